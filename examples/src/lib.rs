//! The examples' problems, so that tests and studies solve the very ones that users read.

// One example has γ and another y.
#![allow(confusable_idents)]

macro_rules! example {
    ($module:ident, $problem:ident, $path:literal) => {
        #[allow(dead_code)]
        #[path = $path]
        mod $module;
        pub use $module::$problem;
    };
}

example!(moving_circle, MovingCircle, "bin/moving-circle.rs");
example!(twisting_torus, TwistingTorus, "bin/twisting-torus.rs");
example!(merging_spheres, MergingSpheres, "bin/merging-spheres.rs");
example!(disintegrating_sphere, DisintegratingSphere, "bin/disintegrating-sphere.rs");
example!(crawling_cell, CrawlingCell, "bin/crawling-cell.rs");
example!(photobleaching, Photobleaching, "bin/photobleaching.rs");
example!(swelling_ball, SwellingBall, "bin/swelling-ball.rs");
example!(turing_spots, TuringSpots, "bin/turing-spots.rs");

stsurf::problem! {
    /// The twisting torus as the paper's test of mass has it.
    pub struct TorusWithMass;
    domain (x, y, z) in [-1, 1]^3;
    time t in [0, 5/2];

    φ = (|(x, y, z)|^2 + 0.18)^2 - 1.21*((x*cos(t*y) - z*sin(t*y))^2 + y^2);
    u0 = 5 + x*y*z;
}
