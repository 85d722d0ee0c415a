//! Quadrature rules on the unit interval, square and cube, and on the reference simplex.

use crate::numeric::Vector;

/// Nodes in [0, 1] with their weights, exact to degree 2·count − 1.
pub(crate) fn gauss(count: usize) -> Vec<(f64, f64)> {
    gauss_jacobi(count, 0.0)
}

/// The ends of [0, 1] and the extrema of the Legendre polynomial between them.
pub(super) fn lobatto_nodes(degree: usize) -> Vec<f64> {
    if degree == 0 {
        return vec![0.0];
    }
    let inner = jacobi_roots(degree - 1, 1.0, 1.0).into_iter().map(|(x, _)| 0.5 + 0.5 * x);
    std::iter::once(0.0).chain(inner).chain([1.0]).collect()
}

/// The polynomial that is 1 at 0 and vanishes at the `count` right Radau points of [0, 1]. A discontinuous Galerkin
/// solution, less its jump times this, is continuous and one order more accurate.
pub(crate) fn radau_polynomial(count: usize, x: f64) -> f64 {
    let inner = |x: f64| jacobi(count - 1, 1.0, 0.0, 2.0 * x - 1.0).0;
    (1.0 - x) * inner(x) / inner(0.0)
}

/// `count` points in each direction of the unit square, or of its first side for a curve.
pub(crate) fn square_rule(dimension: usize, count: usize) -> Vec<(Vector, f64)> {
    let along = gauss(count);
    let across = if dimension == 3 { along.clone() } else { vec![(0.0, 1.0)] };
    (across.iter())
        .flat_map(|&(b, weight_b)| {
            along.iter().map(move |&(a, weight_a)| (Vector([a, b, 0.0]), weight_a * weight_b))
        })
        .collect()
}

/// Dunavant's rule, in the coordinates of a square whose last side has collapsed to a point. It is as exact
/// as `square_rule` with this `count`, with two thirds of the points.
pub(crate) fn triangle_rule(count: usize) -> Option<Vec<(Vector, f64)>> {
    // Two barycentric coordinates of one point of each orbit, and its weight as a fraction of the area.
    let orbits: &[([f64; 2], f64)] = match count {
        2 => &[([1.0 / 6.0; 2], 1.0 / 3.0)],
        3 => &[
            ([0.445_948_490_915_965; 2], 0.223_381_589_678_011),
            ([0.091_576_213_509_771; 2], 0.109_951_743_655_322),
        ],
        4 => &[
            ([0.249_286_745_170_910; 2], 0.116_786_275_726_379),
            ([0.063_089_014_491_502; 2], 0.050_844_906_370_207),
            ([0.053_145_049_844_817, 0.310_352_451_033_784], 0.082_851_075_618_374),
        ],
        5 => &[
            ([1.0 / 3.0; 2], 0.144_315_607_677_787),
            ([0.459_292_588_292_723; 2], 0.095_091_634_267_285),
            ([0.170_569_307_751_760; 2], 0.103_217_370_534_718),
            ([0.050_547_228_317_031; 2], 0.032_458_497_623_198),
            ([0.008_394_777_409_958, 0.263_112_829_634_638], 0.027_230_314_174_435),
        ],
        _ => return None,
    };
    let mut rule: Vec<(Vector, f64)> = Vec::new();
    for &([p, q], weight) in orbits {
        for permutation in [[0, 1], [1, 0], [0, 2], [2, 0], [1, 2], [2, 1]] {
            let [along, b] = permutation.map(|index| [p, q, 1.0 - p - q][index]);
            let x = Vector([along / (1.0 - b), b, 0.0]);
            if rule.iter().all(|(other, _)| (x - *other).length() > 1e-9) {
                rule.push((x, 0.5 * weight / (1.0 - b)));
            }
        }
    }
    Some(rule)
}

/// The tensor product of `square_rule` and `count` Gauss points along the third axis.
pub(crate) fn cube_rule(dimension: usize, count: usize) -> Vec<(Vector, f64)> {
    let square = square_rule(dimension, count);
    let layer = |(height, weight): (f64, f64)| {
        square.iter().map(move |&(x, in_square)| (x + Vector::AXES[2] * height, in_square * weight))
    };
    gauss(count).into_iter().flat_map(layer).collect()
}

/// `count` points in each direction of the collapsed simplex, exact to degree 2·count − 1.
pub(crate) fn simplex_rule(dimension: usize, count: usize) -> Vec<(Vector, f64)> {
    (0..dimension).fold(vec![(Vector::ZERO, 1.0)], |face, axis| {
        let mut cone = Vec::new();
        for (height, weight) in gauss_jacobi(count, axis as f64) {
            cone.extend(
                face.iter().map(|&(x, w)| (x.towards(Vector::AXES[axis], height), w * weight)),
            );
        }
        cone
    })
}

