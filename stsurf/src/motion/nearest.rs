//! The knots within some distance of the seeds, each with its nearest one.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::seeds::Seed;
use crate::levelset::{Brick, Collar, IN_A_BRICK, Knot, Ruling, rank, stepped};
use crate::numeric::{Bounds, Vector, collected, sort_by, vectorized};

/// The box around the seeds of one brick, and their places among all. Lengths are in spacings.
type Cluster = GeomWithData<Rectangle<[f64; 3]>, [usize; 2]>;

/// Brings the seeds into the order of their bricks. `width` is a length.
pub(super) fn collar_around(ruling: Ruling, seeds: &mut [Seed], width: f64) -> (Collar, Vec<u32>) {
    let (brick_of, width) = (|seed: &Seed| ruling.split(seed.knot).0, width / ruling.spacing);
    sort_by(seeds, |a, b| rank(brick_of(a)).cmp(&rank(brick_of(b))));
    let unit = Ruling { origin: Vector::ZERO, spacing: 1.0, ..ruling };
    let places: Vec<Vector> = seeds.iter().map(|seed| seed.position(&unit)).collect();
    let (mut clusters, mut keys, mut first) = (Vec::new(), Vec::new(), 0);
    for own in seeds.chunk_by(|a, b| brick_of(a) == brick_of(b)) {
        let Bounds { low, high } = Bounds::around(places[first..][..own.len()].iter().copied());
        clusters.push(Cluster::new(Rectangle::from_corners(low.0, high.0), [first, own.len()]));
        keys.push(brick_of(&own[0]));
        first += own.len();
    }

    let reach = ((width + 1.0) / (1 << ruling.brick_bits()) as f64).ceil() as i32;
    for axis in 0..ruling.dimension {
        let row = |key: Knot| (-reach..=reach).map(move |steps| stepped(key, axis, steps));
        keys = keys.into_iter().flat_map(row).collect();
        sort_by(&mut keys, |&a, &b| rank(a).cmp(&rank(b)));
        keys.dedup();
    }
    let tree = RTree::bulk_load(clusters);
    let found =
        collected(keys.len(), 16, |own| of_brick(&unit, keys[own], (&tree, &places), width));
    let (bricks, nearest): (Vec<Brick>, Vec<[u32; IN_A_BRICK]>) = found.into_iter().unzip();
    let collar = Collar::new(ruling, bricks);
    let mut of_knots = vec![0; collar.len()];
    for (brick, nearest) in nearest.iter().enumerate() {
        collar.members(brick).for_each(|(slot, knot)| of_knots[knot] = nearest[slot]);
    }
    (collar, of_knots)
}

/// None if no knot of it is near.
fn of_brick(
    unit: &Ruling,
    key: Knot,
    (tree, places): (&RTree<Cluster>, &[Vector]),
    width: f64,
) -> Option<(Brick, [u32; IN_A_BRICK])> {
    let position = |slot: usize| unit.position(unit.join(key, slot));
    let centre = position(0).towards(position(IN_A_BRICK - 1), 0.5);
    let radius = (position(0) - centre).length();
    // No seed beyond this is the nearest of any knot that is kept.
    let (mut furthest, mut candidates) = (width + radius, Vec::new());
    for (cluster, square) in tree.nearest_neighbor_iter_with_distance_2(&centre.0) {
        if square > furthest * furthest {
            break;
        }
        let ([first, count], mut least) = (cluster.data, f64::INFINITY);
        for seed in first..first + count {
            let offset = places[seed] - centre;
            least = least.min(offset.dot(offset));
            if offset.dot(offset) <= furthest * furthest {
                candidates
                    .push(([offset[0] as f32, offset[1] as f32, offset[2] as f32], seed as u32));
            }
        }
        furthest = furthest.min(least.sqrt() + 2.0 * radius);
    }
    // Nor is one that the centre's nearest beats in every corner of the brick.
    let square = |[a, b, c]: [f32; 3]| a * a + b * b + c * c;
    let best =
        candidates.iter().map(|own| own.0).min_by(|a, b| square(*a).total_cmp(&square(*b)))?;
    let width_of_brick = ((1 << unit.brick_bits()) - 1) as f32;
    candidates.retain(|&(own @ [a, b, c], _)| {
        let apart = (a - best[0]).abs() + (b - best[1]).abs() + (c - best[2]).abs();
        square(own) - square(best) <= width_of_brick * apart
    });

    let [x, y, z]: [[f32; IN_A_BRICK]; 3] =
        [0, 1, 2].map(|axis| std::array::from_fn(|slot| (position(slot) - centre)[axis] as f32));
    let (squares, nearest) = vectorized(
        &mut candidates,
        #[inline(always)]
        |candidates, _| {
            let (mut squares, mut nearest) = ([f32::INFINITY; IN_A_BRICK], [0; IN_A_BRICK]);
            for &([a, b, c], seed) in &*candidates {
                for slot in 0..IN_A_BRICK {
                    let [a, b, c] = [x[slot] - a, y[slot] - b, z[slot] - c];
                    let square = a * a + b * b + c * c;
                    let is_closer = square < squares[slot];
                    squares[slot] = if is_closer { square } else { squares[slot] };
                    nearest[slot] = if is_closer { seed } else { nearest[slot] };
                }
            }
            (squares, nearest)
        },
    );
    let is_near = |slot: &usize| f64::from(squares[*slot]) <= width * width;
    let present = (0..IN_A_BRICK).filter(is_near).fold(0, |bits, slot| bits | 1 << slot);
    (present != 0).then_some((Brick { key, present }, nearest))
}
