//! The transfer of the solution to the bottom of the next slab, whose mesh may be another.
//!
//! An element of both meshes keeps its coefficients. On the others, the slab's load ∫ u_old v takes the old solution at the
//! new quadrature points, which keeps the order k + 1. Interpolation at the nodes would lose one.

use rstar::RTree;
use rstar::primitives::GeomWithData;

use crate::error::Result;
use crate::geometry::{Batch, End, Rule};
use crate::measure::Locator;
use crate::numeric::{Partition, Vector, collected, map_tasks};
use crate::program::Domain;
use crate::space::{Discretization, Method, Space, State, copy_coefficients, shared_elements};

const ELEMENTS_PER_TASK: usize = 64;

pub(crate) struct Transferred {
    /// The old solution at the new nodes.
    pub(crate) state: State,
    /// For each species and node, what the load of `state` lacks of the old solution's. Empty if the mesh is the same.
    pub(crate) missing_loads: Vec<Vec<f64>>,
}

/// The transfer in one domain.
struct Transfer<'a> {
    method: &'a Method,
    old: &'a Space,
    new: &'a Space,
    locator: Locator<'a>,
    /// The old nodal values of each species of the domain.
    old_values: Vec<&'a [f64]>,
    /// Whether both meshes are refinements of one mesh. Only then can they share elements.
    has_same_base: bool,
}

/// Integrals of one species over one new element. u is the old solution, and p its values at the new nodes.
#[derive(Clone)]
struct Moments {
    /// ∫ (u − p) v, ∫ |u| v and ∫ v for each basis function v of the element.
    loads: Vec<[f64; 3]>,
    mass: f64,
}

/// The quadrature points of one element: reference coordinates, position and weight.
type QuadraturePoints = Vec<(Vector, Vector, f64)>;

impl Transferred {
    pub(crate) fn new(method: &Method, before: &State, next: &Discretization) -> Result<Self> {
        let count = before.values.len();
        let with = |state: State| Self { state, missing_loads: Vec::new() };
        let has_same_base = before.discretization.h() == next.h();
        if has_same_base && before.discretization.refinement == next.refinement {
            return before.transfer(method, next).map(with);
        }
        let state = State {
            numbers: before.numbers.clone(),
            ..State::new(next.clone(), vec![Vec::new(); count])
        };
        let mut transferred = Self { missing_loads: vec![Vec::new(); count], ..with(state) };
        for ((domain, old), new) in before.discretization.domains().zip(&next.spaces) {
            if !domain.species.is_empty() {
                let old_values =
                    domain.species.iter().map(|&species| &before.values[species][..]).collect();
                let locator = Locator::new(&old.geometry);
                transferred.add(
                    domain,
                    &Transfer {
                        method: method.on(new),
                        old,
                        new,
                        locator,
                        old_values,
                        has_same_base,
                    },
                )?;
            }
        }
        Ok(transferred)
    }

