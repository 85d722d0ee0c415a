//! Writes seeded random expressions twice, in the macro's notation and as Rust on dual numbers,
//! for `tests/random_expressions.rs`.

use std::fmt::Write;

const EXPRESSIONS: usize = 40;
const FUNCTIONS: [&str; 15] = [
    "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "ln", "sqrt",
    "cbrt", "abs", "sign",
];

struct Generator {
    random: fastrand::Rng,
    /// Counts the operations made, so that every kind takes its turn.
    turn: usize,
}

impl Generator {
    /// In the notation, and in Rust.
    fn expression(&mut self, depth: usize) -> (String, String) {
        if depth == 0 {
            return match self.random.usize(..7) {
                6 => {
                    let number = f64::from(self.random.i32(-8..=8)) / 4.0;
                    (format!("({number})"), format!("D::from({number:?})"))
                }
                leaf => (
                    ["x", "y", "x", "y", "t", "p"][leaf].into(),
                    ["x", "y", "x", "y", "t", "p"][leaf].into(),
                ),
            };
        }
        let ((a, ra), (b, rb)) = (self.expression(depth - 1), self.lower(depth));
        if self.random.bool() {
            let sign = ["+", "-", "*", "/"][self.random.usize(..4)];
            return (format!("({a} {sign} {b})"), format!("({ra} {sign} {rb})"));
        }
        self.turn += 7;
        match self.turn % (FUNCTIONS.len() + 9) {
            0 => (format!("(-{a})"), format!("(-{ra})")),
            1 => (format!("atan2({a}, {b})"), format!("{ra}.atan2({rb})")),
            2 => (format!("min({a}, {b})"), format!("choose({ra}, {rb}, {ra}, {rb})")),
            3 => (format!("max({a}, {b})"), format!("choose({ra}, {rb}, {rb}, {ra})")),
            4 => (
                format!("(if x - y/3 < t {{ {a} }} else {{ {b} }})"),
                format!("choose(x - y / 3.0, t, {ra}, {rb})"),
            ),
            5 => (format!("|({a}, {b})|"), format!("({ra}.powi(2) + {rb}.powi(2)).sqrt()")),
            6 => (format!("(cosh({a})^{b})"), format!("{ra}.cosh().powd({rb})")),
            7 => {
                let power = [-3, -2, -1, 2, 3, 4, 19][self.random.usize(..7)];
                (format!("({a}^{power})"), format!("{ra}.powi({power})"))
            }
            8 => {
                let power = [-1.5, 0.5, 2.5, 0.3][self.random.usize(..4)];
                (format!("(|{a}|^{power})"), format!("abs({ra}).powf({power})"))
            }
            function => match FUNCTIONS[function - 9] {
                "sign" => (format!("(sign({a})*{b})"), format!("({rb} * {ra}.re.signum())")),
                "abs" => (format!("abs({a})"), format!("abs({ra})")),
                // Mostly inside the domain, but not always.
                name @ ("asin" | "acos") => {
                    (format!("{name}({a}/3)"), format!("({ra} / 3.0).{name}()"))
                }
                name @ ("ln" | "sqrt") => {
                    (format!("{name}({a} + 2)"), format!("({ra} + 2.0).{name}()"))
                }
                name => (format!("{name}({a})"), format!("{ra}.{name}()")),
            },
        }
    }

    fn lower(&mut self, depth: usize) -> (String, String) {
        let depth = self.random.usize(..depth);
        self.expression(depth)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut generator = Generator { random: fastrand::Rng::with_seed(2026), turn: 0 };
    let mut code = String::new();
    for number in 0..EXPRESSIONS {
        let (notation, rust) = generator.expression(4);
        writeln!(code, "case!(expression_{number}, x y t p, {{ {notation} }}, {rust});")?;
    }
    std::fs::write(std::path::Path::new(&std::env::var("OUT_DIR")?).join("cases.rs"), code)?;
    println!("cargo::rerun-if-changed=build.rs");
    Ok(())
}
