//! A mesh of triangles or tetrahedra, as the user gives it.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::{PhysicalGroups, gmsh};
use crate::error::{Error, Result, place};
use crate::numeric::{Bounds, Vector, sort_by};

/// A conforming mesh of triangles or tetrahedra, to use in place of the lattice.
///
/// Only the shapes matter: neither the order of points and cells nor their orientation changes
/// a result, and unused points and repeated cells are dropped. Cloning is cheap.
///
/// ```
/// let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];
/// let mesh = stsurf::Mesh::new(&corners, &[[0, 1, 2], [0, 2, 3]])?;
/// assert_eq!(mesh.measure(), 4.0);
///
/// // Bisected near the surface, down to h.
/// let settings = stsurf::Settings::default().mesh(mesh).h(1.0 / 32.0);
/// # Ok::<(), stsurf::Error>(())
/// ```
#[derive(Clone)]
pub struct Mesh(pub(crate) Arc<Simplices>, pub(crate) Arc<PhysicalGroups>);

/// Meshes with the same points and cells are equal, whatever their physical groups are.
impl PartialEq for Mesh {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

#[derive(Clone, PartialEq)]
pub(crate) struct Simplices {
    pub(super) dimension: usize,
    pub(super) points: Vec<Vector>,
    /// Corners in ascending order. A triangle repeats its last corner.
    pub(super) cells: Vec<[u32; 4]>,
}

impl Mesh {
    /// From points `[f64; 2]` and triangles, or points `[f64; 3]` and tetrahedra. A cell lists
    /// indices into `points`, counted from 0.
    ///
    /// # Errors
    ///
    /// If the arrays are not a mesh: a point is missing or not finite, a cell is flat, or cells overlap.
    pub fn new<const D: usize, const N: usize>(
        points: &[[f64; D]],
        cells: &[[usize; N]],
    ) -> Result<Self> {
        let build = || {
            if !(2..=3).contains(&D) || N != D + 1 {
                return Err(format!(
                    "its points have {D} coordinates and its cells {N} corners: give 2 and 3, or 3 and 4"
                ));
            }
            let points: Vec<Vector> =
                points.iter().map(|point| Vector::from_slice(point)).collect();
            Simplices::new(D, &points, cells.as_flattened())
        };
        build()
            .map(|mesh| Self(Arc::new(mesh), Arc::default()))
            .map_err(|fault| Error::invalid(format!("the mesh is refused, because {fault}")))
    }

    /// Reads a Gmsh file of version 2.2 or 4.1, ASCII or binary. It takes the tetrahedra, or if
    /// there are none the triangles, each with straight sides through its corners. Triangles must
    /// lie in a plane in which one coordinate is constant, and the other two become x and y. The named physical groups
    /// of its boundary are walls on which a problem can state conditions.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is damaged, or has cells that are not simplices.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = crate::files::read(path)?;
        let (mesh, groups) = gmsh::parse(&bytes).map_err(|fault| {
            let fault = match bytes.starts_with(b"\x93NUMPY") {
                true => {
                    "this is an array: give a mask to `--surface`, and a level set to `--field`"
                        .to_owned()
                }
                false => fault,
            };
            let shape =
                crate::files::misplaced_shape(path, &bytes).filter(|_| !bytes.starts_with(b"$"));
            Error::format(path, shape.unwrap_or(fault))
        })?;
        Ok(Self(Arc::new(mesh), Arc::new(groups)))
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.0.dimension
    }

    /// The total area or volume.
    pub fn measure(&self) -> f64 {
        let factorial = if self.dimension() == 2 { 2.0 } else { 6.0 };
        self.0.cells.iter().map(|cell| self.0.determinant(cell)).sum::<f64>() / factorial
    }

    pub(crate) fn with_groups(self, groups: PhysicalGroups) -> Self {
        Self(self.0, Arc::new(groups))
    }

    /// The points and the cells. A triangle repeats its last corner.
    pub(crate) fn arrays(&self) -> (&[Vector], &[[u32; 4]]) {
        (&self.0.points, &self.0.cells)
    }
}

impl fmt::Debug for Mesh {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Simplices { dimension, points, cells } = &*self.0;
        f.debug_struct("Mesh")
            .field("dimension", dimension)
            .field("points", &points.len())
            .field("cells", &cells.len())
            .finish()
    }
}

