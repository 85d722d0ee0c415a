//! Reads Gmsh's formats 2.2 and 4.1.
//!
//! No count in the file is trusted: memory grows only with what has been read.

mod physical;
mod plane;
mod scanner;
mod shapes;

use std::collections::HashMap;

use scanner::{Binary, Scanned, Scanner};

use super::PhysicalGroups;
use super::simplices::Simplices;
use crate::numeric::Vector;

const SAVE_AGAIN: &str = "save it with `gmsh -format msh41`";

/// An error is a message that ends with its remedy.
pub(super) fn parse(bytes: &[u8]) -> Result<(Simplices, PhysicalGroups), String> {
    let mut reader = Parser {
        scanner: Scanner::new(bytes),
        indices: HashMap::new(),
        points: Vec::new(),
        earlier_points: 0,
        repeats: Vec::new(),
        corners: Default::default(),
        membership: physical::Membership::default(),
    };
    let (mut is_version_4, has_format) =
        (None, bytes.windows(11).any(|word| word == b"$MeshFormat"));
    loop {
        let word = reader.scanner.word();
        let section = String::from_utf8_lossy(word.strip_prefix(b"$").unwrap_or_default());
        match (&*section, is_version_4) {
            ("", Some(_)) if word.is_empty() => return reader.finish(),
            // Gmsh ignores text between sections.
            ("", _) if !word.is_empty() && has_format => {
                reader.scanner.finish_line();
                continue;
            }
            ("NOD" | "NOE", None) => {
                return reader.scanner.fail(format!(
                    "the version is 1, but only 2.2 and 4.1 are read: {SAVE_AGAIN}"
                ));
            }
            ("" | "Nodes" | "Elements", None) => {
                return reader.scanner.fail(format!(
                    "there is no $MeshFormat, so this is not a Gmsh mesh: {SAVE_AGAIN}"
                ));
            }
            ("MeshFormat", _) => is_version_4 = Some(reader.format()?),
            ("PhysicalNames", Some(_)) => reader.membership.read_names(&mut reader.scanner)?,
            ("Entities" | "PartitionedEntities", Some(true)) => {
                reader.membership.read_entities(&mut reader.scanner, section != "Entities")?
            }
            ("Nodes", Some(true)) => reader.blocks(Parser::node_block)?,
            ("Elements", Some(true)) => reader.blocks(Parser::element_block)?,
            ("Nodes" | "ParametricNodes", Some(false)) => reader.nodes_v2(section != "Nodes")?,
            ("Elements", Some(false)) => reader.elements_v2()?,
            _ => {
                reader.scanner.skip_to(&format!("$End{section}"))?;
                continue;
            }
        }
        reader.scanner.expect(&format!("$End{section}"))?;
        reader.merge_repeats()?;
    }
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    /// The index in `points` of each node's tag.
    indices: HashMap<u64, usize>,
    points: Vec<Vector>,
    /// The number of points that came from earlier sections.
    earlier_points: usize,
    /// The tags that this section defines again, each with its earlier index.
    repeats: Vec<(u64, usize)>,
    /// The corners of the simplices of each dimension.
    corners: [Vec<usize>; 4],
    membership: physical::Membership,
}