    fn add(
        &mut self,
        domain: &Domain,
        transfer @ Transfer { method, old, new, .. }: &Transfer,
    ) -> Result<()> {
        let shared = if transfer.has_same_base { shared_elements(old, new)? } else { Vec::new() };
        let candidates = [
            old.geometry.band.top_elements_by_id(),
            new.geometry.band.elements_in_domain(End::Bottom).collect(),
        ];
        let [removed, added] = [(0, old), (1, new)].map(|(side, space)| {
            let mut is_shared = vec![false; space.geometry.band.elements.len()];
            shared.iter().for_each(|pair| is_shared[pair[side]] = true);
            candidates[side]
                .iter()
                .copied()
                .filter(|&element| !is_shared[element])
                .collect::<Vec<_>>()
        });
        let values = transfer.at_nodes(&shared, &added);
        let moments = integrate(new, &method.bottom, &added, |element, points| {
            transfer.moments(&values, element, points)
        });
        let old_masses = integrate(old, &method.top, &removed, |element, points| {
            let mut masses = vec![0.0; values.len()];
            for &(reference, _, weight) in points {
                let at_point = evaluate(old, &transfer.old_values, element, reference);
                masses.iter_mut().zip(at_point).for_each(|(mass, value)| *mass += weight * value);
            }
            masses
        });
        let patches = Patches::new(new, &moments);
        let old_patches: Vec<_> = old_masses.iter().map(|&(_, x, _)| patches.nearest(x)).collect();

        for (member, (&species, values)) in domain.species.iter().zip(values).enumerate() {
            // Γ_h differs between the meshes, so each patch gets back its mass, in proportion to |u|.
            let mut sums = vec![[0.0; 3]; moments.len()];
            for ((.., masses), patch) in old_masses.iter().zip(&old_patches) {
                patch.iter().for_each(|&patch| sums[patch][0] += masses[member]);
            }
            for ((.., moments), &patch) in moments.iter().zip(&patches.of_elements) {
                let [missing, magnitude, measure] = &mut sums[patch];
                *missing -= moments[member].mass;
                for [_, of_magnitude, of_measure] in &moments[member].loads {
                    (*magnitude, *measure) = (*magnitude + of_magnitude, *measure + of_measure);
                }
            }
            let entry = &self.state.discretization.program.species[species];
            let (keeps_mass, mut loads) =
                (!entry.is_carried || domain.is_volume(), vec![0.0; values.len()]);
            for ((element, _, moments), &patch) in moments.iter().zip(&patches.of_elements) {
                let [missing, magnitude, measure] = sums[patch];
                for (&node, [difference, of_magnitude, of_measure]) in
                    new.nodes.of(*element).iter().zip(&moments[member].loads)
                {
                    let share = if magnitude > 0.0 {
                        of_magnitude / magnitude
                    } else {
                        of_measure / measure
                    };
                    loads[node as usize] +=
                        difference + if keeps_mass { missing * share } else { 0.0 };
                }
            }
            self.missing_loads[species] = if entry.evolves { loads } else { Vec::new() };
            self.state.values[species] = values;
        }
        Ok(())
    }
}

impl Transfer<'_> {
    /// The values of each species at the nodes of the `shared` and the `added` elements, and 0 at the others.
    fn at_nodes(&self, shared: &[[usize; 2]], added: &[usize]) -> Vec<Vec<f64>> {
        let Self { old, new, .. } = *self;
        let mut values: Vec<_> = self
            .old_values
            .iter()
            .map(|values| copy_coefficients(old, new, shared, values))
            .collect();
        let (mut is_known, mut nodes) = (vec![false; new.nodes.len()], Vec::new());
        shared
            .iter()
            .flat_map(|&[_, element]| new.nodes.of(element))
            .for_each(|&node| is_known[node as usize] = true);
        for &element in added {
            for (local, &node) in new.nodes.of(element).iter().enumerate() {
                nodes.extend(
                    (!std::mem::replace(&mut is_known[node as usize], true))
                        .then_some((node, element, local)),
                );
            }
        }

        let found = collected(nodes.len(), 4 * ELEMENTS_PER_TASK, |place| {
            let (_, element, local) = nodes[place];
            let y = new.node_position(element, local, End::Bottom);
            let site = self.locator.locate(y);
            [site
                .map(|(element, x)| evaluate(old, &self.old_values, element, x))
                .unwrap_or_default()]
        });
        for ((node, ..), at_node) in nodes.into_iter().zip(found) {
            values
                .iter_mut()
                .zip(at_node)
                .for_each(|(values, value)| values[node as usize] = value);
        }
        values
    }

    /// The moments of each species on a new element. `values` are those at the new nodes.
    fn moments(
        &self,
        values: &[Vec<f64>],
        element: usize,
        points: &QuadraturePoints,
    ) -> Vec<Moments> {
        let (nodes, mut hint) = (self.new.nodes.of(element), None);
        let mut all = vec![Moments { loads: vec![[0.0; 3]; nodes.len()], mass: 0.0 }; values.len()];
        for &(reference, y, weight) in points {
            let Some((old_element, x)) = self.locator.elements.nearest(&self.old.geometry, y, hint)
            else {
                continue;
            };
            let (shapes, old) = (
                self.new.nodes.basis.at(reference),
                evaluate(self.old, &self.old_values, old_element, x),
            );
            hint = Some(old_element);
            for ((moments, values), u) in all.iter_mut().zip(values).zip(old) {
                let difference = u - combine(nodes, &shapes, values);
                moments.mass += weight * u;

                for (load, (shape, _)) in moments.loads.iter_mut().zip(&shapes) {
                    *load = [
                        load[0] + weight * shape * difference,
                        load[1] + weight * shape * u.abs(),
                        load[2] + weight * shape,
                    ];
                }
            }
        }
        all
    }
}

