//! The element loop that assembles a list of integrals into matrices, right sides and the rows of numbers.

use std::ops::Range;

use super::congruent_cells::CongruentCells;
use super::element::Products;
use super::evaluation::Evaluation;
use super::ghost::GhostPenalty;
use super::integral::{Integral, Region, Term};
use super::parts::{Packing, Part, Parts};
use super::transport::{Transport, TransportSums, Transports};
use super::{Structure, form};
use crate::error::Result;
use crate::geometry::{Batch, End, TimeDependence};
use crate::model::Model;
use crate::numeric::{Buffer, LANES, Lanes};
use crate::program::{Block, BoundaryKind, Domain, Unknown};
use crate::ranks::Ranks;
use crate::settings::Form;
use crate::space::{Method, RowArray, Rows, Space, accumulate, chunks};

/// All integrals are assembled over a few elements at a time, whose matrices have about this many entries,
/// so that their rows stay in the cache.
const CACHED_ENTRIES: usize = 50_000;

/// The inputs of an assembly over one domain.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) method: &'a Method,
    /// The method's form, with this slab's upper limit on μ.
    pub(crate) form: &'a Form,
    pub(crate) model: &'a Model,
    pub(crate) domain: &'a Domain,
    pub(crate) space: &'a Space,
    /// The piece of each element, if the pieces have numbers of their own. Else empty.
    pub(crate) pieces: &'a [u32],
    /// The sparsity structure, which only the assembly of a matrix needs.
    pub(crate) structure: Option<&'a Structure>,
}

/// The species at which kernels are evaluated.
#[derive(Clone, Copy, Default)]
pub(super) struct Unknowns<'a> {
    /// The indices of the species, in ascending order.
    pub(super) species: &'a [usize],
    /// By node, then by species, then by basis function in time.
    pub(super) values: &'a [f64],
    /// For each species of the program, whether the reactions are reflected where it is negative. May be empty.
    pub(super) mirrored: &'a [bool],
}

/// What an assembly computes in addition to its vectors and matrices.
#[derive(Default)]
pub(super) struct Byproducts {
    /// The number of quadrature points.
    pub(super) points: usize,
    pub(super) transports: Transports,
}

/// Where a term's results go: an index into a worker's `rows` or into its `dense_parts`.
#[derive(Clone, Copy)]
enum Destination {
    Rows(usize),
    Dense(usize),
    Nowhere,
}

/// Assembles one chunk of elements.
struct Worker<'a, 'r> {
    context: &'a Context<'a>,
    unknowns: &'a Unknowns<'a>,
    /// The transports of a previous assembly, to which this one adds.
    earlier: &'a Transports,
    products: Products<'a>,
    evaluation: Evaluation,
    rows: &'a mut [Rows<'r>],
    dense_parts: Vec<Vec<f64>>,
    /// The transports in it cover only the chunk, whose first element is `first`.
    byproducts: Byproducts,
    first: usize,
}

impl Unknowns<'_> {
    /// The position of a species in `self.species`.
    pub(super) fn place(&self, species: usize) -> usize {
        self.species.partition_point(|&other| other < species)
    }
}

