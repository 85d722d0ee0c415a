"""Checks the examples' files against the real VTK and NumPy. Takes the programs' folder."""

import csv
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np
from PIL import Image, ImageSequence
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

PROGRAMS = Path(sys.argv[1]).resolve()


def run(program: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    command = [str(PROGRAMS / program), "--json", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def read_frame(path: Path) -> tuple[Any, dict[str, Any], float]:
    """Its points, its arrays by name, and its length, area or volume."""
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid, data = reader.GetOutput(), reader.GetOutput().GetPointData()
    integrals = vtkIntegrateAttributes()
    integrals.SetInputData(grid)
    integrals.Update()
    cells = integrals.GetOutput().GetCellData()
    measure = next(filter(None, map(cells.GetArray, ("Volume", "Area", "Length")))).GetValue(0)
    arrays = [data.GetArray(i) for i in range(data.GetNumberOfArrays())]
    named = {array.GetName(): vtk_to_numpy(array) for array in arrays}
    return vtk_to_numpy(grid.GetPoints().GetData()), named, measure


def written(folder: Path, program: str, flags: str, series: str) -> list[tuple[Any, Any]]:
    """Runs a program, and gives each frame of a series with its row of the history."""
    result = run(program, *flags.split(), "--out", str(folder))
    assert result.returncode == 0, result.stderr
    history = list(csv.DictReader((folder / "history.csv").read_text().splitlines()))
    frames = ElementTree.parse(folder / f"{series}.pvd").iter("DataSet")
    return list(zip(frames, history, strict=True))


def check_frames(folder: Path, program: str, flags: str, names: str, tolerance: float) -> None:
    frames = written(folder, program, flags, "solution")
    for frame, record in frames:
        points, arrays, measure = read_frame(folder / frame.attrib["file"])
        assert float(frame.attrib["timestep"]) == float(record["time"])
        assert abs(measure / float(record["area"]) - 1) < tolerance, (flags, measure, record)
        assert set(arrays) == set(names.split()), arrays.keys()
        assert len(np.unique(points, axis=0)) == len(points)
        assert np.allclose(np.linalg.norm(arrays["normal"], axis=1), 1)
        other = meshio.read(folder / frame.attrib["file"]).point_data
        assert all(np.array_equal(other[name], array) for name, array in arrays.items())
        if program == "twisting-torus":
            exact = points[:, 0] * np.sin(np.pi * float(record["time"]) / 2)
            assert np.allclose(arrays["u"] + arrays["error"], exact, rtol=0, atol=1e-14)
        if program == "crawling-cell" and float(record["time"]) == 0:
            assert np.allclose(arrays["curvature"], 1, rtol=0, atol=1e-3)
    ElementTree.parse(folder / "history.svg")
    assert len(list(ImageSequence.Iterator(Image.open(folder / "u.gif")))) == len(frames)
    assert np.asarray(Image.open(folder / "u.png")).std() > 20


def check_volume(folder: Path, program: str, flags: str, side: str, size: float) -> None:
    """The frames of a volume whose size is known and constant, with the species c."""
    frames = written(folder, program, flags, side)
    for frame, record in frames:
        points, arrays, measure = read_frame(folder / frame.attrib["file"])
        assert abs(measure / size - 1) < 0.02, (flags, measure)
        assert len(np.unique(points, axis=0)) == len(points)
        mesh = meshio.read(folder / frame.attrib["file"])
        cells, dimension = mesh.cells[0].data, mesh.cells[0].dim
        edges = (points[cells[:, 1:]] - points[cells[:, :1]])[..., :dimension]
        sizes = np.linalg.det(edges) / math.factorial(dimension)
        mass = sizes @ mesh.point_data["c"][cells].mean(axis=1)
        assert abs(mass - float(record["mass"])) < 0.02 * size, (flags, mass, record)
        if program.startswith("moving"):
            time = float(record["time"])
            r = np.linalg.norm(points - [0, np.sin(2 * np.pi * time) / np.pi, 0], axis=1)
            exact = np.cos(2 * np.pi * r) * np.sin(np.pi * time)
            assert np.allclose(arrays["c"] + arrays["error"], exact, rtol=0, atol=1e-12)
    assert np.asarray(Image.open(folder / "c.png")).std() > 20


def check_compartments(folder: Path) -> None:
    """The frames of each surface and each volume of a cell with a nucleus."""
    folder.mkdir()
    subprocess.run([PROGRAMS / "nuclear-transport", "draw"], cwd=folder, check=True)
    shapes = [f"--surface={name}={folder / 'cell.png'}" for name in ("membrane", "envelope")]
    flags = "--label=membrane=1,2 --label=envelope=2 --spacing=1,1 --order=2 --h=4 --end=2 --dt=2"
    result = run("nuclear-transport", *shapes, *flags.split(), f"--out={folder / 'run'}")
    cell, nucleus = (
        json.loads(result.stdout)["shapes"][name]["frames"][0] for name in ("membrane", "envelope")
    )
    for series, size, species in (
        ("solution", cell["area"], {"inactive", "active"}),
        ("on_envelope", nucleus["area"], {"inactive", "active", "nuclear"}),
        ("volume_inactive", cell["volume"] - nucleus["volume"], {"inactive", "active"}),
        ("volume_nuclear", nucleus["volume"], {"nuclear"}),
    ):
        _, arrays, measure = read_frame(folder / "run" / f"{series}-000001.vtu")
        assert abs(measure / size - 1) < 0.01, (series, measure, size)
        assert set(arrays) - {"w", "normal"} == species, (series, set(arrays))


def check_arrays(path: Path) -> None:
    def solve(array: Any, version: tuple[int, int] = (1, 0)) -> subprocess.CompletedProcess[str]:
        with path.open("wb") as file:
            np.lib.format.write_array(file, array, version)
        return run("imaged", "--field", f"level={path}", "--h=1/8", "--dt=1/4")

    t, x, y = np.meshgrid(*map(np.linspace, (0, -1, -1), (1, 1, 1), (3, 21, 31)), indexing="ij")
    level = np.round(40 * (np.hypot(x - t / 4, 1.5 * y) - 0.6))
    mass = json.loads(solve(level).stdout)["final_mass"]
    assert 2.3 < mass < 3.9, mass
    for kind in ("<f2", "<f4", ">f4", ">f8", "i1", "<i2", ">i2", "<i4", ">i8"):
        for order in "CF":
            result = solve(np.array(level, dtype=kind, order=order))  # type: ignore[call-overload]
            assert json.loads(result.stdout)["final_mass"] == mass, (kind, order)
    for version in ((2, 0), (3, 0)):
        assert json.loads(solve(level, version).stdout)["final_mass"] == mass

    for name in ("<d", "f8", "=f8", "float64", "f", "e", "b", ">h", "l"):
        solve(level.astype(name))
        stored = f"'{np.dtype(name).str}'".encode() + b", 'fortran_order': False, "
        renamed = f"'{name}','fortran_order':False,".encode().ljust(len(stored))
        shift = len(renamed) - len(stored)
        path.write_bytes(
            path.read_bytes().replace(stored, renamed).replace(b" " * shift + b"\n", b"\n", 1)
        )
        assert np.array_equal(np.load(path), level)
        assert (
            json.loads(run("imaged", f"--field=level={path}", "--h=1/8", "--dt=1/4").stdout)[
                "final_mass"
            ]
            == mass
        ), name

    gap = level.copy()
    gap[1, 4, 7] = np.nan
    for array, part in (
        (level[0], "(21, 31)"),
        (level[..., None], "(frames, x, y)"),
        (level[:0], "(0, 21, 31)"),
        (gap, "NaN at the index [4, 7]"),
        (level < 0, "mask"),
        ((level < 0).astype("u1") * 255, "mask"),
        (level.astype(complex), "c16"),
        (level.astype(object), "astype"),
    ):
        result = solve(array)
        assert result.returncode == 2 and part in result.stderr, (part, result.stderr)


def check_names(folder: Path) -> None:
    assert run("namesakes", "--h=1/8", "--dt=1", f"--out={folder}").returncode == 0
    arrays = read_frame(folder / "solution-000001.vtu")[1]
    assert np.allclose(arrays["error_a"], 7) and np.abs(arrays["error_a_"]).max() < 0.1
    pictures = {path.name.lower() for path in folder.glob("*.png")}
    assert pictures == {"a.png", "a-2.png", "error_a.png"}, pictures


def check_faults(folder: Path) -> None:
    """Files that were once misread, if they lie beside the checkout."""
    for program, flag, name, part in (
        ("moving-circle", "--mesh=", "halves.msh", "seam"),
        ("twisting-torus", "--mesh=", "boxes.msh", "seam"),
        ("moving-circle", "--mesh=", "v1.msh", "version is 1"),
        ("imaged", "--field=level=", "band-zero.npy", "region"),
    ):
        result = run(program, f"{flag}{folder / name}", "--h=1/8")
        assert result.returncode == 2 and part in result.stderr, (name, result.stderr)
    for name in ("xz", "roughpi", "tri6-incomplete", "text-between", "nodes-twice", "grid40"):
        result = run("moving-circle", f"--mesh={folder / name}.msh", "--h=1/16", "--threads=1")
        assert json.loads(result.stdout)["linf_l2_error"] < 0.01, (name, result)
    for name in ("char", "noorder"):
        assert run("imaged", f"--field=level={folder / name}.npy").returncode == 0, name
    band = json.loads(run("imaged", f"--field=level={folder}/band-1e3.npy", "--h=0.03").stdout)
    assert band["final_pieces"] == 1 and abs(band["final_area"] - np.pi) < 2e-3, band


def main() -> None:
    # The tolerances above order 1 are the documented (κh/k)²/4.
    cases = (
        ("moving-circle", "--h=1/8 --dt=1/4", "u error w normal", 1e-12),
        ("moving-circle", "--h=1/8 --dt=1/4 --order=3", "u error w normal", (3 / 8 / 3) ** 2 / 4),
        ("merging-spheres", "--h=1/4 --dt=1/8", "u w normal", 1e-12),
        ("crawling-cell", "--h=1/16 --dt=1/20 --end=1/10", "u w normal curvature", 1e-12),
        ("turing-spots", "--h=1/4 --dt=1/50 --end=1/25", "u v w normal", 1e-12),
        (
            "twisting-torus",
            "--h=1/8 --dt=1/16 --end=1/8 --order=2",
            "u error w normal",
            (3 / 8 / 2) ** 2 / 4,
        ),
    )
    with tempfile.TemporaryDirectory(suffix=" <a&b>, 'c\"") as scratch:
        for number, case in enumerate(cases):
            check_frames(Path(scratch) / str(number), *case)
        for program, flags, side, size in (
            ("moving-disc", "--h=1/16 --dt=1/8", "inside", np.pi / 4),
            ("moving-disc", "--h=1/8 --dt=1/8 --order=3", "inside", np.pi / 4),
            ("moving-ball", "--h=1/8 --dt=1/32 --end=1/16 --order=2", "inside", np.pi / 6),
            ("soluble-surfactant", "--h=1/4 --dt=1/8 --end=1/4", "outside", 36 - 2.1447),
        ):
            check_volume(Path(scratch) / flags.replace("/", ":"), program, flags, side, size)
        check_compartments(Path(scratch) / "compartments")
        check_arrays(Path(scratch) / "level.npy")
        check_names(Path(scratch) / "names")
    faults = Path(__file__).resolve().parents[2] / "shared" / "faults"
    if faults.is_dir():
        check_faults(faults)
    print("VTK and meshio read every frame, and NumPy's arrays are read alike")


if __name__ == "__main__":
    main()
