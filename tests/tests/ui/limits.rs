/// Wraps the last argument once for each dot, in the way that the first names.
macro_rules! grown {
    ($how:ident $name:ident [] $($e:tt)*) => {
        stsurf::problem! {
            struct $name;
            domain (x, y) in [-1, 1]^2;
            time t in [0, 1];
            let g0(s) = sin(s);
            let g1(s) = g0(g0(g0(g0(g0(g0(g0(g0(s))))))));
            let g2(s) = g1(g1(g1(g1(g1(g1(g1(g1(s))))))));
            let g3(s) = g2(g2(g2(g2(g2(g2(g2(g2(s))))))));
            let g4(s) = g3(g3(g3(g3(g3(g3(g3(g3(s))))))));
            φ = x^2 + y^2 - 1/4;
            u = $($e)*;
        }
    };
    (deep $name:ident [. $($dots:tt)*] $($e:tt)*) => { grown!(deep $name [$($dots)*] ((((((((((($($e)*)))))))))))); };
    (long $name:ident [. $($dots:tt)*] $($e:tt)*) => { grown!(long $name [$($dots)*] $($e)* + $($e)*); };
}

grown!(deep TooDeep [. . . . . . . . . . . .] x);
grown!(long TooLong [. . . . . . . . . . . . . . .] x);
grown!(as_is TooManyDerivatives [] g4(g4(x*y*t)));

macro_rules! chained {
    ($name:ident: $($last:ident $next:ident)*; $body:tt) => {
        stsurf::problem! {
            struct $name;
            domain (x, y) in [-1, 1]^2;
            time t in [0, 1];
            let a(s) = s;
            $(let $next(s) = - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - $last(s);)*
            φ = $body(x);
            u0 = 1;
        }
    };
}

chained!(CallsTooDeep: a b b c c e e g g h h i i j j k k l; l);

fn main() {}