impl Parser<'_> {
    /// Reads `$MeshFormat`, and returns whether the version is 4.1.
    fn format(&mut self) -> Scanned<bool> {
        let scanner = &mut self.scanner;
        let version: f64 = scanner.text("the version")?;
        if version != 4.1 && !(2.0..=2.2).contains(&version) {
            return scanner.fail(format!(
                "the version is {version}, but only 2.2 and 4.1 are read: {SAVE_AGAIN}"
            ));
        }
        let (is_binary, size_bytes) =
            (scanner.text::<u8>("0 or 1")? != 0, scanner.text::<usize>("the size of a number")?);
        if is_binary {
            if size_bytes != 8 && (size_bytes, version) != (4, 4.1) {
                return scanner.damaged("the size 8");
            }
            scanner.finish_line();
            scanner.binary = None;
            let is_big_endian = match scanner.raw(4, "a binary 1")? {
                1 => false,
                0x0100_0000 => true,
                _ => return scanner.damaged("a binary 1"),
            };
            scanner.binary = Some(Binary {
                is_big_endian,
                size_bytes: if version == 4.1 { size_bytes } else { 4 },
            });
        }
        Ok(version == 4.1)
    }

    /// Reads a section of version 4.1. `block` reads one block and returns its number of items.
    fn blocks(&mut self, block: fn(&mut Self) -> Scanned<u64>) -> Scanned<()> {
        self.scanner.finish_line();
        let (blocks, total) =
            (self.scanner.size("the number of blocks")?, self.scanner.size("the number of items")?);
        let header = self.scanner.mark();
        self.scanner.size("the lowest tag")?;
        self.scanner.size("the highest tag")?;
        let found = (0..blocks).try_fold(0, |found, _| block(self).map(|count| found + count))?;
        if found != total {
            return self.scanner.fail_at(header, format!("the header counts {total} items but its blocks hold {found}: save the mesh again"));
        }
        Ok(())
    }

    fn node_block(&mut self) -> Scanned<u64> {
        let dimension = self.scanner.int("the dimension of an entity")?;
        self.scanner.int("the tag of an entity")?;
        let parameters = if self.scanner.int("0 or 1")? != 0 { dimension } else { 0 };
        let count = self.scanner.size("the number of nodes")?;
        let first = self.points.len();
        (first..).take(count as usize).try_for_each(|index| self.tag(index))?;
        for _ in 0..count {
            self.point()?;
            self.skip_parameters(parameters)?;
        }
        Ok(count)
    }

    fn nodes_v2(&mut self, is_parametric: bool) -> Scanned<()> {
        let count: u64 = self.scanner.text("the number of nodes")?;
        self.scanner.finish_line();
        for _ in 0..count {
            self.tag(self.points.len())?;
            self.point()?;
            if is_parametric {
                let dimension = self.scanner.int("the dimension of an entity")?;
                self.scanner.int("the tag of an entity")?;
                self.skip_parameters(dimension % 3)?;
            }
        }
        Ok(())
    }

    fn tag(&mut self, index: usize) -> Scanned<()> {
        let tag = self.scanner.size("the tag of a node")?;
        match self.indices.insert(tag, index) {
            Some(earlier) if earlier < self.earlier_points => {
                self.repeats.push((tag, earlier));
                Ok(())
            }
            Some(_) => self.scanner.fail(format!("the node {tag} comes a second time: a count or a tag is wrong, so save the mesh again")),
            None => Ok(()),
        }
    }

    /// A later section may repeat a node, but not move it.
    fn merge_repeats(&mut self) -> Scanned<()> {
        for (tag, earlier) in self.repeats.drain(..) {
            if self
                .indices
                .insert(tag, earlier)
                .is_some_and(|later| self.points[later] != self.points[earlier])
            {
                return self.scanner.fail(format!(
                    "a second $Nodes ends, which has the node {tag} in another place than the first: \
                     put each mesh in a file of its own"
                ));
            }
        }
        self.earlier_points = self.points.len();
        Ok(())
    }

    fn point(&mut self) -> Scanned<()> {
        let mut coordinate = || self.scanner.real("a coordinate");
        self.points.push(Vector([coordinate()?, coordinate()?, coordinate()?]));
        Ok(())
    }

    fn skip_parameters(&mut self, count: i64) -> Scanned<()> {
        (0..count).try_for_each(|_| self.scanner.real("a parametric coordinate").map(drop))
    }

    fn element_block(&mut self) -> Scanned<u64> {
        self.scanner.int("the dimension of an entity")?;
        let entity = self.scanner.int("the tag of an entity")?;
        let (element_type, count) =
            (self.element_type()?, self.scanner.size("the number of elements")?);
        let (dimension, first) =
            (element_type.dimension, self.corners[element_type.dimension].len());
        for _ in 0..count {
            self.scanner.size("the tag of an element")?;
            self.element(element_type)?;
        }
        self.membership.add_to_entity((dimension, entity), &self.corners[dimension][first..]);
        Ok(count)
    }

    fn elements_v2(&mut self) -> Scanned<()> {
        let mut left: u64 = self.scanner.text("the number of elements")?;
        self.scanner.finish_line();
        let is_binary = self.scanner.binary.is_some();
        while left > 0 {
            // A text file has a header for each element, after its tag. A binary file has one for each group.
            if !is_binary {
                self.scanner.size("the tag of an element")?;
            }
            let element_type = self.element_type()?;
            let count = if is_binary { self.scanner.size("the number of elements")? } else { 1 };
            let tags =
                self.scanner.size("the number of tags")?.saturating_add(u64::from(is_binary));
            if count > left {
                return self
                    .scanner
                    .fail("there are more elements than the header counts: save the mesh again");
            }
            for _ in 0..count {
                let tags =
                    (0..tags).map(|_| self.scanner.int("a tag")).collect::<Scanned<Vec<_>>>()?;
                let (dimension, first) =
                    (element_type.dimension, self.corners[element_type.dimension].len());
                self.element(element_type)?;
                // The physical group comes first, but in a binary file after the element's own tag.
                if let Some(&group) = tags.get(usize::from(is_binary)) {
                    self.membership
                        .add_to_group((dimension, group), &self.corners[dimension][first..]);
                }
            }
            left -= count;
        }
        Ok(())
    }

    fn element_type(&mut self) -> Scanned<shapes::ElementType> {
        let number = self.scanner.int("the type of an element")?;
        shapes::simplex(number).or_else(|fault| self.scanner.fail(fault))
    }

    fn element(
        &mut self,
        shapes::ElementType { dimension, nodes }: shapes::ElementType,
    ) -> Scanned<()> {
        for node in 0..nodes {
            let tag = self.scanner.size("a node of an element")?;
            match self.indices.get(&tag) {
                Some(&index) if node <= dimension => self.corners[dimension].push(index),
                Some(_) => {}
                None => return self.scanner.fail(format!("an element has the node {tag}, which no $Nodes before it holds: save the mesh again")),
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<(Simplices, PhysicalGroups), String> {
        let [.., triangles, tetrahedra] = &self.corners;
        if !tetrahedra.is_empty() {
            return Ok((
                Simplices::new(3, &self.points, tetrahedra)?,
                self.membership.finish(3, &self.points),
            ));
        }
        if triangles.is_empty() {
            return self.scanner.fail(
                "the file ends with no triangle or tetrahedron: it is cut short, or else mesh with `gmsh -2` or `-3` \
                 and put the surface or volume in a physical group",
            );
        }
        plane::flatten(&mut self.points, triangles)?;
        Ok((Simplices::new(2, &self.points, triangles)?, self.membership.finish(2, &self.points)))
    }
}