impl Context<'_> {
    /// Adds the integrals to `parts`, creating the parts that are missing. The mean coefficients that choose ξ
    /// are added to those in `earlier`, which come from a previous assembly.
    pub(super) fn assemble(
        &self,
        integrals: &[Integral],
        unknowns: Unknowns,
        earlier: &Transports,
        parts: &mut Parts,
    ) -> Result<Byproducts> {
        let boundary = integrals
            .iter()
            .find_map(|integral| Some(&self.domain.boundaries[integral.rule.boundary?].kind));
        let model = match boundary {
            Some(&BoundaryKind::Surface(surface))
                if integrals.iter().all(|integral| integral.rule.boundary.is_some()) =>
            {
                self.model.on(surface)
            }
            _ => self.model.in_domain(self.domain),
        };
        Context { model: &model, ..*self }
            .assemble_on_own_surface(integrals, unknowns, earlier, parts)
    }

    /// The model's Γ must be the surface whose computed level set the kernels may read.
    fn assemble_on_own_surface(
        &self,
        integrals: &[Integral],
        unknowns: Unknowns,
        earlier: &Transports,
        parts: &mut Parts,
    ) -> Result<Byproducts> {
        let integrals = integrals.iter().filter(|integral| !integral.terms.is_empty());
        let covers_elements = |integral: &&Integral| match integral.region {
            Region::Band => !self.domain.is_volume(),
            region => !matches!(region, Region::Nodes(_)),
        };
        let of_elements = integrals.clone().filter(covers_elements).collect();
        let byproducts = self.over_elements(of_elements, unknowns, earlier, parts)?;
        for integral in integrals {
            match integral.region {
                Region::Nodes(nodes) => self.over_nodes(nodes, &integral.terms, parts),
                Region::Band if !self.space.geometry.band.patches.is_empty() => {
                    self.over_facet_patches(&integral.terms, &byproducts.transports, parts)?
                }
                _ => {}
            }
        }
        Ok(byproducts)
    }

    /// Adds u(top) v(top) at the given nodes. The ranks' matrices are summed, so only the first rank adds them.
    fn over_nodes(&self, nodes: &[u32], terms: &[Term], parts: &mut Parts) {
        let Some(layout) = self
            .structure
            .map(|structure| &structure.layout)
            .filter(|layout| layout.ranks.is_first())
        else {
            return;
        };
        let (time_dofs, at_top) =
            (self.method.time_dofs(), self.method.in_time.values(End::Top.reference_time()));
        for term in terms {
            let (&Term::Product(_, weight), Some(part)) = (term, term.part()) else { continue };
            for &node in nodes {
                let matrix = parts.entry(part).or_insert_with(|| self.zeros(part));
                let block = &mut matrix
                    [layout.pattern.diagonal(node as usize) * time_dofs * time_dofs..]
                    [..time_dofs * time_dofs];
                for (entry, value) in block.iter_mut().enumerate() {
                    *value += weight * at_top[entry / time_dofs] * at_top[entry % time_dofs];
                }
            }
        }
    }

    /// Adds the ghost penalty. Facet patches reach across chunks, so all transports must be known first.
    fn over_facet_patches(
        &self,
        terms: &[Term],
        transports: &Transports,
        parts: &mut Parts,
    ) -> Result<()> {
        let Some(structure) = self.structure else { return Ok(()) };
        let penalty = |term: &Term| match *term {
            Term::Stabilization(pair, role) => {
                let part = term.part()?;
                Some((
                    part,
                    parts.remove(&part).unwrap_or_else(|| self.zeros(part)),
                    (transports.get(&pair), role),
                ))
            }
            _ => None,
        };
        let (names, mut matrices, data): (Vec<_>, Vec<_>, Vec<_>) =
            terms.iter().filter_map(penalty).collect();
        let (starts, width) = (&structure.layout.pattern.starts, self.method.time_dofs().pow(2));
        let mut arrays: Vec<_> =
            matrices.iter_mut().map(|values| RowArray::matrix(values, starts, width)).collect();
        let (ghost_penalty, band) =
            (GhostPenalty::new(self.method, self.space), &self.space.geometry.band);
        let weight = |index: usize, element: usize| {
            let (transports, role) = data[index];
            form::ghost_penalty(
                band,
                element,
                transports.map_or(Transport::default(), |transports| transports[element]),
                role,
            )
        };
        accumulate((self.space, structure.chunks(self.space)), &mut arrays, |elements, rows| {
            ghost_penalty.add(structure, elements, weight, rows);
            Ok(())
        })?;
        parts.extend(names.into_iter().zip(matrices));
        Ok(())
    }

    fn over_elements<'i>(
        &self,
        integrals: Vec<&'i Integral<'i>>,
        unknowns: Unknowns,
        earlier: &Transports,
        parts: &mut Parts,
    ) -> Result<Byproducts> {
        if integrals.is_empty() {
            return Ok(Byproducts::default());
        }
        let pieces = 0..if self.pieces.is_empty() { 1 } else { self.model.pieces() };
        let part_of =
            |term: &Term, piece: usize| term.part().map(|part| self.on_piece(part, piece));
        let terms = || integrals.iter().flat_map(|integral| &integral.terms);
        let all_parts = || {
            pieces.clone().flat_map(|piece| terms().filter_map(move |term| part_of(term, piece)))
        };
        for part in all_parts() {
            parts.entry(part).or_insert_with(|| self.zeros(part));
        }
        let starts = self.structure.map_or(&[][..], |structure| &structure.layout.pattern.starts);
        let (mut arrays, mut dense_parts, mut destinations) = (Vec::new(), Vec::new(), Vec::new());
        for (&part, values) in parts.iter_mut() {
            let packing = part.packing(self.method.time_dofs());
            let is_dense = matches!(packing, Packing::Dense(_));
            destinations.push((
                part,
                if is_dense {
                    Destination::Dense(dense_parts.len())
                } else {
                    Destination::Rows(arrays.len())
                },
            ));
            match packing {
                Packing::ByEntry(width) => arrays.push(RowArray::matrix(values, starts, width)),
                Packing::ByNode(width) => arrays.push(RowArray::vector(values, width)),
                Packing::Dense(_) => dense_parts.push(values),
            }
        }
        let destination = |term: &Term, piece: usize| {
            part_of(term, piece).map_or(Destination::Nowhere, |part| {
                destinations[destinations.partition_point(|entry| entry.0 < part)].1
            })
        };
        let at_top = self.model.with_numbers(&self.model.numbers.tops());
        let plan_of = |piece: usize| {
            let entry = |&integral: &&'i Integral<'i>| {
                let model =
                    if integral.region == Region::End(End::Top) { &at_top } else { self.model };
                (
                    integral,
                    model.on_piece(piece),
                    Vec::from_iter(integral.terms.iter().map(|term| destination(term, piece))),
                )
            };
            integrals.iter().map(entry).collect()
        };
        let plans: Vec<Vec<_>> = pieces.clone().map(plan_of).collect();
        let step = (CACHED_ENTRIES / (self.method.in_space.len() * self.method.time_dofs()).pow(2))
            .max(32);
        let chunks = self
            .structure
            .map_or_else(|| chunks(self.space), |structure| structure.chunks(self.space));
        let results = accumulate((self.space, chunks), &mut arrays, |chunk, rows| {
            let mut worker = Worker {
                context: self,
                unknowns: &unknowns,
                earlier,
                products: Products::new(self.method, self.space, self.structure),
                evaluation: Evaluation::default(),
                rows,
                dense_parts: dense_parts.iter().map(|dense| vec![0.0; dense.len()]).collect(),
                byproducts: Byproducts::default(),
                first: chunk.start,
            };
            let mut batch = Batch::default();
            let mut elements = chunk.start..chunk.start;
            while elements.end < chunk.end {
                let piece = self.pieces.get(elements.end);
                let same = (elements.end..chunk.end.min(elements.end + step))
                    .take_while(|&element| self.pieces.get(element) == piece);
                elements = elements.end..elements.end + same.count();
                for (integral, model, destinations) in
                    &plans[piece.map_or(0, |&piece| piece as usize)]
                {
                    worker.add(integral, model, destinations, elements.clone(), &mut batch)?;
                }
            }
            Ok((worker.first, worker.byproducts, worker.dense_parts))
        });

        // Without a structure the elements are not distributed: each rank has assembled all of them.
        let ranks =
            &self.structure.map_or_else(Ranks::default, |structure| structure.layout.ranks.clone());
        let mut all = Byproducts::default();
        for pair in terms().filter_map(Term::transport_pair) {
            all.transports
                .insert(pair, vec![Transport::default(); self.space.geometry.band.elements.len()]);
        }
        for (first, Byproducts { points, transports }, sums) in ranks.agree(results)? {
            all.points += points;
            for (pair, of_chunk) in transports {
                all.transports
                    .entry(pair)
                    .and_modify(|all| all[first..][..of_chunk.len()].copy_from_slice(&of_chunk));
            }
            for (dense, sums) in dense_parts.iter_mut().zip(sums) {
                dense.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
            }
        }
        if ranks.are_several() {
            all.points = ranks.total([all.points as f64])[0] as usize;
            all.transports.values_mut().for_each(|transports| Transport::sum(transports, ranks));
            for (part, values) in parts {
                let is_matrix = matches!(part.packing(1), Packing::ByEntry(_));
                if !is_matrix && all_parts().any(|other| other == *part) {
                    ranks.sum(values);
                }
            }
        }
        Ok(all)
    }

    /// The part that belongs to the copies of the numbers on one piece.
    fn on_piece(&self, part: Part, piece: usize) -> Part {
        let copy = |unknown| match unknown {
            Unknown::Number(index) => {
                Unknown::Number(self.model.program.numbers.copy(index, piece))
            }
            species => species,
        };
        match part {
            Part::Load(test) => Part::Load(copy(test)),
            Part::Block(pair) => Part::Block(pair.map(copy)),
            other => other,
        }
    }

    pub(super) fn zeros(&self, part: Part) -> Buffer {
        match (part.packing(self.method.time_dofs()), self.structure) {
            (Packing::ByEntry(width), Some(structure)) => structure.layout.zeros(width.isqrt()),
            (Packing::ByNode(width), _) => Buffer::zeros(self.space.nodes.len() * width),
            (Packing::Dense(length) | Packing::ByEntry(length), _) => Buffer::zeros(length),
        }
    }
}

