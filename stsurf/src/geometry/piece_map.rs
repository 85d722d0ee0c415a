//! The pieces of a surface that have numbers of their own, and the elements that belong to each.
//!
//! Over a slab a piece is a connected part of the space-time surface, so a mother and her daughters are one.
//! The wall of a cavity belongs to the chamber around it.

use rustc_hash::FxHashMap;

use super::band::{Band, End};
use crate::error::{Error, Result, place, require};
use crate::model::Model;
use crate::numeric::{Bounds, Partition, Vector};

/// Each copy of a number that is solved for adds dense rows to a matrix, and a solve to each factorization.
const MAX_COPIES: usize = 1024;
/// A direction in which a ray meets no edge of a lattice.
const RAY: Vector = Vector([0.819, 0.549, 0.167]);

pub(crate) struct PieceMap {
    /// At least 1.
    pub(crate) count: usize,
    /// For each domain the piece of each element, or nothing if no number of a piece is evaluated there.
    pub(crate) of_elements: Vec<Vec<u32>>,
    /// For each piece, a point of it at the top. None if it has vanished by then.
    pub(crate) points: Vec<Option<Vector>>,
}

/// The element and the centre of each part of Γ_h at an end of the slab.
fn centres(band: &Band, end: End) -> impl Iterator<Item = (usize, Vector)> {
    band.cut_elements(end).map(move |element| {
        (element, band.position(element, band.polygon(element, end.reference_time()).centre()))
    })
}

impl PieceMap {
    /// The pieces at the top. `bands` has the band of each domain.
    pub(crate) fn at_top(model: &Model, bands: &[&Band]) -> Result<Self> {
        Self::new(model, bands, true, |_| {})
    }

    /// The pieces over a slab, and for each those `before` it that it continues. `before` must have been made [at the top](Self::at_top) of `old`.
    pub(crate) fn over_slab(
        model: &Model,
        bands: &[&Band],
        before: &Self,
        old: &Band,
    ) -> Result<(Self, Vec<Vec<usize>>)> {
        let surface = model.program.numbers.pieces.as_ref().map_or(0, |pieces| pieces.surface);
        let [earlier, later] = [(old, End::Top), (bands[surface], End::Bottom)]
            .map(|(band, end)| Vec::from_iter(centres(band, end)));
        let nearest = |all: &[(usize, Vector)], x: Vector| {
            let distance = |&&(_, y): &&(usize, Vector)| {
                (y - x - old.periodicity.nearest_shift(y - x)).length()
            };
            all.iter()
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .map(|&(element, _)| element)
        };
        let successors: Vec<Option<usize>> =
            before.points.iter().map(|x| nearest(&later, (*x)?)).collect();
        // Another mesh may part what the old one has joined. The parts are then one for this slab, and daughters at its top.
        let join_parted = |sets: &mut Partition| {
            let mut is_seen = vec![false; bands[surface].elements.len()];
            for &(element, x) in &later {
                if !std::mem::replace(&mut is_seen[sets.leader(element as u32) as usize], true)
                    && let Some(heir) = nearest(&earlier, x)
                        .and_then(|old| successors[before.of_elements[surface][old] as usize])
                {
                    sets.join(element as u32, heir as u32);
                }
            }
        };
        let map = Self::new(model, bands, false, join_parted)?;
        let mut predecessors = vec![Vec::new(); map.count];
        for (piece, heir) in successors.into_iter().enumerate() {
            heir.into_iter()
                .for_each(|heir| predecessors[map.of_elements[surface][heir] as usize].push(piece));
        }
        Ok((map, predecessors))
    }

