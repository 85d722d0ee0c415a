//! Reads which physical groups the elements of a Gmsh file belong to.

use std::collections::{BTreeMap, HashMap};

use super::scanner::{Scanned, Scanner};
use crate::mesh::{Face, PhysicalGroups};
use crate::numeric::Vector;

/// The dimension and the tag of an entity or of a physical group.
type Key = (usize, i64);

#[derive(Default)]
pub(super) struct Membership {
    names: HashMap<Key, String>,
    /// The physical groups of each entity, in version 4.1.
    of_entities: HashMap<Key, Vec<i64>>,
    /// The corners of the elements of each physical group.
    corners: BTreeMap<Key, Vec<usize>>,
}

impl Membership {
    /// Reads `$PhysicalNames`, which is text in a binary file too.
    pub(super) fn read_names(&mut self, scanner: &mut Scanner) -> Scanned<()> {
        for _ in 0..scanner.text::<u64>("the number of physical names")? {
            let key =
                (scanner.text("the dimension of a group")?, scanner.text("the tag of a group")?);
            self.names.insert(
                key,
                String::from_utf8_lossy(scanner.rest_of_line()).trim().trim_matches('"').to_owned(),
            );
        }
        Ok(())
    }

    /// Reads `$Entities` or `$PartitionedEntities` of version 4.1.
    pub(super) fn read_entities(
        &mut self,
        scanner: &mut Scanner,
        is_partitioned: bool,
    ) -> Scanned<()> {
        scanner.finish_line();
        if is_partitioned {
            scanner.size("the number of partitions")?;
            for _ in 0..scanner.size("the number of ghost entities")? {
                scanner.int("the tag of an entity")?;
                scanner.int("a partition")?;
            }
        }
        let counts =
            (0..4).map(|_| scanner.size("the number of entities")).collect::<Scanned<Vec<_>>>()?;
        let tags = |scanner: &mut Scanner| {
            (0..scanner.size("the number of tags")?)
                .map(|_| scanner.int("a tag"))
                .collect::<Scanned<Vec<_>>>()
        };
        for (dimension, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                let tag = scanner.int("the tag of an entity")?;
                // An interface between two partitions has the groups of its parent, whose dimension is higher.
                let mut is_interface = false;
                if is_partitioned {
                    is_interface = scanner.int("the dimension of a parent")? != dimension as i64;
                    scanner.int("the tag of a parent")?;
                    tags(scanner)?;
                }
                // A point has its position, and other entities a box and the entities that bound them.
                (0..if dimension == 0 { 3 } else { 6 })
                    .try_for_each(|_| scanner.real("a coordinate").map(drop))?;
                let groups = tags(scanner)?;
                if !is_interface {
                    self.of_entities.insert((dimension, tag), groups);
                }
                if dimension > 0 {
                    tags(scanner)?;
                }
            }
        }
        Ok(())
    }

    /// Enters elements of an entity, by their corners.
    pub(super) fn add_to_entity(&mut self, entity @ (dimension, _): Key, corners: &[usize]) {
        for group in self.of_entities.get(&entity).cloned().unwrap_or_default() {
            self.add_to_group((dimension, group), corners);
        }
    }

    /// A negative tag only reverses the orientation.
    pub(super) fn add_to_group(&mut self, (dimension, tag): Key, corners: &[usize]) {
        if (1..=2).contains(&dimension) {
            self.corners.entry((dimension, tag.saturating_abs())).or_default().extend(corners);
        }
    }

    /// The groups of faces in a mesh of this dimension. One without a name is known by its tag.
    pub(super) fn finish(self, dimension: usize, points: &[Vector]) -> PhysicalGroups {
        let mut groups: BTreeMap<String, Vec<Face>> = BTreeMap::new();
        for (key @ (_, tag), corners) in self
            .corners
            .into_iter()
            .filter(|&((of_group, tag), _)| of_group + 1 == dimension && tag != 0)
        {
            let faces = corners
                .chunks(dimension)
                .map(|face| [0, 1, dimension - 1].map(|corner| points[face[corner]].0));
            groups
                .entry(self.names.get(&key).cloned().unwrap_or_else(|| tag.to_string()))
                .or_default()
                .extend(faces);
        }
        PhysicalGroups::new(groups)
    }
}
