"""Times stsurf and fitted surface elements to the same error, and plots error against time."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
from timing import Result, fastest, output, show

# The end value of the number in `turing-sphere`, on which both codes agree when they are refined.
CONTRAST = 6.5996

Run = tuple[float, float]  # seconds, error


@dataclass(frozen=True)
class Case:
    """A program of ours and the driver of its rival, with the errors to reach and the settings to try."""

    name: str
    peer: tuple[str, ...]
    goals: tuple[float, ...]
    # The order, h and the number of steps.
    theirs: tuple[tuple[int, float, int], ...]
    # The order, the degree in time, h and the number of steps.
    ours: tuple[tuple[int, int, float, int], ...]


CASES = (
    Case(
        "ellipsoid",
        ("esfem_peer.py", "--case=ellipsoid"),
        (1.1e-3, 1.1e-4),
        ((3, 0.4, 16), (4, 0.4, 24), (4, 0.35, 32), (5, 0.35, 48), (5, 0.25, 72)),
        ((2, 2, 1 / 4, 4), (3, 2, 1 / 4, 5), (3, 2, 1 / 6, 8), (4, 2, 1 / 4, 12)),
    ),
    Case(
        "resting-sphere",
        ("esfem_peer.py", "--case=resting-sphere"),
        (1.1e-3, 1.1e-4),
        ((3, 0.4, 12), (3, 0.25, 20), (4, 0.3, 28), (5, 0.35, 48), (5, 0.25, 72)),
        ((2, 1, 1 / 4, 6), (3, 2, 1 / 4, 3), (3, 2, 1 / 6, 5), (4, 3, 1 / 4, 3)),
    ),
    Case(
        "turing-sphere",
        ("turing_peer.py",),
        (1e-3,),
        ((2, 0.3, 120), (3, 0.35, 160), (3, 0.3, 200), (4, 0.3, 400)),
        ((2, 1, 1 / 5, 16), (2, 2, 1 / 7, 8), (3, 1, 3 / 10, 20), (3, 1, 1 / 5, 32)),
    ),
)


def error_of(result: Result) -> float:
    """The L∞L² error if the solution is known, and else the relative error of the contrast."""
    if result.get("linf_l2_error") is not None:
        return float(result["linf_l2_error"])
    return abs(float(result["numbers"]["contrast"]) / CONTRAST - 1)


def rival(case: Case, order: int, h: float, steps: int) -> Run:
    command = [sys.executable, *case.peer, f"--order={order}", f"--h={h}", f"--steps={steps}"]
    results: list[Result] = [json.loads(output(command)) for _ in range(2)]
    return min(own["seconds"] for own in results), error_of(results[0])


def ours(program: Path, flags: list[str]) -> Run:
    command = [str(program), "--json", "--threads=2", *flags]
    return fastest([command, command])["seconds"]["total"], error_of(json.loads(output(command)))


def flags_of(order: int, in_time: int, h: float, steps: int) -> list[str]:
    values = {"order": order, "time-order": in_time, "h": h, "dt": 1 / steps}
    return ["--no-estimate", *(f"--{name}={own}" for name, own in values.items())]


def time_to(goal: float, runs: list[Run]) -> float:
    return min((seconds for seconds, error in runs if error <= goal), default=float("nan"))


def compare(programs: Path, plot: Path) -> None:
    """Each code gets the fastest of its runs that reaches a goal.

    With no flags, the rival must reach the error of stsurf, or the loosest goal if that is larger.
    """
    show("case", "settings", "error", "fitted", "stsurf", "times as long")
    show(*["-"] * 6)
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "stsurf"})
    figure, panels = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
    for case, panel in zip(CASES, panels, strict=True):
        theirs = [rival(case, *own) for own in case.theirs]
        tuned = [ours(programs / case.name, flags_of(*own)) for own in case.ours]
        default = ours(programs / case.name, [])
        rows = [("the best", time_to(goal, tuned), goal, goal) for goal in case.goals]
        rows.append(("no flags", *default, max(default[1], *case.goals)))
        for settings, seconds, error, goal in rows:
            other = time_to(goal, theirs)
            times = f"{other:.2f}", f"{seconds:.2f}", f"**{seconds / other:.1f}**"
            show(case.name, settings, f"{error:.1e}", *times)
        panel.loglog(*zip(*theirs, strict=True), "o-", label="fitted elements")
        panel.loglog(*zip(*tuned, strict=True), "o-", label="stsurf")
        panel.loglog(*default, "*", markersize=10, label="stsurf with no flags")
        panel.set(title=case.name, xlabel="seconds")
        panel.xaxis.set_minor_formatter("")
    panels[0].set_ylabel("error")
    panels[1].legend()
    figure.savefig(plot, metadata={"Date": None, "Creator": None})
