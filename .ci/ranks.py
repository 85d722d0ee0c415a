"""Runs the examples under mpirun, beside the build without the feature `mpi`."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).parent.parent / "studies" / "benchmark"))
from launcher import start

Result = dict[str, Any]

TORUS = "twisting-torus --order 2 --h 1/8 --dt 1/32 --end 1/8"
# On 1, 2 and 4 ranks.
MAIN = (
    TORUS,
    "merging-spheres --h 1/8 --dt 1/32 --end 1/4",
    "turing-spots --h 1/6 --end 1/8",
    "swelling-ball --order 2 --h 1/4 --dt 1/8 --end 1/4",
)
# On 3: numbers, a constraint, a surface that moves itself, walls, a rim, a periodic box, an adapted
# mesh, and a lost piece.
OTHERS = (
    "wave-pinning --h 1/2 --end 1/4",
    "cahn-hilliard --h 1/4 --end 1/100",
    "sheared-drop --h 1/4 --end 1/8",
    "soluble-surfactant --h 1/8 --end 1/8",
    "spine-escape --order 2 --h 1/24",
    "periodic-spots --h 1/2 --end 1/8",
    "moving-disc --order 2 --h 1/8 --dt 1/16",
    "moving-circle --order 5 --h 1/16 --dt 1/16 --solver direct",
    "moving-circle --accuracy 1e-3 --h 1/4 --end 1/4",
    "disintegrating-sphere --h 1/4 --dt 1/8",
)
LONGEST = 300


class Job:
    def __init__(self, folder: Path, target: Path) -> None:
        self.folder = folder
        folder.chmod(0o777)
        names = sorted({line.split()[0] for line in MAIN + OTHERS})
        for kind, more in (("plain", []), ("mpi", ["hosted"])):
            features = ["--features=stsurf-tests/mpi"] if more else []
            programs = [f"--bin={name}" for name in names + more]
            subprocess.run(
                ["cargo", "build", "--quiet", "--locked", *features, *programs], check=True
            )
            (folder / kind).mkdir()
            for name in names + more:
                shutil.copy(target / name, folder / kind)

    def start(self, ranks: int, line: str, transport: str = "vader") -> subprocess.Popen[str]:
        """No ranks means the plain build."""
        command = f"{'mpi' if ranks else 'plain'}/{line}".split()
        return start(ranks, command, self.folder, transport)

    def finish(self, process: subprocess.Popen[str]) -> tuple[int, str, str]:
        try:
            out, errors = process.communicate(timeout=LONGEST)
        finally:
            process.terminate()
        return process.returncode, out, errors

    def result(self, ranks: int, line: str, transport: str = "vader") -> Result:
        code, out, errors = self.finish(self.start(ranks, f"{line} --json", transport))
        assert (code, errors) == (0, ""), f"{line} on {ranks}: {code}, {errors}"
        found: Result = json.loads(out)  # fails on a second object
        return found

    def fails_once(self, process: subprocess.Popen[str], code: int, text: str) -> None:
        found, out, errors = self.finish(process)
        assert (found, out, errors.count("error:")) == (code, "", 1), (found, out, errors)
        assert text in errors, errors


def compare(name: str, plain: Result, other: Result) -> None:
    """To a thousandth of the error, which is the estimated one where no solution is known."""
    same = ("slabs", "mean_unknowns", "final_pieces")
    assert [plain[key] for key in same] == [other[key] for key in same], name
    assert len(plain["warnings"]) == len(other["warnings"]), name
    worst = 0.0
    for species, own in plain["species"].items():
        size, theirs = max(own["max"], -own["min"]), other["species"][species]
        error = own["linf_l2_error"] or size * sum(own["estimated_error"].values())
        gaps = [own[key] - theirs[key] for key in ("min", "max", "linf_l2_error") if own[key]]
        gaps.append((own["final_mass"] - theirs["final_mass"]) / plain["final_area"])
        worst = max(worst, max(map(abs, gaps)) / error)
    print(f"{name}: {worst:.1e} of the error", flush=True)
    assert worst <= 1e-3, name


def check_agreement(job: Job) -> None:
    for line in MAIN + OTHERS:
        plain = job.result(0, line)
        for ranks in (1, 2, 4) if line in MAIN else (3,):
            found = job.result(ranks, line)
            assert found["ranks"] == ranks
            compare(f"{line}, {ranks} ranks", plain, found)
            assert "merging" not in line or found["mass_error"] < 1e-11 * found["final_mass"]
        if line in MAIN:
            compare(f"{line}, over TCP", plain, job.result(2, line, "tcp"))
    # Without mpirun it is the plain build, to the bit.
    alone = json.loads(job.finish(start(0, f"mpi/{TORUS} --json".split(), job.folder))[1])
    assert alone["species"] == job.result(0, TORUS)["species"]


def check_files(job: Job) -> None:
    whole = job.result(0, f"{TORUS} --out alone")
    job.result(2, f"{TORUS} --out shared")
    assert sorted(os.listdir(job.folder / "alone")) == sorted(os.listdir(job.folder / "shared"))
    half = TORUS.replace("--end 1/8", "--end 1/16")
    for first, second in ((2, 3), (4, 0), (0, 2)):
        job.result(first, f"{half} --checkpoint {first}.stsurf")
        resumed = job.result(second, f"{TORUS} --resume {first}.stsurf")
        compare(f"from {first} ranks to {second}", whole, resumed)
    assert len(job.result(2, "moving-circle --h 1/8 --sweep mu=1,2 --out swept")["runs"]) == 2
    assert len(job.result(2, "moving-circle --h 1/8 --study 2 --out study")["runs"]) == 2
    assert job.finish(job.start(2, TORUS))[1].count("2 ranks") == 1


def check_errors(job: Job) -> None:
    job.fails_once(job.start(2, f"{TORUS} --no-such-flag"), 2, "--no-such-flag")
    job.fails_once(job.start(2, "moving-circle --order 9"), 2, "choose one from 1 to 5")
    # Only the first rank writes.
    job.fails_once(job.start(3, f"{TORUS} --out /proc/none"), 1, "/proc/none")
    for first, second, text in (
        ("--resume 2.stsurf", "--resume lost.stsurf", "on rank 1: cannot read lost.stsurf"),
        ("", "--xi 1", "same problem"),
    ):
        command = f"mpi/{TORUS} {first} : -n 1 mpi/{TORUS} {second}".split()
        job.fails_once(start(1, command, job.folder), 1, text)
    code, out, errors = job.finish(job.start(4, "hosted"))
    assert (code, out.count("has passed")) == (0, 4), errors


def check_launchers(job: Job) -> None:
    """Processes that cannot reach each other are refused before they write."""
    plain = start(2, f"plain/{TORUS} --out apart".split(), job.folder)
    strays = [
        start(0, f"env {variables} mpi/{TORUS} --out apart".split(), job.folder)
        for variables in ("PMI_SIZE=2 PMI_RANK=0", "PMI_ID=1")
    ]
    for process in (plain, *strays):
        code, out, errors = job.finish(process)
        assert (code, out) == (2, "") and "STSURF_INDEPENDENT=1" in errors, errors
    assert not (job.folder / "apart").exists()
    farmed = start(2, f"env STSURF_INDEPENDENT=1 mpi/{TORUS} --json".split(), job.folder)
    assert job.finish(farmed)[1].count('"ranks":1') == 2


def check_signals(job: Job) -> None:
    long = TORUS.replace("--end 1/8", "--end 4")
    for name, victim, sent in (
        ("a", 0, signal.SIGKILL),
        ("b", 1, signal.SIGKILL),
        ("c", 1, signal.SIGUSR1),
    ):
        process = job.start(2, f"{long} --checkpoint {name}.stsurf --out {name}")
        while len(list((job.folder / name).glob("*.vtu"))) < 2:
            assert process.poll() is None, job.finish(process)
            time.sleep(0.02)
        ranks = subprocess.check_output(["pgrep", "-P", str(process.pid)], text=True).split()
        os.kill(int(ranks[victim]), sent)
        if sent == signal.SIGUSR1:
            job.fails_once(process, 130, "--resume")
        else:
            assert job.finish(process)[0] != 0
        half = TORUS.replace("--end 1/8", "--end 1/2")
        code, out, errors = job.finish(job.start(0, f"{half} --resume {name}.stsurf --json"))
        assert (code, json.loads(out)["slabs"]) == (0, 16), errors
        assert all("add `--out`" in line for line in errors.splitlines()), errors


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        job = Job(Path(folder), Path(sys.argv[1]))
        for check in (check_agreement, check_files, check_errors, check_launchers, check_signals):
            check(job)
            print(f"{check.__name__} has passed", flush=True)


if __name__ == "__main__":
    main()