    /// `join` may join further elements of the surface.
    fn new(
        model: &Model,
        bands: &[&Band],
        is_at_top: bool,
        join: impl FnOnce(&mut Partition),
    ) -> Result<Self> {
        let numbers = &model.program.numbers;
        let (surface, domains) = numbers
            .pieces
            .as_ref()
            .map_or((0, &[][..]), |pieces| (pieces.surface, &pieces.domains));
        let (band, mut sets) = (bands[surface], connected_elements(bands[surface], is_at_top));
        let mut points: FxHashMap<u32, (u64, Vector)> = FxHashMap::default();
        join_cavities(band, &mut sets);
        join(&mut sets);
        // While a run starts, its volumes may have no bands yet.
        let volumes = domains.iter().filter(|&&domain| domain != surface && domain < bands.len());
        let mut in_volumes = Vec::new();
        for &domain in volumes {
            let earlier =
                model.program.domains[domain].kind.surfaces().take_while(|&other| other != surface);
            let first = earlier.map(|other| bands[other].elements.len()).sum();
            in_volumes.push((
                domain,
                bounding_elements(model, [band, bands[domain]], first, is_at_top, &mut sets)?,
            ));
        }

        // Numbering the pieces by the ids of their elements gives the same order after a checkpoint.
        let mut ids: FxHashMap<u32, u64> = FxHashMap::default();
        for (element, x) in
            centres(band, End::Top).filter(|&(element, _)| band.has_measure(element))
        {
            let own = (band.elements[element].id, x);
            points
                .entry(sets.leader(element as u32))
                .and_modify(|least| *least = if own.0 < least.0 { own } else { *least })
                .or_insert(own);
        }
        ids.extend(points.iter().map(|(&leader, &(id, _))| (leader, id)));
        for element in (0..band.elements.len()).filter(|_| !is_at_top) {
            ids.entry(sets.leader(element as u32)).or_insert(band.elements[element].id);
        }
        let mut leaders: Vec<u32> = ids.keys().copied().collect();
        leaders.sort_unstable_by_key(|leader| ids[leader]);
        let pieces: FxHashMap<u32, u32> = leaders.iter().copied().zip(0..).collect();
        let solved = model
            .program
            .groups
            .iter()
            .flat_map(|group| &group.numbers)
            .filter(|&&number| numbers.is_per_piece(number))
            .count();
        require(solved * leaders.len() <= MAX_COPIES, || {
            format!(
                "{}Γ has {} pieces with {solved} numbers and integrals each, but the limit is {MAX_COPIES} in all: make each number a species with a large μ",
                model.first_when(band.time(1.0)),
                leaders.len()
            )
        })?;

        let mut piece_of =
            |element: usize| pieces.get(&sets.leader(element as u32)).copied().unwrap_or(0);
        let mut of_elements = vec![Vec::new(); model.program.domains.len()];
        of_elements[surface] = (0..band.elements.len()).map(&mut piece_of).collect();
        for (domain, bounding) in in_volumes {
            of_elements[domain] = bounding.into_iter().map(&mut piece_of).collect();
        }
        let mut points: Vec<_> =
            leaders.iter().map(|leader| points.get(leader).map(|&(_, x)| x)).collect();
        points.resize(points.len().max(1), None);
        Ok(Self { count: points.len(), of_elements, points })
    }
}

/// Joins the elements that share an edge which Γ_h cuts, at the top or at any time of the slab.
fn connected_elements(band: &Band, is_at_top: bool) -> Partition {
    let (mut sets, mut owners, mut times) =
        (Partition::new(band.elements.len()), FxHashMap::default(), Vec::new());
    for element in
        (0..band.elements.len()).filter(|&element| !is_at_top || band.is_cut(element, End::Top))
    {
        let (corners, levels) = (band.corners(element), band.corner_levels(element, End::Top));
        for (a, b) in (0..corners.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let is_cut = (levels[a] < 0.0) != (levels[b] < 0.0)
                || (!is_at_top && {
                    band.cut_subintervals(&[corners[a], corners[b]], &mut times);
                    !times.is_empty()
                });
            let [a, b] = [a, b].map(|corner| band.joined(corners[corner]));
            if is_cut {
                sets.join(
                    element as u32,
                    *owners.entry([a.min(b), a.max(b)]).or_insert(element as u32),
                );
            }
        }
    }
    sets
}

/// Joins each closed component that an odd number of others enclose at the top to the innermost of those.
fn join_cavities(band: &Band, sets: &mut Partition) {
    let mut components: FxHashMap<u32, Vec<(usize, Vector)>> = FxHashMap::default();
    for part in centres(band, End::Top) {
        components.entry(sets.leader(part.0 as u32)).or_default().push(part);
    }
    let is_interior = |&(element, _): &(usize, Vector)| {
        let is_at_wall = |&vertex: &u32| {
            band.periodicity.in_low_walls(band.vertices[vertex as usize].position).is_some()
        };
        band.elements[element].walls == 0
            && band.rims_in(element).next().is_none()
            && !band.corners(element).iter().any(is_at_wall)
    };
    components.retain(|_, parts| parts.iter().all(is_interior));
    let boxed =
        |parts: Vec<(usize, Vector)>| (Bounds::around(parts.iter().map(|&(_, x)| x)), parts);
    let components: Vec<_> = components.into_values().map(boxed).collect();
    for (_, parts) in &components {
        let (element, x) = parts[0];
        let encloses = |(bounds, others): &&(Bounds, Vec<(usize, Vector)>)| {
            others[0].0 != element
                && bounds.contains(x)
                && others.iter().map(|&(other, _)| ray_crossings(band, other, x)).sum::<usize>() % 2
                    == 1
        };
        let around: Vec<_> = components.iter().filter(encloses).collect();
        let innermost =
            around.iter().min_by(|a, b| a.0.sides().length().total_cmp(&b.0.sides().length()));
        if let Some((_, others)) = innermost.filter(|_| around.len() % 2 == 1) {
            sets.join(element as u32, others[0].0 as u32);
        }
    }
}

