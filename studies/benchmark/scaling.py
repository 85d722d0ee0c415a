"""Measures the torus on 1, 2 and 4 ranks of this machine, and counts the bytes that they send.

It takes the program, built with the feature `mpi`. Each rank gets one thread.
"""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from launcher import start
from timing import PHASES, show

FLAGS = "--order 3 --h 1/16 --dt 1/64 --end 1/32 --threads 1 --no-errors --no-estimate --json"
COUNTING = {"enable": "1", "enable_output": "3", "filename": "sent"}


def sent(folder: Path) -> list[int]:
    """The bytes of each rank, as Open MPI has counted them."""
    texts = (path.read_text() for path in folder.glob("sent.*.prof"))
    return [
        sum(map(int, re.findall(r"^[EI]\t\d+\t\d+\t(\d+) bytes", own, re.MULTILINE)))
        for own in texts
    ]


def main() -> None:
    header = ("ranks", "MB of the largest", *PHASES, "GFLOP", "iterations", "MB sent", "by one")
    show(*header)
    show(*["-"] * len(header))
    counting = [
        word for key, own in COUNTING.items() for word in ("--mca", f"pml_monitoring_{key}", own)
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o777)
        command = [str(shutil.copy(sys.argv[1], folder)), *FLAGS.split(), *sys.argv[2:]]
        for ranks in (0, 2, 4):
            out, errors = start(ranks, command, folder, "vader", *counting).communicate()
            result, counts = json.loads(out or sys.exit(errors)), sent(folder) or [0]
            show(
                str(result["ranks"]),
                str(result["peak_megabytes"]),
                *(f"{result['seconds'][phase]:.1f}" for phase in PHASES),
                f"{result['work']['factor_operations'] / 1e9:.0f}",
                str(result["work"]["iterations"]),
                *(f"{own / 1e6:.0f}" for own in (sum(counts), max(counts))),
            )


if __name__ == "__main__":
    main()
