//! Builds the narrow band around the edge crossings, and finds the nearest crossing of each grid point.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::crossings::EdgeCrossing;
use crate::levelset::{Grid, GridPoint, NarrowBand, POINTS_IN_TILE, Tile, sort_key, stepped};
use crate::numeric::{Bounds, Vector, collected, sort_by, vectorized};

/// The bounding box of the crossings in one tile, in grid spacings, with their first index and their count.
type Cluster = GeomWithData<Rectangle<[f64; 3]>, [usize; 2]>;

/// The grid points within the distance `width` of a crossing, and the index of the nearest crossing of
/// each. Sorts `crossings` by tile.
pub(super) fn narrow_band_around(
    grid: Grid,
    crossings: &mut [EdgeCrossing],
    width: f64,
) -> (NarrowBand, Vec<u32>) {
    let (tile_of, width) =
        (|crossing: &EdgeCrossing| grid.split(crossing.grid_point).0, width / grid.spacing);
    sort_by(crossings, |a, b| sort_key(tile_of(a)).cmp(&sort_key(tile_of(b))));
    let unit = Grid { origin: Vector::ZERO, spacing: 1.0, ..grid };
    let positions: Vec<Vector> =
        crossings.iter().map(|crossing| crossing.position(&unit)).collect();
    let (mut clusters, mut keys, mut first) = (Vec::new(), Vec::new(), 0);
    for in_tile in crossings.chunk_by(|a, b| tile_of(a) == tile_of(b)) {
        let Bounds { low, high } =
            Bounds::around(positions[first..][..in_tile.len()].iter().copied());
        clusters.push(Cluster::new(Rectangle::from_corners(low.0, high.0), [first, in_tile.len()]));
        keys.push(tile_of(&in_tile[0]));
        first += in_tile.len();
    }

    let reach = ((width + 1.0) / (1 << grid.tile_bits()) as f64).ceil() as i32;
    for axis in 0..grid.dimension {
        let row = |key: GridPoint| (-reach..=reach).map(move |steps| stepped(key, axis, steps));
        keys = keys.into_iter().flat_map(row).collect();
        sort_by(&mut keys, |&a, &b| sort_key(a).cmp(&sort_key(b)));
        keys.dedup();
    }
    let tree = RTree::bulk_load(clusters);
    let found = collected(keys.len(), 16, |i| of_tile(&unit, keys[i], &tree, &positions, width));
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

/// A tile with the nearest crossing of each of its points. None if no point is within `width` of one.
fn of_tile(
    unit: &Grid,
    key: GridPoint,
    tree: &RTree<Cluster>,
    positions: &[Vector],
    width: f64,
) -> Option<(Tile, [u32; POINTS_IN_TILE])> {
    let position = |slot: usize| unit.position(unit.join(key, slot));
    let centre = position(0).towards(position(POINTS_IN_TILE - 1), 0.5);
    let radius = (position(0) - centre).length();
    // No crossing beyond `furthest` from the centre can be the nearest of a point in the band.
    let (mut furthest, mut candidates) = (width + radius, Vec::new());
    for (cluster, square) in tree.nearest_neighbor_iter_with_distance_2(&centre.0) {
        if square > furthest * furthest {
            break;
        }
        let ([first, count], mut least) = (cluster.data, f64::INFINITY);
        for crossing in first..first + count {
            let offset = positions[crossing] - centre;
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
    // Drop a crossing if the one nearest to the centre is nearer at every corner of the tile.
    let square = |[a, b, c]: [f32; 3]| a * a + b * b + c * c;
    let best = candidates
        .iter()
        .map(|candidate| candidate.0)
        .min_by(|a, b| square(*a).total_cmp(&square(*b)))?;
    let width_of_tile = ((1 << unit.tile_bits()) - 1) as f32;
    candidates.retain(|&(offset @ [a, b, c], _)| {
        let apart = (a - best[0]).abs() + (b - best[1]).abs() + (c - best[2]).abs();
        square(offset) - square(best) <= width_of_tile * apart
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