impl Simplices {
    /// Checks the mesh and puts it in a canonical order. An error is a clause that ends with its remedy.
    pub(super) fn new(
        dimension: usize,
        points: &[Vector],
        corners: &[usize],
    ) -> std::result::Result<Self, String> {
        if corners.is_empty() {
            return Err("it has no cells: give at least one".to_owned());
        }
        if let Some(corner) = corners.iter().find(|&&corner| corner >= points.len()) {
            return Err(format!(
                "a cell has the corner {corner}, but there are {} points: count them from 0",
                points.len()
            ));
        }
        let mut used = corners.to_vec();
        sort_by(&mut used, Ord::cmp);
        used.dedup();
        if let Some(&point) = used.iter().find(|&&point| !points[point].is_finite()) {
            return Err(format!(
                "it has the point {}: make the coordinates finite",
                place(&points[point].0[..dimension])
            ));
        }
        sort_by(&mut used, |&a, &b| {
            (points[a].0, a).partial_cmp(&(points[b].0, b)).unwrap_or(std::cmp::Ordering::Equal)
        });
        let mut numbers = vec![0; points.len()];
        (0..).zip(&used).for_each(|(number, &point)| numbers[point] = number);

        let mut cells: Vec<_> = corners
            .chunks(dimension + 1)
            .map(|cell| sorted(dimension, |c| numbers[cell[c]]))
            .collect();
        sort_by(&mut cells, Ord::cmp);
        cells.dedup();
        let mesh =
            Self { dimension, points: used.iter().map(|&point| points[point]).collect(), cells };

        let near = |cell: &[u32; 4]| place(&mesh.bounds(cell).centre().0[..dimension]);
        let has_volume = |cell: &[u32; 4]| {
            mesh.determinant(cell).is_normal()
                && mesh.determinant(cell) > 1e-13 * mesh.longest_edge(cell).powi(dimension as i32)
        };
        if let Some(cell) = mesh.cells.iter().find(|cell| !has_volume(cell)) {
            return Err(format!("the cell near {} is flat: mesh the domain again", near(cell)));
        }
        if let Some(cell) = mesh.overlapping_cell() {
            return Err(format!(
                "cells overlap near {}: mesh each part of the domain once, in Gmsh with `BooleanFragments`",
                near(cell)
            ));
        }
        Ok(mesh)
    }

    /// D! times the cell's measure.
    fn determinant(&self, cell: &[u32; 4]) -> f64 {
        self.signed_determinant(cell.map(|corner| self.points[corner as usize])).abs()
    }

    pub(super) fn signed_determinant(&self, [a, b, c, d]: [Vector; 4]) -> f64 {
        (b - a).cross(c - a).dot(if self.dimension == 2 { Vector::AXES[2] } else { d - a })
    }

    fn longest_edge(&self, cell: &[u32; 4]) -> f64 {
        let length = |[a, b]: [usize; 2]| {
            (self.points[cell[a] as usize] - self.points[cell[b] as usize]).length()
        };
        EDGES.into_iter().map(length).fold(0.0, f64::max)
    }

    /// The h of the finest lattice whose simplices have at least this cell's measure and diameter.
    pub(super) fn size(&self, cell: &[u32; 4]) -> f64 {
        let by_measure = if self.dimension == 2 {
            self.determinant(cell).sqrt()
        } else {
            self.determinant(cell).cbrt()
        };
        by_measure.max(self.longest_edge(cell) / (self.dimension as f64).sqrt())
    }

    pub(super) fn bounds(&self, cell: &[u32; 4]) -> Bounds {
        Bounds::around(cell.iter().map(|&corner| self.points[corner as usize]))
    }

    /// Each face of each cell, with 4·(cell index) + (opposite corner). Sorted, so equal faces are adjacent.
    pub(super) fn faces(&self) -> Vec<([u32; 3], usize)> {
        let face = |cell: &[u32; 4], opposite: usize| {
            [0, 1, 2]
                .map(|c| if c == self.dimension { 0 } else { cell[c + usize::from(c >= opposite)] })
        };
        let mut faces: Vec<_> = (self.cells.iter().enumerate())
            .flat_map(|(number, cell)| {
                (0..=self.dimension)
                    .map(move |opposite| (face(cell, opposite), 4 * number + opposite))
            })
            .collect();
        sort_by(&mut faces, Ord::cmp);
        faces
    }
}

/// The edges of a tetrahedron as pairs of corners. The first three are those of a triangle.
pub(super) const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]];

pub(super) fn sorted(dimension: usize, corner: impl Fn(usize) -> u32) -> [u32; 4] {
    let mut cell = [0, 1, 2, dimension].map(corner);
    cell[..=dimension].sort_unstable();
    cell[3] = cell[dimension];
    cell
}
