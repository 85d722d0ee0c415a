"""Times stsurf and ngsxfem side by side on two threads, and prints a Markdown table.

`./run` installs ngsxfem and calls this. Use a quiet machine, and compare within one run only.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
PHASES = ("geometry", "assembly", "solve", "total")
Result = dict[str, Any]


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


def output(command: list[str]) -> str:
    return subprocess.run(command, cwd=HERE, check=True, stdout=subprocess.PIPE, text=True).stdout


def fastest(commands: list[list[str]]) -> Result:
    """Each program times itself, which leaves out its start and any compilation."""
    results: list[Result] = [json.loads(output([*command, "--no-errors"])) for command in commands]
    return min(results, key=lambda result: float(result["seconds"]["total"]))


def errors(command: list[str]) -> str:
    """From a run of its own, since measuring them takes time."""
    result = json.loads(output(command))
    if result["linf_l2_error"] is None:
        return f"mass {result['mass_error']:.3e}"
    return f"L∞L² {result['linf_l2_error']:.3e}"


def cells(result: Result) -> list[str]:
    return [*(f"{result['seconds'][phase]:.2f}" for phase in PHASES), str(result["peak_megabytes"])]


def show(*columns: str) -> None:
    print("|", " | ".join(columns), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--row", type=int, choices=NUMBERS, action="append", help="default: all"
    )
    parser.add_argument(
        "--no-errors", action="store_true", help="skip the runs that measure errors"
    )
    arguments = parser.parse_args()

    output(["cargo", "build", "--release", "--package", "stsurf-examples"])
    metadata = json.loads(output(["cargo", "metadata", "--format-version=1", "--no-deps"]))
    programs = Path(metadata["target_directory"]) / "release"

    header = ("case", "code", *PHASES, "MB", "error", "ratio")
    show(*header)
    show(*["-"] * len(header))
    for number in arguments.row or NUMBERS:
        row = ROWS[number - 1]
        ours = [str(programs / row.case), "--json", *row.flags()]
        peer = [sys.executable, row.peer, f"--case={row.case}", *row.flags()]
        theirs, mine = fastest([peer, [*peer, "--jit"]]), fastest([ours, ours])
        # The time is that of the defaults, and the error that of the method which the peer has.
        error = ["", ""] if arguments.no_errors else [errors(peer), errors([*ours, "--paper"])]
        ratio = theirs["seconds"]["total"] / mine["seconds"]["total"]
        show(f"{row.case}, k = {row.order}", "ngsxfem", *cells(theirs), error[0], "")
        show("", "stsurf", *cells(mine), error[1], f"**{ratio:.1f}**")


if __name__ == "__main__":
    main()
