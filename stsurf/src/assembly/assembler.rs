//! The one loop over a list of integrals, for matrices, right sides and numbers alike.

use std::ops::Range;

use super::congruent_cells::CongruentCells;
use super::element::Products;
use super::evaluation::Evaluation;
use super::ghost::Ghosts;
use super::integral::{Integral, Region, Term};
use super::parts::{Packing, Part, Parts};
use super::transport::{Transport, TransportSums, Transports};
use super::{Structure, form};
use crate::error::Result;
use crate::geometry::{Batch, End, Variation};
use crate::model::Model;
use crate::numeric::{Buffer, LANES, Lanes};
use crate::program::{Block, Domain, Unknown};
use crate::ranks::Ranks;
use crate::settings::Form;
use crate::space::{Method, RowArray, Rows, Space, accumulate, chunks};

/// All integrals pass over a few elements at a time, whose rows hold about so many entries and stay
/// in the cache.
const CACHED_ENTRIES: usize = 50_000;

/// What an assembly works with.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) method: &'a Method,
    /// That of the method, with this slab's limit on μ.
    pub(crate) form: &'a Form,
    pub(crate) model: &'a Model,
    pub(crate) domain: &'a Domain,
    pub(crate) space: &'a Space,
    /// Only matrices need one.
    pub(crate) structure: Option<&'a Structure>,
}

/// The species at which kernels are evaluated.
#[derive(Clone, Copy, Default)]
pub(super) struct Unknowns<'a> {
    /// In rising order.
    pub(super) species: &'a [usize],
    /// By node, then by species, then by stage.
    pub(super) values: &'a [f64],
    /// For each of all species, whether the reactions are mirrored where it is below 0; or empty.
    pub(super) mirrored: &'a [bool],
}

/// What an assembly finds beside its parts.
#[derive(Default)]
pub(super) struct Findings {
    /// The number of quadrature points.
    pub(super) points: usize,
    pub(super) transports: Transports,
}

/// Where a term's results go in one task.
#[derive(Clone, Copy)]
enum Place {
    Rows(usize),
    Whole(usize),
    Nowhere,
}

/// One chunk of elements, with its buffers.
struct Worker<'a, 'r> {
    context: &'a Context<'a>,
    products: Products<'a>,
    evaluation: Evaluation,
    rows: &'a mut [Rows<'r>],
    wholes: Vec<Vec<f64>>,
    /// Its transports are those of the chunk's elements, from the `first` on.
    findings: Findings,
    first: usize,
}

impl Unknowns<'_> {
    pub(super) fn place(&self, species: usize) -> usize {
        self.species.partition_point(|&own| own < species)
    }
}

