#[doc(hidden)]
pub enum Check {
    Derivatives,
    Motion,
    Source,
    Convergence(usize),
}
#[doc(hidden)]
pub fn assert_passes<P: crate::Problem>(_: Check) {}