/// A rule exact to this degree. In a tetrahedron it takes the symmetric rules of Walkington and Keast where they
/// apply, which have half the points of `simplex_rule`.
pub(crate) fn economical_simplex_rule(dimension: usize, degree: usize) -> Vec<(Vector, f64)> {
    // Three barycentric coordinates of one point of each orbit, and its weight.
    let orbits: &[([f64; 3], f64)] = match (dimension, degree) {
        (3, 4 | 5) => &[
            ([0.310_885_919_263_300_6; 3], 0.018_781_320_953_002_642),
            ([0.092_735_250_310_891_23; 3], 0.012_248_840_519_393_658),
            (
                [0.045_503_704_125_649_65, 0.045_503_704_125_649_65, 0.454_496_295_874_350_4],
                0.007_091_003_462_846_911,
            ),
        ],
        (3, 6) => &[
            ([0.214_602_871_259_151_68; 3], 0.006_653_791_709_694_645),
            ([0.040_673_958_534_611_34; 3], 0.001_679_535_175_886_776),
            ([0.322_337_890_142_275_65; 3], 0.009_226_196_923_942_398),
            (
                [0.063_661_001_875_017_53, 0.063_661_001_875_017_53, 0.269_672_331_458_315_9],
                9.0 / 1120.0,
            ),
        ],
        _ => return simplex_rule(dimension, degree / 2 + 1),
    };
    let mut rule: Vec<(Vector, f64)> = Vec::new();
    for &([a, b, c], weight) in orbits {
        let permutations = (0..64).map(|code| [code % 4, code / 4 % 4, code / 16]);
        for permutation in permutations.filter(|[i, j, k]| i != j && j != k && k != i) {
            let x = Vector(permutation.map(|index| [a, b, c, 1.0 - a - b - c][index]));
            if rule.iter().all(|(other, _)| (x - *other).length() > 1e-9) {
                rule.push((x, weight));
            }
        }
    }
    rule
}

/// The Gauss rule on [0, 1] for the weight (1 − x)ᵃ.
fn gauss_jacobi(count: usize, a: f64) -> Vec<(f64, f64)> {
    (jacobi_roots(count, a, 0.0).into_iter())
        .map(|(x, slope)| (0.5 + 0.5 * x, 1.0 / ((1.0 - x * x) * slope * slope)))
        .collect()
}

/// The roots of a Jacobi polynomial in ascending order, each with the derivative there.
fn jacobi_roots(degree: usize, a: f64, b: f64) -> Vec<(f64, f64)> {
    let mut roots: Vec<(f64, f64)> = Vec::new();
    for _ in 0..degree {
        // Started left of all roots, Newton's method converges to the first one that has not been deflated.
        let mut x = -1.0;
        for _ in 0..100 {
            let (value, slope) = jacobi(degree, a, b, x);
            let found: f64 = roots.iter().map(|(root, _)| 1.0 / (x - root)).sum();
            let step = value / (slope - value * found);
            x -= step;
            if step.abs() <= f64::EPSILON {
                break;
            }
        }
        roots.push((x, jacobi(degree, a, b, x).1));
    }
    roots
}

/// The value and the derivative of a Jacobi polynomial, by the three-term recurrence.
fn jacobi(degree: usize, a: f64, b: f64, x: f64) -> (f64, f64) {
    let mut previous = (1.0, 0.0);
    let mut current = (0.5 * (a - b + (a + b + 2.0) * x), 0.5 * (a + b + 2.0));
    for n in 2..=degree {
        let n = n as f64;
        let s = 2.0 * n + a + b;
        let divisor = 2.0 * n * (n + a + b) * (s - 2.0);
        let factor_slope = (s - 1.0) * s * (s - 2.0) / divisor;
        let factor = factor_slope * x + (s - 1.0) * (a * a - b * b) / divisor;
        let previous_factor = 2.0 * (n + a - 1.0) * (n + b - 1.0) * s / divisor;
        let next = (
            factor * current.0 - previous_factor * previous.0,
            factor * current.1 + factor_slope * current.0 - previous_factor * previous.1,
        );
        (previous, current) = (current, next);
    }
    current
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gauss_rules_are_exact_to_their_degree() {
        for count in 1..=15 {
            for power in 0..2 * count as i32 {
                let sum: f64 = gauss(count).iter().map(|(x, weight)| weight * x.powi(power)).sum();
                assert!(
                    (sum * f64::from(power + 1) - 1.0).abs() < 1e-13,
                    "{count} points, x^{power}"
                );
            }
        }
    }

    #[test]
    fn simplex_rules_are_exact_to_their_degree() {
        let factorial = |n: i32| (1..=n).map(f64::from).product::<f64>();
        let all = [2, 3].into_iter().flat_map(|d| {
            (0..=13).map(move |degree| {
                (d, degree, economical_simplex_rule(d as usize, degree as usize))
            })
        });
        for (dimension, degree, rule) in all {
            let powers = (0..=degree).flat_map(|i| (0..=degree - i).map(move |j| (i, j)));
            for (i, j) in powers {
                let k = (dimension - 2) * (degree - i - j);
                let sum: f64 =
                    rule.iter().map(|(x, w)| w * x[0].powi(i) * x[1].powi(j) * x[2].powi(k)).sum();
                let exact =
                    factorial(i) * factorial(j) * factorial(k) / factorial(i + j + k + dimension);
                assert!(
                    (sum / exact - 1.0).abs() < 1e-12,
                    "{dimension}D, degree {degree}, powers {i} {j} {k}"
                );
            }
        }
    }

    #[test]
    fn a_triangle_rule_agrees_with_the_square_one() {
        for count in 2..=5 {
            let degree = 2 * count as i32 - 2;
            for (i, j) in (0..=degree).flat_map(|i| (0..=degree - i).map(move |j| (i, j))) {
                let term = |(Vector([a, b, _]), weight): (Vector, f64)| {
                    weight * (1.0 - b) * (a * (1.0 - b)).powi(i) * b.powi(j)
                };
                let [dunavant, full] = [triangle_rule(count).unwrap(), square_rule(3, count)]
                    .map(|rule| rule.into_iter().map(term).sum::<f64>());
                assert!((dunavant - full).abs() < 2e-15, "{count} points, powers {i} {j}");
            }
        }
    }

    #[test]
    fn lobatto_nodes_of_degree_three() {
        let offset = 0.5 / 5f64.sqrt();
        for (node, exact) in
            lobatto_nodes(3).into_iter().zip([0.0, 0.5 - offset, 0.5 + offset, 1.0])
        {
            assert!((node - exact).abs() < 1e-15);
        }
    }
}
