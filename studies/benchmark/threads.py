"""Times each phase on one thread and on two, and prints its serial fraction by Amdahl's law.

It takes the folder of the programs. The slabs are too large to overlap, so each phase has both threads.
"""

import sys

from timing import PHASES, fastest, show

RUNS = (
    "twisting-torus --order 1 --h 1/128 --dt 1/512 --end 1/256",
    "twisting-torus --order 3 --h 1/16 --dt 1/64 --end 1/32",
)


def main() -> None:
    show("run", *PHASES)
    show(*["-"] * (1 + len(PHASES)))
    for line in RUNS:
        name, *flags = line.split()
        command = [f"{sys.argv[1]}/{name}", *flags, "--json", "--no-estimate"]
        one, two = (fastest([[*command, f"--threads={n}"]] * 3)["seconds"] for n in (1, 2))
        show(line, *(f"{2 * two[own] / one[own] - 1:.0%} of {one[own]:.2f} s" for own in PHASES))


if __name__ == "__main__":
    main()
