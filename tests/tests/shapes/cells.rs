//! Triangles and polygons.

use std::f64::consts::PI;

use stsurf::ShapeSettings;

use super::writers::{Triangle, binary_stl, ellipsoid, measures, npy, obj, ply, text_stl};
use super::{assert_is, assert_near, assert_refused, assert_warns, read};

/// Coarser than the default, to be quick.
fn coarse() -> ShapeSettings {
    ShapeSettings::default().smooth(0.15)
}

fn ball(x: f64, radius: f64) -> Vec<Triangle> {
    ellipsoid([x, 0.0, 0.0], [radius; 3], 16)
}

#[test]
fn each_format_is_read_as_people_save_it() {
    let triangles = ellipsoid([5.0, -2.0, 1.0], [1.0, 1.2, 0.8], 16);
    let halves = triangles.split_at(300);
    let texts = [
        ("stl", text_stl(&triangles)),
        (
            "STL",
            text_stl(&triangles)
                .replace("solid a", "solid")
                .replace("0 0 1", "nan nan nan")
                .to_uppercase(),
        ),
        ("stl", text_stl(halves.0) + &text_stl(halves.1)),
        ("obj", obj(&triangles).replace("f -3/1", "g part\nusemtl none\nf \\\n -3/1")),
        ("ply", ply(&triangles)),
        ("ply", ply(&triangles).replacen("element", "comment end_header follows\n\nelement", 1)),
    ];
    let mut files = vec![("stl", binary_stl(&triangles))];
    for (ending, text) in texts {
        let wide = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        files.extend(
            [text.replace('\n', "\r\n").into_bytes(), wide, text.into_bytes()]
                .map(|bytes| (ending, bytes)),
        );
    }
    for (ending, bytes) in files {
        assert_is(&read(ending, &bytes, &coarse()).unwrap(), 1, measures(&triangles), 5e-3);
        if ending != "obj" {
            assert_refused(read(ending, &bytes[..bytes.len() - 40], &coarse()), "cut short");
        }
    }
}

#[test]
fn triangles_may_be_turned_any_way_repeated_and_apart_by_rounding() {
    let (triangles, mut random) = (ball(0.0, 1.0), fastrand::Rng::with_seed(1));
    for share in [0.5, 1.0] {
        let mut spoilt = [&triangles[..], &triangles[100..120]].concat();
        for triangle in &mut spoilt {
            triangle
                .as_flattened_mut()
                .iter_mut()
                .for_each(|coordinate| *coordinate += 1e-5 * random.f64());
            if random.f64() < share {
                triangle.swap(0, 1);
            }
        }
        assert_is(&read("obj", obj(&spoilt), &coarse()).unwrap(), 1, measures(&triangles), 5e-3);
    }
}

#[test]
fn small_holes_are_closed_and_large_ones_refused_with_their_place() {
    let triangles = ball(0.0, 1.0);
    let holed: Vec<_> = (0..)
        .zip(&triangles)
        .filter(|(number, _)| number % 200 != 101)
        .map(|numbered| *numbered.1)
        .collect();
    let shape = read("ply", ply(&holed), &coarse()).unwrap();
    assert_is(&shape, 1, measures(&triangles), 5e-3);
    assert!(shape.to_string().contains("5 holes closed"), "{shape}");

    let without_bands = |count: usize| read("ply", ply(&triangles[64 * count..]), &coarse());
    assert_warns(&without_bands(2).unwrap(), "flat lids");
    assert_refused(without_bands(6), "0.382683), ");
}

#[test]
fn fins_and_doubled_triangles_are_dropped_with_a_note() {
    let triangles = ball(0.0, 1.0);
    let ([a, b, c], far, inside) = (triangles[500], [3.0; 3], [0.0; 3]);
    let [_, _, d] = triangles[501];
    let cases: [(&[Triangle], &str); 7] = [
        (&[[a, b, far]], "1 fin"),
        (&[[a, b, inside], [a, b, far]], "2 fins"),
        (&[[a, b, far], [b, far, [3.0, 3.0, 4.0]]], "1 fin"),
        (&[[a, b, far], [b, c, far]], "1 fin"),
        (&[[far, [4.0; 3], [3.0, 3.0, 4.0]]], "1 fin"),
        // The quadrilateral is covered a second time, along its other diagonal.
        (&[[a, b, d], [b, c, d]], "1 fin"),
        (&[[c, b, a], triangles[300], [a, b, far]], "1 fin and 2 doubled triangles"),
    ];
    for (extra, part) in cases {
        let shape = read("obj", obj(&[&triangles[..], extra].concat()), &coarse()).unwrap();
        assert_is(&shape, 1, measures(&triangles), 5e-3);
        assert_near(shape.frames()[0].data_area.unwrap(), measures(&triangles)[0], 1e-6);
        assert!(shape.notes()[0].ends_with(part), "{part}: {:?}", shape.notes());
    }
    // A wall through the equator is no small fault, and may part two compartments.
    let wall = triangles[512..576].iter().step_by(2).zip(triangles[513..576].iter().step_by(2));
    let wall: Vec<Triangle> = wall.map(|(first, second)| [first[0], second[2], inside]).collect();
    assert_refused(
        read("obj", obj(&[triangles, wall].concat()), &coarse()),
        "3 triangles share the edge at (",
    );
}

