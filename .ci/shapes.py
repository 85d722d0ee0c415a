"""Checks shapes as tifffile, NumPy, Pillow, VTK and meshio write them. Takes the programs' folder."""

import itertools
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import meshio
import numpy as np
import tifffile
from PIL import Image, ImageSequence
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkFiltersCore import vtkStripper
from vtkmodules.vtkFiltersSources import vtkSphereSource
from vtkmodules.vtkIOGeometry import vtkOBJWriter, vtkSTLWriter
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
from vtkmodules.vtkIOPLY import vtkPLYWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

PROGRAMS = Path(sys.argv[1]).resolve()
ROOT = Path(__file__).resolve().parents[1]
BRIEFLY = "--end=0.01 --dt=0.01"


def run(program: str, file: Path, flags: str) -> subprocess.CompletedProcess[str]:
    command = [str(PROGRAMS / program), "--json", f"--surface=level={file}", *flags.split()]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def solve(program: str, file: Path, flags: str = BRIEFLY) -> Any:
    result = run(program, file, flags)
    assert result.returncode == 0, (file, flags, result.stderr)
    return json.loads(result.stdout)


def shape(program: str, file: Path, flags: str = "") -> Any:
    return solve(program, file, f"{BRIEFLY} {flags}")["shapes"]["level"]


def refused(program: str, file: Path, flags: str, part: str) -> None:
    result = run(program, file, flags)
    assert result.returncode == 2 and part in result.stderr, (file, flags, part, result.stderr)


def near(value: float, expected: float, tolerance: float) -> None:
    assert abs(value / expected - 1) <= tolerance, (value, expected, tolerance)