/// The connected sets of new elements. Each is named by the index of one of them.
struct Patches {
    of_elements: Vec<usize>,
    points: RTree<GeomWithData<[f64; 3], usize>>,
}

impl Patches {
    /// Each element comes with a point of it.
    fn new<T>(space: &Space, elements: &[(usize, Vector, T)]) -> Self {
        let band = &space.geometry.band;
        let (mut sets, mut firsts) =
            (Partition::new(elements.len()), vec![None; band.vertices.len()]);
        for (place, &(element, ..)) in (0..).zip(elements) {
            for &vertex in band.corners(element) {
                sets.join(place, *firsts[vertex as usize].get_or_insert(place));
            }
        }
        let of_elements: Vec<usize> =
            (0..elements.len() as u32).map(|place| sets.leader(place) as usize).collect();
        let points = elements
            .iter()
            .zip(&of_elements)
            .map(|((_, x, _), &patch)| GeomWithData::new(x.0, patch));
        Self { points: RTree::bulk_load(points.collect()), of_elements }
    }

    fn nearest(&self, x: Vector) -> Option<usize> {
        self.points.nearest_neighbor(&x.0).map(|entry| entry.data)
    }
}

/// Each element on which the rule has points, with one of them and the result of `of_element`.
fn integrate<T: Send>(
    space: &Space,
    rule: &Rule,
    elements: &[usize],
    of_element: impl Fn(usize, &QuadraturePoints) -> T + Sync,
) -> Vec<(usize, Vector, T)> {
    let of_task = |elements: &[usize]| {
        let mut results = Vec::new();
        Batch::each(&space.geometry, rule, elements.iter().copied(), |batch| {
            for lane in 0..batch.count {
                let weighted = batch.points.iter().filter(|points| points.weight.0[lane] != 0.0);
                let points: QuadraturePoints = weighted
                    .map(|points| {
                        (
                            Vector::load(&points.reference, lane),
                            Vector::load(&points.position, lane),
                            points.weight.0[lane],
                        )
                    })
                    .collect();
                let element = batch.elements[lane];
                results.extend(
                    points
                        .get(points.len() / 2)
                        .map(|&(_, x, _)| (element, x, of_element(element, &points))),
                );
            }
        });
        results
    };
    map_tasks(elements.chunks(ELEMENTS_PER_TASK), of_task).into_iter().flatten().collect()
}

/// The value of each function at a point of an element.
fn evaluate(space: &Space, functions: &[&[f64]], element: usize, reference: Vector) -> Vec<f64> {
    let shapes = space.nodes.basis.at(reference);
    functions.iter().map(|values| combine(space.nodes.of(element), &shapes, values)).collect()
}

/// Summing differences keeps a constant exactly.
fn combine(nodes: &[u32], shapes: &[(f64, Vector)], values: &[f64]) -> f64 {
    let first = values[nodes[0] as usize];
    first
        + nodes
            .iter()
            .zip(shapes)
            .map(|(&node, (shape, _))| shape * (values[node as usize] - first))
            .sum::<f64>()
}
