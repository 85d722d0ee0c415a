//! The formats of images and meshes. `tests/data/shapes` has files that tifffile, ImageJ, trimesh and meshio wrote.

use std::path::Path;

use png::{BitDepth, ColorType};
use stsurf::{Problem, Shape, ShapeSettings};

use super::writers::norm;
use super::{OnCurve, assert_is, assert_near, assert_refused, read, saved, stored};

fn from(path: &Path, settings: &ShapeSettings) -> Result<Shape, String> {
    Shape::read(&[path], settings).map_err(|error| error.to_string())
}

fn pixels() -> ShapeSettings {
    ShapeSettings::default().spacing(&[1.0, 1.0])
}

/// A PNG of 32 × 24 pixels. `pixel` gives the bytes at a column and a row.
fn png(kind: ColorType, depth: BitDepth, pixel: impl Fn(f64, f64) -> Vec<u8>) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, 32, 24);
    encoder.set_color(kind);
    encoder.set_depth(depth);
    if kind == ColorType::Indexed {
        encoder.set_palette(vec![255, 255, 255, 0, 0, 0]);
    }
    let values: Vec<u8> =
        (0..32 * 24).flat_map(|i| pixel(f64::from(i % 32), f64::from(i / 32))).collect();
    let packed = |eight: &[u8]| eight.iter().fold(0, |byte, bit| byte << 1 | bit);
    let data = if depth == BitDepth::One { values.chunks(8).map(packed).collect() } else { values };
    encoder.write_header().unwrap().write_image_data(&data).unwrap();
    bytes
}

#[test]
fn each_tiff_has_the_voxels_and_the_spacing_that_its_writer_meant() {
    let plain = ShapeSettings::default;
    for (name, settings, voxels, voxel, unit) in [
        ("ij_order_zct.tif", plain().channel(1), 2128, 1.0 / 32.0, Some("µm")),
        ("ome_tiffdata.ome.tif", plain().channel(1), 2128, 1.0 / 32.0, Some("µm")),
        ("tf_ij_cm.tif", plain(), 2128, 1.0 / 32.0, Some("µm")),
        ("ij_z1.tif", plain(), 2128, 0.25, Some("µm")),
        ("ij_negative.tif", plain(), 2128, 1.0 / 32.0, Some("µm")),
        ("ome_angstrom.ome.tif", plain(), 2128, 1e12 / 32.0, Some("Å")),
        ("ome_entity.ome.tif", plain(), 2128, 1.0 / 32.0, Some("µm")),
        ("nucleus.tif", plain().labels(&[1, 2]), 4968 + 706, 0.02, Some("µm")),
        ("tf_list_spacing_2d.tif", plain(), 316, 0.0625, Some("µm")),
        ("planar_ome.ome.tif", plain().channel(3), 698, 0.0625, Some("µm")),
        ("lzw_tifffile_tiles_u1.tif", pixels(), 11835, 1.0, None),
        ("sparse.tif", pixels(), 305, 1.0, None),
        ("fill2_bit.tif", pixels(), 698, 1.0, None),
        ("thumb_first.tif", pixels(), 316, 1.0, None),
        ("preview-jpeg.tif", pixels(), 697, 1.0, None),
        ("grey.npy", pixels().axes("yx").threshold(100.0), 1245, 1.0, None),
    ] {
        let shape = from(&stored(name), &settings).unwrap();
        let frame = shape.frames()[0];
        assert_eq!((frame.pieces, frame.voxels, shape.unit()), (1, Some(voxels), unit), "{shape}");
        assert_near(
            frame.volume,
            voxels as f64 * voxel,
            if name == "grey.npy" { 0.02 } else { 1e-4 },
        );
        assert_eq!(shape.warnings(), []);
    }
    let summary = from(&stored("tf_ij_cm.tif"), &plain()).unwrap().to_string();
    assert!(summary.contains("µm², volume 66.4999 µm³; 2128 voxels are inside"), "{summary}");
    assert_refused(from(&stored("grey.npy"), &pixels().axes("yx")), "`--threshold 100`");
    assert_refused(
        from(&stored("nucleus.tif"), &plain().labels(&[1, 9])),
        "no voxel has the label 9",
    );
}

#[test]
fn no_change_of_a_byte_makes_a_reader_panic() {
    let mut random = fastrand::Rng::with_seed(7);
    let (mut read_count, mut refused_count) = (0, 0);
    for name in
        ["sparse.tif", "thumb_first.tif", "preview-jpeg.tif", "planar_ome.ome.tif", "fill2_bit.tif"]
    {
        let whole = std::fs::read(stored(name)).unwrap();
        for _ in 0..200 {
            let mut bytes = whole.clone();
            bytes[random.usize(..whole.len().min(500))] = random.u8(..);
            match read("tif", bytes, &pixels().channel(1)) {
                Ok(_) => read_count += 1,
                Err(_) => refused_count += 1,
            }
        }
    }
    assert!(read_count > 100 && refused_count > 100, "{read_count} and {refused_count}");
}