/// How often the ray from `x` crosses an element's part of Γ_h at the top.
fn ray_crossings(band: &Band, element: usize, x: Vector) -> usize {
    let corners: Vec<Vector> = band
        .polygon(element, 1.0)
        .0
        .iter()
        .map(|corner| band.position(element, corner.position()) - x)
        .collect();
    // A ray crosses a triangle if its direction is a positive combination of the corners.
    let crosses = |[a, b, c]: [Vector; 3], ray: Vector| {
        [a.cross(b), b.cross(c), c.cross(a)]
            .iter()
            .all(|side| side.dot(ray) * a.dot(b.cross(c)) > 0.0)
    };
    match corners[..] {
        [a, b] => usize::from(crosses([a, b, Vector::AXES[2]], RAY)),
        _ => (2..corners.len())
            .filter(|&last| crosses([corners[0], corners[last - 1], corners[last]], RAY))
            .count(),
    }
}

/// For each element of a volume, an element of the surface that bounds its connected part. The volume's elements have
/// those of the surface from `first` on. Over a slab, `sets` joins the pieces that bound one part.
fn bounding_elements(
    model: &Model,
    [surface, volume]: [&Band; 2],
    first: usize,
    is_at_top: bool,
    sets: &mut Partition,
) -> Result<Vec<usize>> {
    let (mut parts, top) = (volume.vertex_sets(), volume.time_node(End::Top));
    let is_inside = |&vertex: &u32| {
        if is_at_top {
            volume.levels_of(vertex)[top] < 0.0
        } else {
            volume.levels_of(vertex).iter().any(|&level| level < 0.0)
        }
    };
    let inside = |element: usize| volume.corners(element).iter().copied().filter(is_inside);
    for element in 0..volume.elements.len() {
        inside(element).zip(inside(element).skip(1)).for_each(|(a, b)| parts.join(a, b));
    }
    let mut bounding = FxHashMap::default();
    for element in (0..surface.elements.len()).filter(|&element| {
        !is_at_top || (surface.is_cut(element, End::Top) && surface.has_measure(element))
    }) {
        let Some(vertex) = inside(first + element).next() else { continue };
        let other = *bounding.entry(parts.leader(vertex)).or_insert(element);
        if is_at_top && sets.leader(other as u32) != sets.leader(element as u32) {
            let [a, b] =
                [other, element].map(|element| place(&model.coordinates(surface.frame(element).0)));
            return Err(Error::invalid(format!(
                "{}one part of a volume touches the pieces near {a} and {b}, so a number of a piece has no value in it: use such a number only on the surface and in what it encloses",
                model.first_when(surface.time(1.0))
            )));
        }
        sets.join(other as u32, element as u32);
    }
    let own = first..first + surface.elements.len();
    // At the top of a slab, the piece that has bounded a part may just have vanished.
    let may_be_alone = is_at_top && surface.interval[0] < surface.interval[1];
    let of_element = |element: usize| {
        if own.contains(&element) && !is_at_top {
            return Ok(element - first);
        }
        let Some(vertex) = inside(element).next() else { return Ok(0) };
        let found = bounding.get(&parts.leader(vertex)).copied();
        found.or(may_be_alone.then_some(0)).ok_or_else(|| {
            Error::invalid(format!(
                "{}the part of a volume near {} touches no piece, so a number of a piece has no value in it: take the pieces of a surface that bounds every part",
                model.first_when(surface.time(1.0)),
                place(&model.coordinates(volume.vertices[vertex as usize].position))
            ))
        })
    };
    (0..volume.elements.len()).map(of_element).collect()
}
