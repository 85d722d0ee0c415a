macro_rules! cell {
    ($name:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            domain (x, y) in [-1, 1]^2;
            time t in [0, 1];
            surface membrane { φ = |(x, y)| - 3/4; }
            surface envelope { φ = |(x, y)| - 1/4; }
            $($statements)*
        }
    };
}

cell! { Untouched: species d in envelope < 0 { u0 = 1; }  species a on membrane { reaction = d;  u0 = 0; } }
cell! { OtherSurface: species b on envelope { u0 = 1; }  species a on membrane { reaction = b;  u0 = 0; } }
cell! { Nowhere: species a { u0 = 1; } }
cell! { Misspelt: species a on membrame { u0 = 1; } }
cell! { WhichOutflow: species c in membrane < 0 and envelope > 0 { outflow = c;  u0 = 1; } }
cell! { NoBoundary: species d in envelope < 0 { outflow on membrane = d;  u0 = 1; } }
cell! { Twice: species d in envelope < 0 { outflow = d;  value on envelope = 0;  u0 = 1; } }
cell! { WhichNormal: species c in membrane < 0 and envelope > 0 { w = n;  u0 = 1; } }
cell! { WhichIntegral: species a on membrane { u0 = 1; }  number size = area; }
cell! { JoinedWall: periodic x;  species c in membrane > 0 { value on x.low = 1;  u0 = 1; } }
cell! { NoAxis: species c in membrane > 0 { value on z.low = 1;  u0 = 1; } }

stsurf::problem! {
    struct OpenSides;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    rim ends: x > 0;
    species c in φ < 0 { u0 = 1; }
}

stsurf::problem! {
    struct OpenMotion;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 1/2;
    w = -curvature*n;
    rim ends: x > 0;
    u0 = 1;
}

stsurf::problem! {
    struct NoPiece;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    u0 = 1;
    number b on each piece { equation dt(b) = -b;  u0 = 1; }
    number twice = 2*b;
}

fn main() {}