impl Worker<'_, '_> {
    fn add(
        &mut self,
        integral: &Integral,
        model: &Model,
        destinations: &[Destination],
        elements: Range<usize>,
        batch: &mut Batch,
    ) -> Result<()> {
        let (context, earlier) = (self.context, self.earlier);
        let pairs = || integral.terms.iter().filter_map(Term::transport_pair);
        let mut sums: Vec<TransportSums> = pairs().map(|_| TransportSums::new(&elements)).collect();
        let mut pass = |worker: &mut Self, elements: &[usize], is_wanted: fn(&Term) -> bool| {
            let terms = integral.terms.iter().zip(destinations).filter(|(term, _)| is_wanted(term));
            worker.add_terms(integral, model, terms, elements, batch, &mut sums)
        };
        let (band, mut remaining): (_, Vec<usize>) =
            (&context.space.geometry.band, elements.clone().collect());
        let volume_layout = band.volume_layout.as_ref().filter(|volume_layout| {
            volume_layout.deformed < elements.end && integral.has_uniform_matrices()
        });
        let undeformed = volume_layout
            .map(|volume_layout| volume_layout.deformed.max(elements.start)..elements.end);
        if let Some((count, congruent_cells)) =
            undeformed.and_then(|range| Some((range.len(), CongruentCells::among(band, range)?)))
        {
            // Congruent cells share their matrices, but each has a load of its own.
            let representatives = congruent_cells.representatives();
            self.products.congruent_cells = congruent_cells;
            pass(self, &representatives, |term| term.is_matrix())?;
            self.products.congruent_cells = CongruentCells::default();
            pass(self, &remaining.split_off(elements.len() - count), |term| !term.is_matrix())?;
        }
        pass(self, &remaining, |_| true)?;
        for (pair, sums) in pairs().zip(&sums) {
            let before = |element: usize| {
                earlier.get(&pair).map_or(Transport::default(), |transports| transports[element])
            };
            let means =
                sums.means().zip(elements.clone()).map(|(mean, element)| mean + before(element));
            self.byproducts.transports.entry(pair).or_default().extend(means);
        }
        Ok(())
    }

