"""Times a large stack and a large mesh on their way to a level set. Takes the programs' folder."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

PROGRAM = Path(sys.argv[1]).resolve() / "any-surface"


def write_stack(path: Path) -> None:
    """A bumpy cell that fills its 512 × 512 × 100 voxels."""
    z, y, x = np.ogrid[-50:50, -256:256, -256:256]
    inside = (z / 48) ** 2 + (x**2 + y**2) / 250**2 < 0.9 + np.sin(x / 20) * np.sin(y / 30) / 10
    tifffile.imwrite(path, inside.astype("u2"), imagej=True, metadata={"axes": "ZYX"})


def write_mesh(binary: Path, text: Path) -> None:
    """A wavy torus of a million triangles."""
    a, b = np.meshgrid(np.arange(1000) * np.pi / 500, np.arange(500) * np.pi / 250, indexing="ij")
    tube = 0.4 + np.sin(7 * a) / 20
    ring = 1 + tube * np.cos(b)
    p = np.stack([ring * np.cos(a), ring * np.sin(a), tube * np.sin(b)], axis=-1)
    q, r, s = np.roll(p, -1, 0), np.roll(p, (-1, -1), (0, 1)), np.roll(p, -1, 1)
    corners = np.concatenate([np.stack([p, q, r], 2), np.stack([p, r, s], 2)]).reshape(-1, 9)
    records = np.zeros(len(corners), [("normal", "<f4", 3), ("corners", "<f4", 9), ("more", "<u2")])
    records["corners"] = corners
    binary.write_bytes(bytes(80) + len(corners).to_bytes(4, "little") + records.tobytes())
    facet = "facet normal 0 0 0\nouter loop\n" + "vertex %e %e %e\n" * 3 + "endloop\nendfacet"
    np.savetxt(text, corners, facet, header="solid torus", footer="endsolid", comments="")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        stack, binary, text = (Path(scratch) / own for own in ("a.tif", "binary.stl", "text.stl"))
        write_stack(stack)
        write_mesh(binary, text)
        for file, flags in (
            (stack, ["--spacing=1,1,1", "--h=20"]),
            (stack, ["--spacing=3,1,1", "--h=20"]),
            (binary, ["--h=0.2"]),
            (text, ["--h=0.2"]),
        ):
            command = [PROGRAM, f"--surface=level={file}", "--json"]
            started = time.perf_counter()
            run = json.loads(subprocess.check_output([*map(str, command), "--end=0.01", *flags]))
            seconds = time.perf_counter() - started - run["seconds"]["total"]
            print(f"{file.name} {flags[0]}: {seconds:.1f} s, {run['peak_megabytes']} MB")


if __name__ == "__main__":
    main()