#[test]
fn a_png_gives_its_numbers_whatever_its_colours() {
    let disc = |x: f64, y: f64| u8::from(norm([x - 20.0, y - 9.0]) < 7.5);
    let files = [
        png(ColorType::Grayscale, BitDepth::One, |x, y| vec![disc(x, y)]),
        png(ColorType::Grayscale, BitDepth::Sixteen, |x, y| vec![disc(x, y), 0]),
        png(ColorType::Indexed, BitDepth::Eight, |x, y| vec![disc(x, y)]),
        png(ColorType::Rgb, BitDepth::Eight, |x, y| vec![255 * disc(x, y); 3]),
        png(ColorType::Rgba, BitDepth::Eight, |x, y| vec![disc(x, y), disc(x, y), disc(x, y), 255]),
    ];
    for file in &files {
        let shape = read("png", file, &pixels()).unwrap();
        assert_eq!(shape.frames()[0].voxels, Some(177));
        assert!(OnCurve { level: shape.field(), mu: 1.0 }.at([20.0, 9.0], 0.0).phi < -5.0);
        assert_refused(read("png", &file[..file.len() - 30], &pixels()), "cut short");
    }
    assert_eq!(read("png", &files[1], &pixels().label(256)).unwrap().frames()[0].voxels, Some(177));
    let green = png(ColorType::Rgb, BitDepth::Eight, |x, y| vec![0, disc(x, y), 0]);
    assert_refused(read("png", &green, &pixels()), "with 3 channels");
    assert_eq!(read("png", &green, &pixels().channel(2)).unwrap().frames()[0].voxels, Some(177));
}

#[test]
fn a_folder_is_a_stack_in_the_order_of_its_numbers() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, stack) = (folder.path(), ShapeSettings::default().spacing(&[1.0; 3]));
    assert_refused(from(folder, &stack), "no .tif or .png");
    let is_inside = |x: f64, y: f64, z: f64| norm([x - 15.0, y - 11.0, z - 9.0]) < 7.5;
    let slice = |z: u8| {
        png(ColorType::Rgb, BitDepth::Eight, |x, y| vec![u8::from(is_inside(x, y, z.into())), 0, 0])
    };
    (0..20).for_each(|z| drop(saved(folder, &format!("cell7_z{}.PNG", z + 1), slice(z))));
    saved(folder, "._cell7_z1.png", "macOS");
    saved(folder, "metadata.txt", "{}");
    let stack = stack.channel(1);
    let shape = from(folder, &stack).unwrap();
    assert_is(&shape, 1, [4.0 * std::f64::consts::PI * 7.5 * 7.5, 1791.0], 0.02);
    assert_refused(from(folder, &pixels().channel(1)), "`--axes tyx`");

    for (name, bytes, part) in [
        ("cell8_z1.png", slice(0), "differ in just one number"),
        ("preview.png", slice(0), "`preview.png`"),
        ("cell7_z21.png", png(ColorType::Rgb, BitDepth::Sixteen, |_, _| vec![0; 6]), "bit depth"),
        ("cell7_z22.png", slice(0), "from `cell7_z20.PNG` to `cell7_z22.png`"),
        (
            "cell7_z21.tif",
            std::fs::read(stored("sparse.tif")).unwrap(),
            "cell7_z21.tif: it differs",
        ),
    ] {
        let path = saved(folder, name, bytes);
        assert_refused(from(folder, &stack), part);
        std::fs::remove_file(path).unwrap();
    }
}

#[test]
fn meshes_are_read_with_whatever_else_their_files_hold() {
    let coarse = ShapeSettings::default().smooth(0.1);
    for (name, volume) in [
        ("trimesh_int64.ply", 4.04704),
        ("meshio_nan.ply", 4.04704),
        ("empty-element.ply", 3.6587),
        ("weight.obj", 1.0),
    ] {
        assert_near(from(&stored(name), &coarse).unwrap().frames()[0].volume, volume, 1e-3);
    }
    let (points, faces) = ("0 0 0\n1 0 0\n0 2 0\n0 0 3\n", "3 0 2 1\n3 0 1 3\n3 0 3 2\n3 1 2 3\n");
    let vtk =
        format!("# vtk DataFile Version 3.0\n\nascii\nDATASET POLYDATA\nPOINTS 4 float\n{points}");
    let array = |name: &str, values: &str| {
        format!("<DataArray Name='{name}' format='ascii'>{values}</DataArray>")
    };
    let vtp = format!(
        "<VTKFile type='PolyData'><PolyData><Piece NumberOfPoints='4'><Points>{}</Points><Strips>{}{}</Strips></Piece></PolyData></VTKFile>",
        array("", points),
        array("connectivity", "0 1 2 3 0 1"),
        array("offsets", "6")
    );
    let files = [
        ("off", format!("OFF\n# a comment\n4 4 0\n{points}{faces}")),
        ("off", format!("OFF4 4 6\n{points}{faces}")),
        (
            "off",
            format!("COFF\n4 4 0\n{}", (points.to_owned() + faces).replace('\n', " 255 0 0 255\n")),
        ),
        (
            "obj",
            format!(
                "# C:\\cells\\\nv {}f 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4",
                points.replacen('\n', "\nv ", 3)
            ),
        ),
        ("vtk", format!("{vtk}POLYGONS 4 16\n{faces}")),
        (
            "vtk",
            format!(
                "{}CELLS 4 16\n{faces}CELL_TYPES 4\n5 5 5 5\n",
                vtk.replace("POLYDATA", "UNSTRUCTURED_GRID")
            ),
        ),
        ("vtp", vtp),
    ];
    for (ending, text) in files {
        let frame = read(ending, &text, &coarse).unwrap().frames()[0];
        assert_near(frame.volume, 1.0, 1e-3);
        assert_near(frame.data_area.unwrap(), 9.0, 1e-12);
        if ending != "obj" && !text.starts_with("COFF") {
            assert_refused(read(ending, &text[..text.len() - 4], &coarse), "cut short");
        }
    }
    let solid = format!(
        "{}CELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n10\n",
        vtk.replace("POLYDATA", "UNSTRUCTURED_GRID")
    );
    assert_refused(read("vtk", solid, &coarse), "Extract Surface");
    assert_refused(read("obj", "v 0 0 0\nv 1 0\n0\nv 0 1 0\nf 1 2 3", &coarse), "line 3 (`0`)");
}