def check_stacks(folder: Path) -> None:
    """An ellipsoid off the middle of a stack, so that swapped or mirrored axes show in its mass."""
    z, y, x = np.meshgrid(*map(np.arange, (18, 37, 45)), indexing="ij")
    mask = (z / 2 - 4) ** 2 / 9 + (y / 4 - 4) ** 2 / 12 + (x / 5 - 4.6) ** 2 / 14 < 1
    byte, path, stated = mask.astype("u1"), folder / "a.tif", "--axes=zyx --spacing=0.5,0.25,0.2"
    np.save(folder / "a.npy", mask)
    right = solve("any-surface", folder / "a.npy", f"{BRIEFLY} {stated}")
    near(right["shapes"]["level"]["frames"][0]["volume"], mask.sum() * 0.025, 1e-4)
    near(right["initial_mass"] / right["final_area"], 4.6 + 4 / 2 + 4, 2e-3)

    def is_read(file: Path, flags: str) -> None:
        found = solve("any-surface", file, f"{BRIEFLY} {flags}")
        assert not found["warnings"], (flags, found["warnings"])
        near(found["initial_mass"], right["initial_mass"], 1e-6)

    def written(array: Any, flags: str = stated, **options: Any) -> None:
        tifffile.imwrite(path, array, **options)
        is_read(path, flags)

    for kind in ("?", "u1", "i1", "u2", "i2", "u4", "i4", "i8", "f2", "f4", "f8"):
        for order in "<>":
            written(mask.astype(kind), byteorder=order)
    for compression in ("zlib", "lzw", "packbits"):
        written(mask, compression=compression)
        written(byte * np.uint16(300), compression=compression, bigtiff=True, byteorder=">")
    written(byte * np.uint16(7), compression="zlib", predictor=True, tile=(16, 32))
    written(byte * np.float32(0.3), compression="zlib", predictor=True, rowsperstrip=5)
    written(byte * 255, photometric="miniswhite", metadata=None, bigtiff=True)
    written(byte * 9, colormap=np.zeros((3, 256), "u2"), byteorder=">")
    written(byte * 5 + 3, f"{stated} --label=8")
    written(byte * 255, f"{stated} --threshold=1")

    calibrated: Any = {"imagej": True, "resolution": (5, 4)}
    microns = {"spacing": 0.5, "unit": "um"}
    written(byte, "", metadata={"axes": "ZYX", **microns}, **calibrated)
    written(byte, "--axes=zyx", metadata=microns, **calibrated)
    refused("any-surface", path, "", "18 channels")
    both = np.stack([1 - byte, byte], axis=1)
    written(both, "--channel=2", metadata={"axes": "ZCYX", **microns}, **calibrated)
    refused("any-surface", path, "", "--channel")
    written(
        np.stack([both] * 3), "--channel=2", metadata={"axes": "TZCYX", **microns}, **calibrated
    )
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 500}
    ome = {"axes": "CZYX", "PhysicalSizeZUnit": "nm", **sizes}
    written(np.stack([byte, 1 - byte]), "--channel=1", ome=True, metadata=ome)
    written(byte, "--spacing=0.5,0.25,0.2", metadata={"axes": "ZYX"})
    refused("any-surface", path, "", "--spacing")
    colours = np.stack([0 * byte, byte, 0 * byte], axis=-1)
    tifffile.imwrite(path, colours[8])
    assert shape("any-curve", path, "--spacing=1,1 --channel=2")["axes"] == "yxc"
    written(colours, "--axes=zyxc --spacing=0.5,0.25,0.2 --channel=2", photometric="rgb")
    pages = [Image.fromarray(page) for page in mask]
    pages[0].save(path, save_all=True, append_images=pages[1:], dpi=(72, 72))
    is_read(path, stated)
    refused("any-surface", path, "", "--axes")
    refused("any-surface", path, "--axes=zyx", "--spacing")
    path.write_bytes(path.read_bytes()[:-900])
    refused("any-surface", path, stated, "cut short")
    with tifffile.TiffWriter(path, ome=True) as writer:
        for _ in range(2):
            writer.write(byte, metadata={"axes": "ZYX"})
    refused("any-surface", path, stated, "several images")
    tifffile.imwrite(path, byte, compression="zstd")
    refused("any-surface", path, stated, "save it uncompressed")

    # ImageJ writes a stack of over 4 GB with one directory, as `truncate` does.
    written(byte, "", metadata={"axes": "ZYX", **microns}, truncate=True, **calibrated)
    written(byte, "", metadata={"axes": "ZYX", "spacing": [0.5, 0.25, 0.2], "unit": "um"})
    tifffile.imwrite(path, byte, metadata={"axes": "ZYX", **microns})
    refused("any-surface", path, "", "--spacing")
    written(byte * 9, bitspersample=4)
    written(byte * np.uint16(2049), f"{stated} --label=2049", bitspersample=12)
    # An OME set with a stack in each file, in which the files are channels.
    (folder / "set").mkdir()
    xml = tifffile.OmeXml()
    xml.addimage(
        "u1", (2, *byte.shape), (36, 1, 1, 37, 45, 1), axes="CZYX", **sizes, PhysicalSizeZUnit="nm"
    )
    block = '<TiffData FirstC="{0}" IFD="0" PlaneCount="18"><UUID FileName="{0}.tif">{0}</UUID></TiffData>'
    described = re.sub("<TiffData[^>]*>", block.format(0) + block.format(1), xml.tostring())
    described = re.sub(' UUID="[^"]*"', "", described)
    for number, stack in enumerate((1 - byte, byte)):
        tifffile.imwrite(folder / f"set/{number}.tif", stack, description=described, metadata=None)
    is_read(folder / "set", "--channel=2")
    is_read(folder / "set/1.tif", "")
    for ending, mode in (("png", "1"), ("png", "P"), ("png", "RGBA"), ("tif", "L")):
        (folder / mode).mkdir()
        for number, page in enumerate(pages):
            page.convert(mode).save(folder / mode / f"slice {number}.{ending}")
        is_read(folder / mode, "--spacing=0.5,0.25,0.2")

    for array, flags in (
        (np.asfortranarray(byte, ">i2"), stated),
        (mask.transpose(2, 1, 0).copy(), "--axes=xyz --spacing=0.2,0.25,0.5"),
        (np.stack([mask.transpose(1, 0, 2)] * 2, axis=2), "--axes=yztx --spacing=0.25,0.5,0.2"),
        (mask[None], stated),
    ):
        np.save(folder / "a.npy", array)
        is_read(folder / "a.npy", flags)