impl Context<'_> {
    /// Adds the integrals to `parts`, and makes those that are missing. The transport of each block
    /// starts from the `earlier` one.
    pub(super) fn assemble(
        &self,
        integrals: &[Integral],
        unknowns: Unknowns,
        earlier: &Transports,
        parts: &mut Parts,
    ) -> Result<Findings> {
        let integrals = integrals.iter().filter(|own| !own.terms.is_empty());
        let (others, of_elements): (Vec<&Integral>, _) =
            integrals.partition(|integral| match integral.region {
                Region::Band => self.domain.is_volume(),
                region => matches!(region, Region::Nodes(_)),
            });
        let findings = self.over_elements(of_elements, unknowns, earlier, parts)?;
        for integral in others {
            match integral.region {
                Region::Nodes(nodes) => self.over_nodes(nodes, &integral.terms, parts),
                _ => self.over_pairs(&integral.terms, &findings.transports, parts)?,
            }
        }
        Ok(findings)
    }

    /// Products of the values at the top of some nodes. The ranks' matrices are summed, so only the first adds them.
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

    /// The ghost penalty, whose pairs reach across the chunks and so need all transports first.
    fn over_pairs(&self, terms: &[Term], transports: &Transports, parts: &mut Parts) -> Result<()> {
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
        let (ghosts, band) = (Ghosts::new(self.method, self.space), &self.space.geometry.band);
        let weight = |number: usize, element: usize| {
            let (transports, role) = data[number];
            form::ghost_penalty(
                band,
                element,
                transports.map_or(Transport::default(), |own| own[element]),
                role,
            )
        };
        accumulate((self.space, structure.chunks(self.space)), &mut arrays, |elements, rows| {
            ghosts.add(structure, elements, weight, rows);
            Ok(())
        })?;
        parts.extend(names.into_iter().zip(matrices));
        Ok(())
    }

    fn over_elements(
        &self,
        integrals: Vec<&Integral>,
        unknowns: Unknowns,
        earlier: &Transports,
        parts: &mut Parts,
    ) -> Result<Findings> {
        if integrals.is_empty() {
            return Ok(Findings::default());
        }
        for part in integrals.iter().flat_map(|own| &own.terms).filter_map(Term::part) {
            parts.entry(part).or_insert_with(|| self.zeros(part));
        }
        let starts = self.structure.map_or(&[][..], |own| &own.layout.pattern.starts);
        let (mut arrays, mut wholes, mut places) = (Vec::new(), Vec::new(), Vec::new());
        for (&part, values) in parts.iter_mut() {
            let packing = part.packing(self.method.time_dofs());
            let is_whole = matches!(packing, Packing::Whole(_));
            places.push((
                part,
                if is_whole { Place::Whole(wholes.len()) } else { Place::Rows(arrays.len()) },
            ));
            match packing {
                Packing::ByEntry(width) => arrays.push(RowArray::matrix(values, starts, width)),
                Packing::ByNode(width) => arrays.push(RowArray::vector(values, width)),
                Packing::Whole(_) => wholes.push(values),
            }
        }
        let place = |term: &Term| {
            term.part()
                .map_or(Place::Nowhere, |part| places[places.partition_point(|own| own.0 < part)].1)
        };
        let at_top = self.model.with_numbers(&self.model.numbers.tops());
        let plan: Vec<(&Integral, &Model, Vec<Place>)> = (integrals.into_iter())
            .map(|own| {
                let model = if own.region == Region::End(End::Top) { &at_top } else { self.model };
                (own, model, own.terms.iter().map(place).collect())
            })
            .collect();

        let few = (CACHED_ENTRIES / (self.method.in_space.len() * self.method.time_dofs()).pow(2))
            .max(32);
        let own = self.structure.map_or_else(|| chunks(self.space), |own| own.chunks(self.space));
        let found = accumulate((self.space, own), &mut arrays, |chunk, rows| {
            let mut task = Worker {
                context: self,
                products: Products::new(self.method, self.space, self.structure),
                evaluation: Evaluation::default(),
                rows,
                wholes: wholes.iter().map(|own| vec![0.0; own.len()]).collect(),
                findings: Findings::default(),
                first: chunk.start,
            };
            let mut batch = Batch::default();
            for elements in
                chunk.clone().step_by(few).map(|first| first..chunk.end.min(first + few))
            {
                for (integral, model, places) in &plan {
                    task.add(
                        (integral, model, places),
                        (&unknowns, earlier),
                        elements.clone(),
                        &mut batch,
                    )?;
                }
            }
            Ok((task.first, task.findings, task.wholes))
        });

        // Without a structure, each rank has taken all elements.
        let ranks = &self.structure.map_or_else(Ranks::default, |own| own.layout.ranks.clone());
        let (mut all, terms) = (Findings::default(), || plan.iter().flat_map(|own| &own.0.terms));
        for pair in terms().filter_map(Term::gauged) {
            all.transports
                .insert(pair, vec![Transport::default(); self.space.geometry.band.elements.len()]);
        }
        for (first, Findings { points, transports }, sums) in ranks.agree(found)? {
            all.points += points;
            for (pair, own) in transports {
                all.transports
                    .entry(pair)
                    .and_modify(|all| all[first..][..own.len()].copy_from_slice(&own));
            }
            for (whole, sums) in wholes.iter_mut().zip(sums) {
                whole.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
            }
        }
        if ranks.are_several() {
            all.points = ranks.total([all.points as f64])[0] as usize;
            all.transports.values_mut().for_each(|own| Transport::sum(own, ranks));
            for (part, values) in parts {
                let is_matrix = matches!(part.packing(1), Packing::ByEntry(_));
                if !is_matrix && terms().any(|own| own.part() == Some(*part)) {
                    ranks.sum(values);
                }
            }
        }
        Ok(all)
    }

    pub(super) fn zeros(&self, part: Part) -> Buffer {
        match (part.packing(self.method.time_dofs()), self.structure) {
            (Packing::ByEntry(width), Some(structure)) => structure.layout.zeros(width.isqrt()),
            (Packing::ByNode(width), _) => Buffer::zeros(self.space.nodes.len() * width),
            (Packing::Whole(length) | Packing::ByEntry(length), _) => Buffer::zeros(length),
        }
    }
}

