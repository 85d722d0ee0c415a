"""Times the release build of problems that grow, and one run of each.

Run `cargo build --release -p stsurf` first, on a quiet machine. The library's own build is left out.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path

RELEASE = Path(__file__).resolve().parents[2] / "target" / "release"
PROGRAM = """
stsurf::problem! {{
    struct Large;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    phi = |(x - t/5, y)| - 0.6;
    {}
}}

fn main() -> std::process::ExitCode {{
    stsurf::cli::run::<Large>()
}}
"""


def species(count: int) -> str:
    """Each reacts with all others, and has a known solution."""
    blocks = []
    for own in range(count):
        rivals = " + ".join(
            f"{1 + (3 * own + 7 * other) % 89 / 100}*s{other}" for other in range(count)
        )
        solution = f"1 + sin(x + {own + 1}*y/{count} + t)/2"
        blocks.append(f"species s{own} {{ reaction = s{own}*(1 - ({rivals})); u = {solution}; }}")
    return "\n".join(blocks)


def sines(count: int) -> str:
    shares = (i / count for i in range(count))
    waves = (f"sin({1 + own}*x + {2 - own}*y + {0.5 + own}*t)" for own in shares)
    return f"u = {' + '.join(waves)};"


def measure(statements: str, folder: Path) -> tuple[float, float]:
    """The seconds of the build, and of a short run."""
    source, program = folder / "main.rs", folder / "main"
    source.write_text(PROGRAM.format(statements))
    library = max((RELEASE / "deps").glob("libstsurf-*.rlib"), key=lambda own: own.stat().st_mtime)
    flags = ["--edition=2024", "-Copt-level=3", f"-L{library.parent}", f"--extern=stsurf={library}"]
    started = time.perf_counter()
    subprocess.run(["rustc", *flags, "-o", program, source], check=True)
    seconds = time.perf_counter() - started
    run = [str(program), "--order=2", "--h=1/16", "--dt=1/32", "--end=1/8", "--json"]
    report = json.loads(subprocess.run(run, check=True, capture_output=True).stdout)
    return seconds, report["seconds"]["total"]


def main() -> None:
    rows = [(f"{count} coupled species", species(count)) for count in (2, 8, 16, 32)]
    rows += [(f"a u of {count} sines", sines(count)) for count in (10, 100, 1000)]
    print("| problem | build | run |\n|-|-|-|")
    with tempfile.TemporaryDirectory() as folder:
        for name, statements in rows:
            build, run = measure(statements, Path(folder))
            print(f"| {name} | {build:.1f} s | {run:.2f} s |", flush=True)


if __name__ == "__main__":
    main()
