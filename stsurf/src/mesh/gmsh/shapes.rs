//! Gmsh's types of elements.

/// For the simplices of each dimension, each type with its number of nodes. Corners come first.
#[rustfmt::skip]
const SIMPLICES: [&[(i64, usize)]; 4] = [
    &[(15, 1)],
    &[(1, 2), (8, 3), (26, 4), (27, 5), (28, 6), (62, 7), (63, 8), (64, 9), (65, 10), (66, 11)],
    &[
        (2, 3), (9, 6), (21, 10), (23, 15), (25, 21), (42, 28), (43, 36), (44, 45), (45, 55), (46, 66),
        // Incomplete: with nodes on the edges only.
        (20, 9), (22, 12), (24, 15), (52, 18), (53, 21), (54, 24), (55, 27), (56, 30),
    ],
    &[
        (4, 4), (11, 10), (29, 20), (30, 35), (31, 56), (71, 84), (72, 120), (73, 165), (74, 220), (75, 286),
        (137, 16), (32, 22), (33, 28), (79, 34), (80, 40), (81, 46), (82, 52), (83, 58),
    ],
];

#[derive(Clone, Copy)]
pub(super) struct ElementType {
    pub(super) dimension: usize,
    pub(super) nodes: usize,
}

/// The simplex with this type number in Gmsh. An error is a clause that ends with its remedy.
pub(super) fn simplex(number: i64) -> Result<ElementType, String> {
    let found = SIMPLICES.iter().enumerate().find_map(|(dimension, types)| {
        Some(ElementType { dimension, nodes: types.iter().find(|(known, _)| *known == number)?.1 })
    });
    let other = |name: &str| {
        format!(
            "there are {name}, but only triangles and tetrahedra will do: mesh it again without `Recombine`"
        )
    };
    found.ok_or_else(|| match number {
        3 | 10 | 16 | 36..=41 | 47..=51 | 57..=61 => other("quadrilaterals"),
        5..=7 | 12..=14 | 17..=19 | 90..=131 => other("hexahedra, prisms or pyramids"),
        _ => format!(
            "there are elements of type {number}, which is no triangle or tetrahedron of order 1 to 10: mesh it again with `gmsh -order 1`"
        ),
    })
}
