macro_rules! plane {
    ($name:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            domain (x, y) in [-1, 1]^2;
            time t in [0, 1];
            $($statements)*
        }
    };
}

plane!(NoSide: φ = |(x, y)| - 1/2; species c in x < 0 { u0 = 1; });
plane!(OtherLevel: φ = |(x, y)| - 1/2; species c in φ < 1 { u0 = 1; });
plane!(NoStart: φ = |(x, y)| - 1/2; species c in φ < 0 { μ = 1; });
plane!(SurfaceInVolume: φ = |(x, y)| - 1/2; species c in φ < 0 { reaction = a; u0 = 1; } species a { u0 = 1; });
plane!(OtherSide: φ = |(x, y)| - 1/2; species c in φ < 0 { reaction = d; u0 = 1; } species d in φ > 0 { u0 = 1; });
plane!(Tangents: φ = |(x, y)| - 1/2; species c in φ < 0 { flux = grad_s(c); u0 = 1; });
plane!(SlopeOnSurface: φ = |(x, y)| - 1/2; species c in φ < 0 { u0 = 1; } species a { reaction = dot(grad(c), n); u0 = 1; });
plane!(OutflowOnSurface: φ = |(x, y)| - 1/2; species a { outflow = a; u0 = 1; });
plane!(UnknownWall: φ = |(x, y)| - 1/2; species c in φ > 0 { wall = c; u0 = 1; });
plane!(Inflow: φ = |(x, y)| - 1/2; species c in φ < 0 { inflow = 1; u0 = 1; });
plane!(Equation: φ = |(x, y)| - 1/2; species c in φ < 0 { equation Dt(c) = 1; u0 = 1; });
plane!(FarNormal: φ0 = |(x, y)| - 1/2; w = n; species c in φ < 0 { w = n; u0 = 1; });

fn main() {}