def vtk_files(folder: Path, sphere: Any) -> list[Path]:
    """Each way in which VTK stores the triangles and their strips, with a field and metadata in the way."""
    sphere.Update()
    words = vtkStringArray(name="SPACE")
    for word in ("LPS", "", "a long text " * 9):
        words.InsertNextValue(word)
    strips = vtkStripper(input_data=sphere.GetOutput())
    strips.Update()
    files: list[Path] = []
    for surface in (sphere.GetOutput(), strips.GetOutput()):
        surface.GetFieldData().AddArray(words)
        surface.GetPoints().GetData().GetRange(-1)
        writers: list[tuple[str, Any]] = [
            ("vtk", vtkPolyDataWriter(file_version=version, file_type=kind))
            for version, kind in itertools.product((42, 51), (1, 2))
        ]
        for (mode, is_encoded), is_compressed in itertools.product(
            ((0, 0), (1, 0), (2, 0), (2, 1)), (0, 1)
        ):
            writer = vtkXMLPolyDataWriter(data_mode=mode, encode_appended_data=is_encoded)
            writer.SetCompressorType(is_compressed)
            writer.SetByteOrder((mode + is_encoded) % 2)
            writer.SetHeaderType(64 if surface.GetNumberOfStrips() else 32)
            writers.append(("vtp", writer))
        for ending, writer in writers:
            files.append(folder / f"{len(files)}.{ending}")
            writer.SetInputData(surface)
            writer.SetFileName(str(files[-1]))
            writer.Write()
    return files


def check_triangles(folder: Path) -> None:
    sphere = vtkSphereSource(radius=2, theta_resolution=48, phi_resolution=32)
    files = vtk_files(folder, sphere)
    for writer, ending in (
        (vtkSTLWriter(), "stl"),
        (vtkPLYWriter(), "ply"),
        (vtkOBJWriter(), "obj"),
    ):
        for kind in ("ASCII", "Binary") if ending != "obj" else ("",):
            files.append(folder / f"vtk{kind}.{ending}")
            getattr(writer, f"SetFileTypeTo{kind}", lambda: None)()
            writer.SetInputConnection(sphere.GetOutputPort())
            writer.SetFileName(str(files[-1]))
            writer.Write()
    read = meshio.read(folder / "vtkBinary.ply")
    mesh = meshio.Mesh(read.points.astype(float), [("triangle", read.cells[0].data.astype("i4"))])
    for name in (
        "meshio.stl",
        "meshio.obj",
        "meshio.ply",
        "meshio.off",
        "meshio.vtk",
        "meshio.vtu",
    ):
        files.append(folder / name)
        mesh.write(files[-1])
    a, b, c = mesh.points[mesh.cells[0].data].transpose(1, 0, 2)
    for file in files:
        (frame,) = shape("any-surface", file, "--h=1 --no-estimate")["frames"]
        near(frame["volume"], np.sum(a * np.cross(b, c)) / 6, 1e-4)
        near(frame["area"], np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2, 2e-3)


def check_tutorial(folder: Path) -> None:
    """Runs the blocks of the page as they stand."""
    page = (ROOT / "docs" / "photobleaching.md").read_text()
    (script,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)
    for name in ("photobleaching", "fit-recovery"):
        assert (ROOT / f"examples/src/bin/{name}.rs").read_text().split("\n", 2)[2] in page, name
    printed = ""
    for program, flags in re.findall(
        r"^cargo run --release --bin (\S+)(?: --)?(.*)$", page, re.MULTILINE
    ):
        command = [str(PROGRAMS / program), *flags.split()]
        printed += subprocess.run(
            command, cwd=folder, check=True, capture_output=True, text=True
        ).stdout
    assert not re.search(r"warning\b", printed), printed
    quoted = "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))
    numbers = [float(own) for own in re.findall(r"\d+\.\d{3,}", printed)]
    for number in map(float, re.findall(r"\d+\.\d{3,}", quoted)):
        assert any(abs(own / number - 1) < 1e-3 for own in numbers), (number, printed)
    stills = sorted((folder / "figure").glob("u-t*.png"))
    assert len(stills) == 4 and all(Image.open(own).size == (1280, 880) for own in stills), stills
    assert len(list(ImageSequence.Iterator(Image.open(folder / "figure" / "u.gif")))) == 4