    /// Adds some terms of an integral. `sums` has one item for each `Term::Transport` among them.
    fn add_terms<'t>(
        &mut self,
        integral: &Integral,
        model: &Model,
        terms: impl Iterator<Item = (&'t Term<'t>, &'t Destination)> + Clone,
        elements: &[usize],
        batch: &mut Batch,
        sums: &mut [TransportSums],
    ) -> Result<()> {
        let (context, terms) = (self.context, || terms.clone());
        if terms().next().is_none() {
            return Ok(());
        }
        let has_products =
            terms().any(|(_, destination)| matches!(destination, Destination::Rows(_)));
        let has_matrices = terms().any(|(term, _)| term.is_matrix());
        let variation = match (integral.is_steady, has_matrices) {
            (true, _) => TimeDependence::Nothing,
            (false, false) if context.is_steady() => TimeDependence::Data,
            _ => TimeDependence::Geometry,
        };
        batch.for_each_varying(
            &context.space.geometry,
            &integral.rule,
            variation,
            elements.iter().copied(),
            &mut |batch| {
                self.byproducts.points += batch.count * batch.points.len();
                self.evaluation.start(context, model, integral, self.unknowns, batch)?;
                self.products.start(batch, integral.region, has_products);
                let mut sums = sums.iter_mut();
                for (term, &destination) in terms() {
                    if let Term::Transport(block, role) = *term
                        && let Some(sums) = sums.next()
                    {
                        self.evaluation.prepare(context, batch, block)?;
                        sums.add(
                            batch,
                            &self.evaluation.coefficients,
                            role,
                            &context.space.geometry.band,
                        );
                    }
                    self.add_term(integral, term, destination, batch)?;
                }
                Ok(())
            },
        )
    }