impl Worker<'_, '_> {
    fn add(
        &mut self,
        (integral, model, places): (&Integral, &Model, &[Place]),
        (unknowns, earlier): (&Unknowns, &Transports),
        elements: Range<usize>,
        batch: &mut Batch,
    ) -> Result<()> {
        let context = self.context;
        let gauged = || integral.terms.iter().filter_map(Term::gauged);
        let mut sums: Vec<TransportSums> =
            gauged().map(|_| TransportSums::new(&elements)).collect();
        let mut pass = |task: &mut Self, elements: &[usize], is_wanted: fn(&Term) -> bool| {
            task.pass(
                (integral, model, places),
                (unknowns, is_wanted),
                elements,
                (batch, &mut sums),
            )
        };
        let (band, mut each): (_, Vec<usize>) =
            (&context.space.geometry.band, elements.clone().collect());
        let filling = band
            .filling
            .as_ref()
            .filter(|own| own.deformed < elements.end && integral.has_uniform_matrices());
        let whole = filling.map(|own| own.deformed.max(elements.start)..elements.end);
        if let Some((whole, congruent_cells)) =
            whole.and_then(|own| Some((own.len(), CongruentCells::among(band, own)?)))
        {
            let firsts = congruent_cells.firsts();
            self.products.congruent_cells = congruent_cells;
            pass(self, &firsts, |term| term.is_matrix())?;
            self.products.congruent_cells = CongruentCells::default();
            pass(self, &each.split_off(elements.len() - whole), |term| !term.is_matrix())?;
        }
        pass(self, &each, |_| true)?;
        for (pair, sums) in gauged().zip(&sums) {
            let before = |element: usize| {
                earlier.get(&pair).map_or(Transport::default(), |own| own[element])
            };
            let means =
                sums.means().zip(elements.clone()).map(|(own, element)| own + before(element));
            self.findings.transports.entry(pair).or_default().extend(means);
        }
        Ok(())
    }

    /// Adds the wanted terms of an integral. `sums` has one for each of its transports.
    fn pass(
        &mut self,
        (integral, model, places): (&Integral, &Model, &[Place]),
        (unknowns, is_wanted): (&Unknowns, fn(&Term) -> bool),
        elements: &[usize],
        (batch, sums): (&mut Batch, &mut [TransportSums]),
    ) -> Result<()> {
        let (context, terms) = (self.context, || {
            integral.terms.iter().zip(places).filter(|(term, _)| is_wanted(term))
        });
        if terms().next().is_none() {
            return Ok(());
        }
        let has_products = terms().any(|(_, place)| matches!(place, Place::Rows(_)));
        let has_matrices = terms().any(|(term, _)| term.is_matrix());
        let variation = match (integral.is_steady, has_matrices) {
            (true, _) => Variation::Nothing,
            (false, false) if context.is_steady() => Variation::Data,
            _ => Variation::Geometry,
        };
        batch.for_each_varying(
            &context.space.geometry,
            (integral.rule, variation),
            elements.iter().copied(),
            &mut |batch| {
                self.findings.points += batch.count * batch.points.len();
                self.evaluation.start((context, model), integral, unknowns, batch)?;
                self.products.start(batch, integral.region, has_products);
                let mut sums = sums.iter_mut();
                for (term, &place) in terms() {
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
                    self.add_term(integral, term, place, batch)?;
                }
                Ok(())
            },
        )
    }

    fn add_term(
        &mut self,
        integral: &Integral,
        term: &Term,
        place: Place,
        batch: &Batch,
    ) -> Result<()> {
        let Self { context, products, evaluation, .. } = self;
        let rows = match place {
            Place::Rows(number) => &mut self.rows[number],
            Place::Whole(number) => {
                let (value, is_block) = match term {
                    Term::Load(load) => (load.value, false),
                    Term::Block(block) => (block.u_v, true),
                    _ => (None, false),
                };
                evaluation.prepare_loads(batch, value, None);
                let sum = evaluation.loads.iter().fold(Lanes::ZERO, |sum, own| sum + own.0);
                products.add_between_numbers(sum, is_block, &mut self.wholes[number]);
                return Ok(());
            }
            Place::Nowhere => return Ok(()),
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
                products.add_block(batch, (block, &evaluation.coefficients), &form, rows);
            }
            Term::Block(&Block { u_v: u_v @ Some(_), .. }) => {
                evaluation.prepare_loads(batch, u_v, None);
                products.set_mass(batch, |point| evaluation.loads[point].0);
                products.add_mass(batch, 1.0, rows);
            }
            Term::Product(_, share) | Term::SpatialProduct(_, share) => {
                if !products.has_weighted_mass() {
                    evaluation.prepare_weights(context, integral, batch);
                    products.set_weighted_mass(batch, |point| evaluation.loads[point].0);
                }
                match term {
                    Term::Product(..) => products.add_mass(batch, share, rows),
                    _ => products.add_spatial_mass(batch, share, rows),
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
                    (&context.space.geometry.band, self.findings.transports.get(&pair));
                let mut xi = [0.0; LANES];
                for (element, lanes) in batch.runs() {
                    let transport =
                        transports.map_or(Transport::default(), |own| own[element - self.first]);
                    let size = [
                        band.h(element),
                        form::travel(context.form, band, element, role),
                        band.duration(),
                    ];
                    let full = form::stabilization(context.form, size, transport, role);
                    xi[lanes].fill(full * form::presence(context.form, band, element));
                }
                products.add_stabilization(batch, xi, rows);
            }
            Term::Block(_) | Term::Transport(..) => {}
        }
        Ok(())
    }
}