def check_foreign(folder: Path) -> None:
    """Other people's files, with the facts that their README gives."""
    spot = solve("any-surface", folder / "spot.obj", "--order=2 --h=0.06 --end=3 --dt=1/8")
    assert spot["final_pieces"] == 1 and not spot["warnings"], spot
    near(spot["final_area"], 5.7095, 0.02)
    near(spot["numbers"]["enclosed"], 0.71826, 0.002)
    near(spot["numbers"]["rate"], 1.587, 0.03)

    for name, size, area, volume in (
        ("torus.off", 0.3, 8.42315, 1.28502),
        ("cubeTria.vtk", 0.3, 6, 1),
        ("gastruloid.ply", 30, None, 4747307),
    ):
        (frame,) = shape("any-surface", folder / name, f"--h={size} --no-estimate")["frames"]
        near(frame["volume"], volume, 1e-4)
        near(frame["data_area"], area or frame["area"], 1e-5 if area else 0.01)
    cell = folder / "concave-cell-nucleus-100x100.png"
    for labels, pixels in (("1", 4034), ("2", 525), ("1,2", 4559)):
        (frame,) = shape("any-curve", cell, f"--spacing=1,1 --label={labels}")["frames"]
        assert frame["voxels"] == pixels, frame

    surfaces = [f"--surface={name}={cell}" for name in ("membrane", "envelope")]
    flags = ["--label=membrane=1,2", "--label=envelope=2", "--spacing=1,1", "--end=4", "--json"]
    command = [str(PROGRAMS / "nuclear-transport"), *surfaces, *flags]
    both = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    inside = {name: read["frames"][0]["voxels"] for name, read in both["shapes"].items()}
    assert inside == {"membrane": 4559, "envelope": 525}, inside
    masses = [species["final_mass"] for species in both["species"].values()]
    near(sum(masses), both["initial_mass"], 1e-10)
    near(both["initial_mass"], 4034, 0.01)

    stack = folder / "ExampleTifSequence.tif"
    refused("any-surface", stack, "--spacing=4,2,2", "--threshold")
    refused("any-surface", stack, "--threshold=127.5", "--spacing")
    droplet = solve(
        "any-surface", stack, "--threshold=127.5 --spacing=3.998,1.98,1.98 --set=mu=100"
    )
    frames = droplet["shapes"]["level"]["frames"]
    assert [frame["pieces"] for frame in frames] == [1] * 21 and not droplet["warnings"], droplet
    for frame, volume in zip(frames[::10], (11262, 10816, 10216), strict=True):
        near(frame["volume"], volume, 0.05)
    grey = tifffile.imread(stack)
    for frame, values in zip(frames, grey, strict=True):
        near(frame["volume"], np.sum(values > 127.5) * 3.998 * 1.98**2, 0.05)
    assert droplet["end"] == 1
    near(droplet["numbers"]["enclosed"], 10216, 0.05)
    near(droplet["final_mass"], droplet["initial_mass"], 0.01)

    nucleus = solve("any-curve", folder / "mask2d.tif", f"{BRIEFLY} --spacing=1,1 --label=149")
    assert nucleus["final_pieces"] == 1 and not nucleus["warnings"], nucleus
    near(nucleus["numbers"]["enclosed"], 751, 0.005)
    near(nucleus["initial_mass"] / nucleus["final_area"], 464.2 + 311.6 / 2, 0.001)
    nuclei = solve("any-curve", folder / "mask2d.tif", "--spacing=1,1 --h=0.5 --no-estimate")
    near(
        nuclei["numbers"]["enclosed"],
        int(np.count_nonzero(tifffile.imread(folder / "mask2d.tif"))),
        0.005,
    )
    assert nuclei["final_pieces"] == nuclei["shapes"]["level"]["frames"][0]["pieces"] > 90, nuclei
    assert any("edge of the image" in own for own in nuclei["warnings"]), nuclei


def main() -> None:
    foreign = ROOT.parent / "shared" / "shapes"
    if foreign.is_dir():
        check_foreign(foreign)
    with tempfile.TemporaryDirectory() as scratch:
        check_stacks(Path(scratch))
        check_triangles(Path(scratch))
        check_tutorial(Path(scratch))
    print("Each writer's shapes are read alike, and the tutorial prints what its page shows")


if __name__ == "__main__":
    main()