    fn add_term(
        &mut self,
        integral: &Integral,
        term: &Term,
        destination: Destination,
        batch: &Batch,
    ) -> Result<()> {
        let Self { context, products, evaluation, .. } = self;
        let rows = match destination {
            Destination::Rows(index) => &mut self.rows[index],
            Destination::Dense(index) => {
                let (value, is_block) = match term {
                    Term::Load(load) => (load.value, false),
                    Term::Block(block) => (block.u_v, true),
                    _ => (None, false),
                };
                evaluation.prepare_loads(batch, value, None);
                let sum = evaluation.loads.iter().fold(Lanes::ZERO, |sum, load| sum + load.0);
                products.add_between_numbers(sum, is_block, &mut self.dense_parts[index]);
                return Ok(());
            }
            Destination::Nowhere => return Ok(()),
        };
        match *term {
            Term::Load(load) => {
                evaluation.prepare_loads(batch, load.value, load.flux);
                products.add_load(batch, &evaluation.loads, load.flux.is_some(), rows);
            }
            Term::Block(block) if block.species().is_none() => {
                let is_row = matches!(block.test, Unknown::Number(_));
                let gradient = if is_row { block.grad_u_v } else { block.u_grad_v };
                evaluation.prepare_loads(batch, block.u_v, gradient);
                products.add_border(batch, &evaluation.loads, gradient.is_some(), rows);
            }
            Term::Block(block) if block.has_rate || block.has_gradients() => {
                evaluation.prepare(context, batch, block)?;
                let form = form::of_unknown(context.form, &context.model.program, block.test);
                products.add_block(batch, block, &evaluation.coefficients, &form, rows);
            }
            Term::Block(&Block { u_v: u_v @ Some(_), .. }) => {
                evaluation.prepare_loads(batch, u_v, None);
                products.set_mass(batch, |point| evaluation.loads[point].0);
                products.add_mass(batch, 1.0, rows);
            }
            Term::Product(_, factor) | Term::SpatialProduct(_, factor) => {
                if !products.has_weighted_mass() {
                    evaluation.prepare_weights(context, integral, batch);
                    products.set_weighted_mass(batch, |point| evaluation.loads[point].0);
                }
                match term {
                    Term::Product(..) => products.add_mass(batch, factor, rows),
                    _ => products.add_spatial_mass(batch, factor, rows),
                }
            }
            Term::Moment(part, factor) => {
                evaluation.prepare_weights(context, integral, batch);
                evaluation.loads.iter_mut().for_each(|(weight, _)| *weight = *weight * factor);
                match part {
                    Part::Block(_) => products.add_border(batch, &evaluation.loads, false, rows),
                    _ => products.add_load(batch, &evaluation.loads, false, rows),
                }
            }
            Term::Stabilization(pair, role) => {
                let (band, transports) =
                    (&context.space.geometry.band, self.byproducts.transports.get(&pair));
                let mut xi = [0.0; LANES];
                for (element, lanes) in batch.runs() {
                    let transport = transports.map_or(Transport::default(), |transports| {
                        transports[element - self.first]
                    });
                    let size = [
                        band.h(element),
                        form::travel(context.form, band, element, role),
                        band.duration(),
                    ];
                    let full = form::stabilization(context.form, size, transport, role);
                    xi[lanes].fill(full * form::cut_fraction(context.form, band, element));
                }
                products.add_stabilization(batch, xi, rows);
            }
            Term::Block(_) | Term::Transport(..) => {}
        }
        Ok(())
    }
}
