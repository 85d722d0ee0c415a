//! The physical groups of a Gmsh mesh that name parts of its boundary.

use std::collections::BTreeMap;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::error::{Result, require};
use crate::numeric::{Bounds, Vector};

/// A point lies on a face if it is within this fraction of the face's size from it.
const ON_FACE: f64 = 1e-9;

/// The corners of a triangle, or of a segment with its last corner repeated.
pub(crate) type Face = [[f64; 3]; 3];

type FaceTree = RTree<GeomWithData<Rectangle<[f64; 3]>, Face>>;

/// The faces of each group. They are found by their position, which bisection does not change.
#[derive(Default)]
pub(crate) struct PhysicalGroups {
    pub(crate) faces: BTreeMap<String, Vec<Face>>,
    trees: BTreeMap<String, FaceTree>,
}

impl PhysicalGroups {
    pub(crate) fn new(faces: BTreeMap<String, Vec<Face>>) -> Self {
        let boxed = |&face: &Face| {
            let bounds = Bounds::around(face.into_iter().map(Vector));
            let margin = Vector([ON_FACE * bounds.sides().length(); 3]);
            GeomWithData::new(
                Rectangle::from_corners((bounds.low - margin).0, (bounds.high + margin).0),
                face,
            )
        };
        let tree = |faces: &[Face]| {
            RTree::bulk_load(
                faces
                    .iter()
                    .filter(|face| face.as_flattened().iter().sum::<f64>().is_finite())
                    .map(boxed)
                    .collect(),
            )
        };
        Self {
            trees: faces.iter().map(|(name, faces)| (name.clone(), tree(faces))).collect(),
            faces,
        }
    }

    /// Whether a point lies on a face of the group.
    pub(crate) fn holds(&self, name: &str, x: Vector) -> bool {
        let is_on = |face: &Face| {
            // The parts into which a point of the face divides it add up to the whole.
            let [a, b, c] = face.map(|corner| Vector(corner) - x);
            let (parts, whole) = match b == c {
                true => (a.length() + b.length(), (b - a).length()),
                false => (
                    a.cross(b).length() + b.cross(c).length() + c.cross(a).length(),
                    (b - a).cross(c - a).length(),
                ),
            };
            parts <= (1.0 + ON_FACE) * whole
        };
        self.trees
            .get(name)
            .is_some_and(|tree| tree.locate_all_at_point(&x.0).any(|entry| is_on(&entry.data)))
    }

    /// Fails unless there is a group of this name.
    pub(crate) fn require(&self, name: &str) -> Result<()> {
        require(self.faces.contains_key(name), || {
            let remedy = match Vec::from_iter(self.faces.keys().map(|known| format!("{known:?}"))).join(", ") {
                known if known.is_empty() => "give a Gmsh mesh whose boundary has such a physical group, or write `x.low`, `x.high` and so on for the walls of the box".to_owned(),
                known => format!("the physical groups on the boundary of the mesh are {known}"),
            };
            format!("there is no surface or wall {name:?}: {remedy}")
        })
    }
}
