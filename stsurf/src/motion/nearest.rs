//! The knots within some distance of the seeds, each with its nearest one.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::crossings::EdgeCrossing;
use crate::levelset::{Grid, GridPoint, NarrowBand, POINTS_IN_TILE, Tile, rank, stepped};
use crate::numeric::{Bounds, Vector, collected, sort_by, vectorized};

/// The box around the seeds of one brick, and their places among all. Lengths are in spacings.
type Cluster = GeomWithData<Rectangle<[f64; 3]>, [usize; 2]>;

/// Brings the seeds into the order of their bricks. `width` is a length.
pub(super) fn narrow_band_around(
    grid: Grid,
    crossings: &mut [EdgeCrossing],
    width: f64,
) -> (NarrowBand, Vec<u32>) {
    let (tile_of, width) =
        (|crossing: &EdgeCrossing| grid.split(crossing.grid_point).0, width / grid.spacing);
    sort_by(crossings, |a, b| rank(tile_of(a)).cmp(&rank(tile_of(b))));
    let unit = Grid { origin: Vector::ZERO, spacing: 1.0, ..grid };
    let places: Vec<Vector> = crossings.iter().map(|crossing| crossing.position(&unit)).collect();
    let (mut clusters, mut keys, mut first) = (Vec::new(), Vec::new(), 0);
    for own in crossings.chunk_by(|a, b| tile_of(a) == tile_of(b)) {
        let Bounds { low, high } = Bounds::around(places[first..][..own.len()].iter().copied());
        clusters.push(Cluster::new(Rectangle::from_corners(low.0, high.0), [first, own.len()]));
        keys.push(tile_of(&own[0]));
        first += own.len();
    }

    let reach = ((width + 1.0) / (1 << grid.tile_bits()) as f64).ceil() as i32;
    for axis in 0..grid.dimension {
        let row = |key: GridPoint| (-reach..=reach).map(move |steps| stepped(key, axis, steps));
        keys = keys.into_iter().flat_map(row).collect();
        sort_by(&mut keys, |&a, &b| rank(a).cmp(&rank(b)));
        keys.dedup();
    }
    let tree = RTree::bulk_load(clusters);
    let found = collected(keys.len(), 16, |own| of_tile(&unit, keys[own], (&tree, &places), width));
    let (tiles, nearest): (Vec<Tile>, Vec<[u32; POINTS_IN_TILE]>) = found.into_iter().unzip();
    let narrow_band = NarrowBand::new(grid, tiles);
    let mut of_grid_points = vec![0; narrow_band.len()];
    for (tile, nearest) in nearest.iter().enumerate() {
        narrow_band
            .members(tile)
            .for_each(|(slot, grid_point)| of_grid_points[grid_point] = nearest[slot]);
    }
    (narrow_band, of_grid_points)
}

/// None if no knot of it is near.
fn of_tile(
    unit: &Grid,
    key: GridPoint,
    (tree, places): (&RTree<Cluster>, &[Vector]),
    width: f64,
) -> Option<(Tile, [u32; POINTS_IN_TILE])> {
    let position = |slot: usize| unit.position(unit.join(key, slot));
    let centre = position(0).towards(position(POINTS_IN_TILE - 1), 0.5);
    let radius = (position(0) - centre).length();
    // No seed beyond this is the nearest of any knot that is kept.
    let (mut furthest, mut candidates) = (width + radius, Vec::new());
    for (cluster, square) in tree.nearest_neighbor_iter_with_distance_2(&centre.0) {
        if square > furthest * furthest {
            break;
        }
        let ([first, count], mut least) = (cluster.data, f64::INFINITY);
        for crossing in first..first + count {
            let offset = places[crossing] - centre;
            least = least.min(offset.dot(offset));
            if offset.dot(offset) <= furthest * furthest {
                candidates.push((
                    [offset[0] as f32, offset[1] as f32, offset[2] as f32],
                    crossing as u32,
                ));
            }
        }
        furthest = furthest.min(least.sqrt() + 2.0 * radius);
    }
    // Nor is one that the centre's nearest beats in every corner of the brick.
    let square = |[a, b, c]: [f32; 3]| a * a + b * b + c * c;
    let best =
        candidates.iter().map(|own| own.0).min_by(|a, b| square(*a).total_cmp(&square(*b)))?;
    let width_of_tile = ((1 << unit.tile_bits()) - 1) as f32;
    candidates.retain(|&(own @ [a, b, c], _)| {
        let apart = (a - best[0]).abs() + (b - best[1]).abs() + (c - best[2]).abs();
        square(own) - square(best) <= width_of_tile * apart
    });

    let [x, y, z]: [[f32; POINTS_IN_TILE]; 3] =
        [0, 1, 2].map(|axis| std::array::from_fn(|slot| (position(slot) - centre)[axis] as f32));
    let (squares, nearest) = vectorized(
        &mut candidates,
        #[inline(always)]
        |candidates, _| {
            let (mut squares, mut nearest) = ([f32::INFINITY; POINTS_IN_TILE], [0; POINTS_IN_TILE]);
            for &([a, b, c], crossing) in &*candidates {
                for slot in 0..POINTS_IN_TILE {
                    let [a, b, c] = [x[slot] - a, y[slot] - b, z[slot] - c];
                    let square = a * a + b * b + c * c;
                    let is_closer = square < squares[slot];
                    squares[slot] = if is_closer { square } else { squares[slot] };
                    nearest[slot] = if is_closer { crossing } else { nearest[slot] };
                }
            }
            (squares, nearest)
        },
    );
    let is_near = |slot: &usize| f64::from(squares[*slot]) <= width * width;
    let present = (0..POINTS_IN_TILE).filter(is_near).fold(0, |bits, slot| bits | 1 << slot);
    (present != 0).then_some((Tile { key, present }, nearest))
}
