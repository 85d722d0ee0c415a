//! Shapes, and files of them.

use std::f64::consts::{PI, TAU};

pub(crate) type Triangle = [[f64; 3]; 3];

/// `value` takes the indices.
pub(crate) fn npy<const N: usize>(shape: [usize; N], value: impl Fn([f64; N]) -> f64) -> Vec<u8> {
    let header = format!(
        "{{'descr': '<f4', 'fortran_order': False, 'shape': ({},), }}\n",
        shape.map(|length| length.to_string()).join(", ")
    );
    let mut bytes = [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes()].concat();
    for place in 0..shape.iter().product() {
        let index = std::array::from_fn(|axis| {
            (place / shape[axis + 1..].iter().product::<usize>() % shape[axis]) as f64
        });
        bytes.extend((value(index) as f32).to_le_bytes());
    }
    bytes
}

pub(crate) fn mask<const N: usize>(
    shape: [usize; N],
    is_inside: impl Fn([f64; N]) -> bool,
) -> Vec<u8> {
    npy(shape, |index| f64::from(is_inside(index)))
}

pub(crate) fn norm<const N: usize>(vector: [f64; N]) -> f64 {
    vector.iter().map(|component| component * component).sum::<f64>().sqrt()
}

/// A band of latitudes after another, from the north pole on. Rounding leaves its seam and its poles open.
pub(crate) fn ellipsoid(centre: [f64; 3], radii: [f64; 3], bands: usize) -> Vec<Triangle> {
    let point = |i: usize, j: usize| {
        let (down, round) = (PI * i as f64 / bands as f64, TAU * j as f64 / (2 * bands) as f64);
        let unit = [down.sin() * round.cos(), down.sin() * round.sin(), down.cos()];
        [0, 1, 2].map(|axis| centre[axis] + radii[axis] * unit[axis])
    };
    let quad = |i, j| {
        [
            [point(i, j), point(i + 1, j), point(i + 1, j + 1)],
            [point(i, j), point(i + 1, j + 1), point(i, j + 1)],
        ]
    };
    (0..bands).flat_map(|i| (0..2 * bands).flat_map(move |j| quad(i, j))).collect()
}

/// The area and the volume.
pub(crate) fn measures(triangles: &[Triangle]) -> [f64; 2] {
    triangles.iter().fold([0.0; 2], |[area, volume], [a, b, c]| {
        let [u, v] = [b, c].map(|corner| [0, 1, 2].map(|axis| corner[axis] - a[axis]));
        let normal =
            [0, 1, 2].map(|i| u[(i + 1) % 3] * v[(i + 2) % 3] - u[(i + 2) % 3] * v[(i + 1) % 3]);
        [
            area + norm(normal) / 2.0,
            volume + (0..3).map(|axis| a[axis] * normal[axis]).sum::<f64>() / 6.0,
        ]
    })
}

fn corners(triangles: &[Triangle], word: &str) -> Vec<String> {
    triangles
        .iter()
        .map(|triangle| triangle.map(|[x, y, z]| format!("{word}{x:e} {y:e} {z:e}\n")).concat())
        .collect()
}

pub(crate) fn text_stl(triangles: &[Triangle]) -> String {
    let facets = corners(triangles, "  vertex ").into_iter();
    let facets: String = facets
        .map(|corners| format!("facet normal 0 0 1\n outer loop\n{corners} endloop\nendfacet\n"))
        .collect();
    format!("solid a\n{facets}endsolid a\n")
}

/// It starts as a text does.
pub(crate) fn binary_stl(triangles: &[Triangle]) -> Vec<u8> {
    let mut bytes =
        [format!("{:80}", "solid facet\n").as_bytes(), &(triangles.len() as u32).to_le_bytes()]
            .concat();
    for triangle in triangles {
        bytes.extend(
            [0.0; 3]
                .iter()
                .chain(triangle.as_flattened())
                .flat_map(|&value| (value as f32).to_le_bytes()),
        );
        bytes.extend([0, 0]);
    }
    bytes
}

pub(crate) fn obj(triangles: &[Triangle]) -> String {
    corners(triangles, "v ").join("f -3/1 -2/2 -1/3\n") + "f -3 -2 -1\n"
}

pub(crate) fn ply(triangles: &[Triangle]) -> String {
    let faces: String = (0..triangles.len())
        .map(|face| format!("3 {} {} {}\n", 3 * face, 3 * face + 1, 3 * face + 2))
        .collect();
    format!(
        "ply\nformat ascii 1.0\nelement vertex {}\nproperty double x\nproperty double y\nproperty double z\n\
         element face {}\nproperty list uchar int vertex_indices\nend_header\n{}{faces}",
        3 * triangles.len(),
        triangles.len(),
        corners(triangles, "").concat()
    )
}