#[test]
fn a_piece_inside_another_is_a_cavity_and_pieces_that_overlap_are_united() {
    let ([outer, whole], [inner, hollow]) = (measures(&ball(0.0, 1.5)), measures(&ball(0.1, 0.7)));
    let shell =
        read("stl", binary_stl(&[ball(0.0, 1.5), ball(0.1, 0.7)].concat()), &coarse().smooth(0.08));
    assert_is(&shell.unwrap(), 2, [outer + inner, whole - hollow], 5e-3);

    let pair = [0.0, 1.0].map(|x| ellipsoid([x, 0.0, 0.0], [1.0; 3], 64)).concat();
    // Each lacks a cap of the height 1/2.
    let united = read("stl", binary_stl(&pair), &coarse().smooth(0.06)).unwrap();
    assert_eq!((united.frames()[0].pieces, united.warnings().len()), (1, 0));
    assert_near(united.frames()[0].area, 6.0 * PI, 0.01);
    assert_near(united.frames()[0].data_area.unwrap(), 6.0 * PI, 0.01);
    assert_near(united.frames()[0].volume, 2.25 * PI, 2e-3);
}

#[test]
fn a_cube_of_six_faces_keeps_its_volume_in_any_units() {
    let faces = "f 1 3 4 2\nf 5 6 8 7\nf 1 2 6 5\nf 3 7 8 4\nf 1 5 7 3\nf 2 4 8 6\n";
    for side in [1e-9, 1.0, 1e9] {
        let corner = |bits: u8| {
            format!(
                "v {} {} {}\n",
                side * f64::from(bits & 1),
                side * f64::from(bits >> 1 & 1),
                side * f64::from(bits >> 2)
            )
        };
        let cube =
            read("obj", (0..8).map(corner).collect::<String>() + faces, &ShapeSettings::default());
        assert_is(&cube.unwrap(), 1, [6.0 * side * side, side.powi(3)], 0.025);
    }
}

#[test]
fn a_concave_polygon_is_read_from_each_format() {
    let corners = [[0.0, 0.0], [4.0, 0.0], [4.0, 1.0], [1.5, 1.0], [1.5, 3.0], [0.0, 3.0]];
    let rows = |row: fn(f64, f64) -> String| corners.map(|[x, y]| row(x, y) + "\n").concat();
    let files = [
        ("csv", format!("X,Y\n{}0,0", rows(|x, y| format!("{x},{y}"))).into_bytes()),
        ("csv", format!(" ,X,Y\n{}", rows(|x, y| format!("7,{x},{y}"))).into_bytes()),
        ("csv", rows(|x, y| format!("{x:.1};{y:.1}").replace('.', ",")).into_bytes()),
        ("txt", rows(|x, y| format!("{x:e} {y:e}")).into_bytes()),
        ("txt", rows(|x, y| format!("{x}\t{y}")).into_bytes()),
        ("npy", npy([6, 2], |[row, column]| corners[row as usize][column as usize])),
        ("obj", (rows(|x, y| format!("v {x} {y} 0")) + "l 1 2 3\nl 1 6 5 4 3").into_bytes()),
        ("obj", (rows(|x, y| format!("v {x} 2 {y}")) + "f 3 4 5 6 1 2").into_bytes()),
    ];
    for (ending, bytes) in files {
        let shape = read(ending, bytes, &ShapeSettings::default()).unwrap();
        assert_is(&shape, 1, [14.0, 7.0], 0.01);
        let level = super::OnCurve { level: shape.field(), mu: 1.0 };
        assert!(stsurf::Problem::at(&level, [3.5, 0.5], 0.0).phi < 0.0, "x and y are swapped");
    }
    assert_refused(
        read("obj", rows(|x, y| format!("v {x} {y} 0")) + "l 1 2 3 4 5 6", &coarse()),
        "a gap of 3",
    );
    assert_refused(read("csv", "0,0\n1,0\n1,?\n0,1", &coarse()), "`1,?`");
    assert_refused(read("csv", "x,y\n?,0\n1,0\n1,1\n0,1", &coarse()), "`?,0`");

    let two = rows(|x, y| format!("{x} {y}")) + "\n" + &rows(|x, y| format!("{} {y}", x + 9.0));
    assert_is(&read("txt", two, &ShapeSettings::default()).unwrap(), 2, [28.0, 14.0], 0.015);
    let frames = format!(
        "frame,x,y\n{}{}",
        rows(|x, y| format!("0,{x},{y}")),
        rows(|x, y| format!("1,{x},{y}"))
    );
    assert_refused(read("csv", frames, &coarse()), "several frames");

    let napari = "index,shape-type,vertex-index,axis-0,axis-1\n".to_owned()
        + &rows(|x, y| format!("0,polygon,0,{y},{x}"))
        + &rows(|x, y| format!("1,polygon,0,{},{x}", y + 5.0));
    assert_refused(
        read("csv", napari.replace("polygon", "ellipse"), &coarse().axes("yx")),
        "no polygon",
    );
    assert_refused(read("csv", &napari, &ShapeSettings::default()), "--axes yx");
    assert_is(
        &read("csv", &napari, &ShapeSettings::default().axes("yx")).unwrap(),
        2,
        [28.0, 14.0],
        0.015,
    );
}

#[test]
fn too_fine_a_grid_is_refused_with_a_smoothing_to_try() {
    let message = read("stl", binary_stl(&ball(0.0, 1.0)), &coarse().smooth(1e-5)).unwrap_err();
    assert!((4e-3..0.1).contains(&super::advised(&message)), "{message}");
    assert_refused(
        read("stl", binary_stl(&ball(0.0, 1.0)), &coarse().label(1)),
        "`--label` is for images",
    );
    assert_refused(read("stl", binary_stl(&ball(1e6, 1.0)), &coarse()), "move it near the origin");
}
