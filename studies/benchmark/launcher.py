"""Starts a program on several ranks of this machine, as an ordinary user and on loopback only."""

import os
import subprocess
from pathlib import Path


def start(
    ranks: int, command: list[str], folder: Path, transport: str = "vader", *options: str
) -> subprocess.Popen[str]:
    """The program and the folder must be open to all. Without ranks there is no `mpirun`."""
    settings = {
        "pml": "ob1,monitoring",
        "btl": f"self,{transport}",
        "btl_tcp_if_include": "lo",
        "oob_tcp_if_include": "lo",
        "btl_vader_single_copy_mechanism": "none",
    }
    mca = [word for name, value in settings.items() for word in ("--mca", name, value)]
    mpirun = ["mpirun", "-n", str(ranks), "--oversubscribe", *mca, *options] if ranks else []
    is_root = os.geteuid() == 0
    return subprocess.Popen(
        mpirun + command,
        cwd=folder,
        env={"PATH": os.environ["PATH"], "HOME": str(folder), "TMPDIR": str(folder)},
        user="nobody" if is_root else None,
        group="nogroup" if is_root else None,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
