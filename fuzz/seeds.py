"""Writes the first inputs of the fuzz targets. Takes the folder of their corpora."""

import base64
import re
import struct
import sys
import zlib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
STORED = ROOT / "tests/data/shapes"
MASK = bytes(2 <= i // 8 % 8 <= 6 and 1 <= i % 8 <= 5 for i in range(192))
POINTS, FACES = ["0 0 0", "1 0 0", "0 1 0", "0 0 1"], ["021", "013", "032", "123"]
MESH = "\n".join(POINTS) + "\n{}" + "".join(f"3 {' '.join(face)}\n" for face in FACES)


def problems() -> list[bytes]:
    paths = [*ROOT.glob("examples/src/bin/*.rs"), *ROOT.glob("tests/tests/ui/*.rs")]
    text = b"".join(path.read_bytes() for path in sorted(paths))
    return re.findall(rb"^stsurf::problem! \{(.*?)^\}", text, re.DOTALL | re.MULTILINE)


def npy(kind: str, shape: tuple[int, ...], values: bytes) -> bytes:
    header = f"{{'descr': '{kind}', 'fortran_order': False, 'shape': {shape}, }}\n".encode()
    return b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header + values


def png() -> bytes:
    rows = b"".join(b"\0" + MASK[8 * row :][:8] for row in range(8))
    chunks = [
        b"IHDR" + struct.pack(">2I5B", 8, 8, 8, 0, 0, 0, 0),
        b"IDAT" + zlib.compress(rows),
        b"IEND",
    ]
    framed = (
        struct.pack(">I", len(own) - 4) + own + struct.pack(">I", zlib.crc32(own)) for own in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def vtp(is_raw: bool) -> bytes:
    """With compressed arrays, which are appended."""
    points = [float(word) for word in " ".join(POINTS).split()]
    arrays = [("Float32", "", struct.pack("<12f", *points))]
    arrays += [
        ("UInt8", "connectivity", bytes(map(int, "".join(FACES)))),
        ("UInt8", "offsets", bytes([3, 6, 9, 12])),
    ]
    tags, appended = [], b""
    for kind, name, values in arrays:
        tags.append(
            f'<DataArray type="{kind}" Name="{name}" format="appended" offset="{len(appended)}"/>'
        )
        block = zlib.compress(values)
        parts = [struct.pack("<4I", 1, len(values), len(values), len(block)), block]
        appended += b"".join(parts if is_raw else map(base64.b64encode, parts))
    return (
        '<VTKFile type="PolyData" compressor="vtkZLibDataCompressor"><PolyData><Piece NumberOfPoints="4">'
        f"<Points>{tags[0]}</Points><Polys>{tags[1]}{tags[2]}</Polys></Piece></PolyData>"
        f'<AppendedData encoding="{"raw" if is_raw else "base64"}">_'
    ).encode() + appended


def shapes() -> dict[str, list[tuple[int, bytes]]]:
    """For each target, the files with the index of their ending."""
    corners = ("".join(f"vertex {POINTS[int(i)]}\n" for i in face) for face in FACES)
    stl = "".join(f"facet\nouter loop\n{own}endloop\nendfacet\n" for own in corners)
    obj = "v " + "\nv ".join(POINTS) + "\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf -3/1 -2/1 -1/1\nl 1 2 3"
    ply = "ply\nformat ascii 1.0\nelement vertex 4\n" + "".join(
        f"property float {axis}\n" for axis in "xyz"
    )
    ply += "element face 4\nproperty list uchar int vertex_indices\nend_header\n" + MESH.format("")
    vtk = "# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nFIELD f 1\ns 1 1 string\nLPS\nPOINTS 4 float\n"
    vtk += MESH.format("POLYGONS 4 16\n")
    grid = b"# vtk DataFile Version 5.1\n\nBINARY\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 char\n"
    grid += bytes(map(int, " ".join(POINTS).split())) + b"\nCELLS 5 12\nOFFSETS char\n\0\3\6\11\14"
    grid += b"\nCONNECTIVITY char\n" + bytes(map(int, "".join(FACES)))
    grid += b"\nCELL_TYPES 4\n" + b"\0\0\0\5" * 4
    table = 'Title\n"x (um)";y\n0;0\n# a\n3;0\n3,5;2\n\n0;2'
    return {
        "tiff": [(0, path.read_bytes()) for path in STORED.glob("*.tif")],
        "ply": [(0, ply.encode()), (0, (STORED / "empty-element.ply").read_bytes())],
        "table": [(0, table.encode()), (1, b"0,0,3,0,3,2,0,2\n5,0,8,0,8,2")],
        "vtk": [(0, vtk.encode()), (0, grid), (1, vtp(is_raw=True)), (1, vtp(is_raw=False))],
        "shape": [
            (0, npy("|u1", (3, 8, 8), MASK)),
            (1, png()),
            (2, f"solid\n{stl}endsolid".encode()),
            (3, obj.encode()),
            (4, ("OFF\n4 4 0\n" + MESH.format("")).encode()),
            (5, (STORED / "sparse.tif").read_bytes()),
            (6, table.encode()),
        ],
    }


def main() -> None:
    seeds = {"notation": problems(), "array": [npy("<i2", (2, 4, 4), bytes(range(64)))]}
    for target, files in shapes().items():
        seeds[target] = [
            bytes([8 * ending + settings]) + content
            for ending, content in files
            for settings in range(7)
        ]
    for target, contents in seeds.items():
        for number, content in enumerate(contents):
            (Path(sys.argv[1]) / target / f"seed-{number}").write_bytes(content)


if __name__ == "__main__":
    main()
