"""Measures what runs that choose their own method reach and cost, and draws the manual's figures.

It needs matplotlib and meshio, and the programs of `cargo build --release --bins`.
"""

import argparse
import math
import re
import statistics
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import meshio
from timing import output, show

ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4)
ORDERS = (1, 2, 3, 4)
# The cells in half a side of the box, and the steps. None lets the run choose its steps.
CELLS = (6, 9, 14, 21, 32, 48, 72, 108, 162, 243)
STEPS = (None, 4, 8, 16, 32, 64, 128, 256)


@dataclass(frozen=True)
class Run:
    error: float
    seconds: float


def sweep(
    programs: Path, first: int, count: int, *flags: str, timeout: float | None = None
) -> list[Run]:
    """The problems in the plane among these seeds."""
    command = [str(programs / "sweep"), "--curves", "--verbose", f"--first={first}"]
    done = subprocess.run(
        [*command, f"--count={count}", *flags],
        check=False,
        stdout=subprocess.PIPE,
        text=True,
        timeout=timeout,
    )
    lines = re.findall(r"error (\S+), estimate .* steps, (\S+) s,", done.stdout)
    failures = [Run(math.inf, 0.0)] * done.stdout.count(" fails: ")
    if "estimate over error" not in done.stdout:
        raise RuntimeError(f"the sweep has ended early: {done.stdout}")
    return [Run(float(error), float(seconds)) for error, seconds in lines] + failures


def best_uniform(programs: Path, seed: int, rival: Run) -> float:
    """The least time in which a uniform mesh reaches the rival's error, or twice the rival's."""
    best = 2 * rival.seconds
    for order in ORDERS:
        for steps in STEPS:
            flags = [f"--order={order}", *([f"--steps={steps}"] if steps else [])]
            for cells in CELLS:
                try:
                    # The sweep solves twice and measures the error, which its seconds leave out.
                    runs = sweep(
                        programs, seed, 1, f"--cells={cells}", *flags, timeout=1 + 5 * best
                    )
                except subprocess.TimeoutExpired:
                    break
                if runs and runs[0].error <= rival.error:
                    best = min(best, runs[0].seconds)
                if runs and runs[0].seconds >= best:
                    break
    return best


def compare_times(programs: Path, first: int, count: int) -> None:
    show("seed", "error", "seconds with no flags", "times the best uniform settings")
    show(*["-"] * 4)
    ratios = []
    for seed in range(first, first + count):
        for run in sweep(programs, seed, 1):
            ratios.append(run.seconds / best_uniform(programs, seed, run))
            show(str(seed), f"{run.error:.1e}", f"{run.seconds:.3f}", f"{ratios[-1]:.1f}")
    print(
        "quartiles, with 0.5 for any lower ratio:",
        *(f"{ratio:.1f}" for ratio in statistics.quantiles(ratios)),
    )


def plot_errors(programs: Path, first: int, count: int, path: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "stsurf"})
    figure, panel = plt.subplots(figsize=(5, 3.6), layout="constrained")
    for accuracy in ACCURACIES:
        errors = [run.error for run in sweep(programs, first, count, f"--accuracy={accuracy}")]
        print(f"at {accuracy}: {len(errors)} runs, and the largest error is {max(errors)}")
        panel.loglog([accuracy] * len(errors), errors, "_", color="C0", markersize=18)
    panel.loglog(ACCURACIES, ACCURACIES, "k--", label="as asked")
    panel.set(xlabel="error asked for", ylabel="error reached")
    panel.legend()
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def draw_mesh(programs: Path, path: Path) -> None:
    """The front's sphere at the end, seen from the side."""
    with tempfile.TemporaryDirectory() as folder:
        output([str(programs / "front"), f"--out={folder}"])
        frame = meshio.read(max(Path(folder).glob("solution-*.vtu")))
    (x, y, z), triangles = frame.points.T, frame.cells_dict["triangle"]
    near = triangles[x[triangles].mean(axis=1) > 0]
    figure, panel = plt.subplots(figsize=(6, 6), layout="constrained")
    panel.tripcolor(y, z, near, frame.point_data["u"].ravel(), cmap="Wistia", shading="gouraud")
    panel.triplot(y, z, near, color="black", linewidth=0.1)
    panel.set(aspect="equal")
    panel.set_axis_off()
    figure.savefig(path, dpi=120, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("times", "errors", "mesh"))
    parser.add_argument("programs", type=Path, help="their folder, such as target/release")
    parser.add_argument("--first", type=int, default=2010, help="the first seed of the sweep")
    parser.add_argument("--count", type=int, default=30, help="the number of seeds")
    arguments = parser.parse_args()
    programs = arguments.programs.resolve()
    if arguments.what == "times":
        compare_times(programs, arguments.first, arguments.count)
    elif arguments.what == "errors":
        plot_errors(programs, arguments.first, arguments.count, programs.parent / "accuracy.svg")
    else:
        draw_mesh(programs, programs.parent / "adapted-mesh.png")


if __name__ == "__main__":
    main()
