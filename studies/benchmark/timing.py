"""What the comparisons share."""

import json
import subprocess
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
PHASES = ("geometry", "assembly", "solve", "total")

Result = dict[str, Any]


def output(command: list[str]) -> str:
    return subprocess.run(command, cwd=HERE, check=True, stdout=subprocess.PIPE, text=True).stdout


def fastest(commands: list[list[str]]) -> Result:
    """Each program times itself, which leaves out its start and any compilation."""
    results: list[Result] = [json.loads(output([*command, "--no-errors"])) for command in commands]
    return min(results, key=lambda result: float(result["seconds"]["total"]))


def show(*columns: str) -> None:
    print("|", " | ".join(columns), "|", flush=True)
