"""Times stsurf and fitted surface elements to the same error, and plots error against time."""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from timing import Result, fastest, output, show

GOALS = (1.1e-3, 1.1e-4)

# The order, h and the number of steps of the rival. For stsurf also the degree in time, after the order.
RIVAL = {
    "ellipsoid": [(3, 0.4, 16), (4, 0.4, 24), (4, 0.35, 32), (5, 0.35, 48), (5, 0.25, 72)],
    "resting-sphere": [(3, 0.4, 12), (3, 0.25, 20), (4, 0.3, 28), (5, 0.35, 48), (5, 0.25, 72)],
}
OURS = {
    "ellipsoid": [(2, 2, 1 / 4, 4), (3, 2, 1 / 4, 5), (3, 2, 1 / 6, 8), (4, 2, 1 / 4, 12)],
    "resting-sphere": [(2, 1, 1 / 4, 6), (3, 2, 1 / 4, 3), (3, 2, 1 / 6, 5), (4, 3, 1 / 4, 3)],
}

Run = tuple[float, float]  # seconds, error


def rival(case: str, order: int, h: float, steps: int) -> Run:
    flags = [f"--case={case}", f"--order={order}", f"--h={h}", f"--steps={steps}"]
    command = [sys.executable, "esfem_peer.py", *flags]
    results: list[Result] = [json.loads(output(command)) for _ in range(2)]
    return min(own["seconds"] for own in results), results[0]["linf_l2_error"]


def ours(program: Path, order: int, in_time: int, h: float, steps: int) -> Run:
    values = {"order": order, "time-order": in_time, "h": h, "dt": 1 / steps, "threads": 2}
    flags = [f"--{name}={own}" for name, own in values.items()]
    command = [str(program), "--json", "--no-estimate", *flags]
    error = json.loads(output(command))["linf_l2_error"]
    return fastest([command, command])["seconds"]["total"], error


def compare(programs: Path, plot: Path) -> None:
    """Each code gets the fastest of its runs that reaches a goal."""
    show("case", "L∞L² error", "fitted", "stsurf", "times as long")
    show(*["-"] * 5)
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "stsurf"})
    figure, panels = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
    for case, panel in zip(RIVAL, panels, strict=True):
        runs = {
            "fitted elements": [rival(case, *own) for own in RIVAL[case]],
            "stsurf": [ours(programs / case, *own) for own in OURS[case]],
        }
        for goal in GOALS:
            theirs, mine = (
                min((seconds for seconds, error in own if error <= goal), default=float("nan"))
                for own in runs.values()
            )
            show(case, f"{goal:.1e}", f"{theirs:.2f}", f"{mine:.2f}", f"**{mine / theirs:.1f}**")
        for name, own in runs.items():
            panel.loglog(*zip(*own, strict=True), "o-", label=name)
        panel.set(title=case, xlabel="seconds")
    panels[0].set_ylabel("L∞L² error")
    panels[1].legend()
    figure.savefig(plot, metadata={"Date": None, "Creator": None})
