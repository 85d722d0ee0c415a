"""Times stsurf and its two rivals side by side on two threads, and prints Markdown tables.

`./run` installs them and calls this. Use a quiet machine, and compare within one run only.
"""

import argparse
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import fitted
from timing import PHASES, Result, fastest, output, show


@dataclass(frozen=True)
class Row:
    """An example at order k, with h = 1/cells and Δt = 1/steps."""

    case: str
    order: int
    cells: int
    steps: int
    end: float
    peer: str = "ngsxfem_peer.py"

    def flags(self) -> list[str]:
        values = {"order": self.order, "h": 1 / self.cells, "dt": 1 / self.steps, "end": self.end}
        return [f"--{name}={value}" for name, value in values.items()] + ["--threads=2"]


ROWS = (
    Row("moving-circle", 1, 128, 128, 1),
    Row("moving-circle", 3, 64, 64, 1),
    Row("twisting-torus", 1, 16, 64, 1 / 2),
    Row("twisting-torus", 2, 8, 32, 1 / 2),
    Row("twisting-torus", 3, 8, 32, 1 / 8),
    Row("merging-spheres", 1, 8, 32, 1),
    Row("moving-disc", 2, 32, 64, 1 / 2, "ngsxfem_volume.py"),
    Row("moving-ball", 2, 8, 16, 1 / 2, "ngsxfem_volume.py"),
)
NUMBERS = range(1, len(ROWS) + 1)


def errors(command: list[str]) -> str:
    """From a run of its own, since measuring them takes time."""
    result = json.loads(output(command))
    if result["linf_l2_error"] is None:
        return f"mass {result['mass_error']:.3e}"
    return f"L∞L² {result['linf_l2_error']:.3e}"


def cells(result: Result) -> list[str]:
    return [*(f"{result['seconds'][phase]:.2f}" for phase in PHASES), str(result["peak_megabytes"])]


def against_ngsxfem(programs: Path, numbers: list[int], has_errors: bool) -> None:
    header = ("case", "code", *PHASES, "MB", "error", "ratio")
    show(*header)
    show(*["-"] * len(header))
    for number in numbers:
        row = ROWS[number - 1]
        ours = [str(programs / row.case), "--json", "--no-estimate", *row.flags()]
        peer = [sys.executable, row.peer, f"--case={row.case}", *row.flags()]
        theirs, mine = fastest([peer, [*peer, "--jit"]]), fastest([ours, ours])
        error = [errors(peer), errors(ours)] if has_errors else ["", ""]
        ratio = theirs["seconds"]["total"] / mine["seconds"]["total"]
        show(f"{row.case}, k = {row.order}", "ngsxfem", *cells(theirs), error[0], "")
        show("", "stsurf", *cells(mine), error[1], f"**{ratio:.1f}**")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--row", type=int, choices=NUMBERS, action="append", help="default: all")
    parser.add_argument(
        "--no-errors", action="store_true", help="skip the runs that measure errors"
    )
    parser.add_argument("--fitted", action="store_true", help="only against fitted elements")
    arguments = parser.parse_args()

    output(["cargo", "build", "--release", "--workspace", "--bins"])
    metadata = json.loads(output(["cargo", "metadata", "--format-version=1", "--no-deps"]))
    programs = Path(metadata["target_directory"]) / "release"

    if not arguments.fitted:
        against_ngsxfem(programs, arguments.row or list(NUMBERS), not arguments.no_errors)
    if not arguments.row:
        print()
        fitted.compare(programs, programs.parent / "fitted.svg")


if __name__ == "__main__":
    main()
