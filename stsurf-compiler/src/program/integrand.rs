//! Terms of the weak form: which there are, and the columns of their coefficients.

use serde::{Deserialize, Serialize};

use super::kernel::{Column, Kernel};

/// Terms of a weak form: linear ones (loads) on the right side, and bilinear ones (blocks) on the left.
#[derive(Debug, Serialize, Deserialize)]
pub struct Integrand {
    /// Gives the coefficients of all terms.
    pub kernel: Kernel,
    /// The terms with a test function alone.
    pub loads: Vec<Load>,
    /// The terms with a trial and a test function.
    pub blocks: Vec<Block>,
}

/// What an equation is solved for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Unknown {
    /// The species with this index.
    Species(usize),
    /// The number (an unknown of time alone) with this index.
    Number(usize),
}

/// value·v + flux·∇v, for the test function v. A coefficient that is None is 0, and costs nothing.
#[derive(Debug, Serialize, Deserialize)]
pub struct Load {
    /// The unknown in whose equation the term stands.
    pub test: Unknown,
    /// Multiplies v.
    pub value: Option<Column>,
    /// Multiplies ∇v.
    pub flux: Option<[Column; 3]>,
}

/// A bilinear term in the trial function u and the test function v. In a Jacobian it is the derivative of a load, with
/// the opposite sign.
#[derive(Debug, Serialize, Deserialize)]
pub struct Block {
    /// The unknown in whose equation the term stands.
    pub test: Unknown,
    /// The unknown whose trial function is u.
    pub trial: Unknown,
    /// Whether the term includes (u̇ + u div_Γ w) v. If so, its only other coefficient on Γ is `grad_u_grad_v`.
    pub has_rate: bool,
    /// Whether all coefficients are constant in space and independent of the species.
    pub is_uniform: bool,
    /// Multiplies u v.
    pub u_v: Option<Column>,
    /// Multiplies ∇u v.
    pub grad_u_v: Option<[Column; 3]>,
    /// Multiplies u ∇v.
    pub u_grad_v: Option<[Column; 3]>,
    /// Multiplies ∇u and ∇v.
    pub grad_u_grad_v: Option<Diffusion>,
}

/// The diffusion coefficient, which multiplies ∇u and ∇v.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Diffusion {
    /// A multiple of the identity.
    Scalar(Column),
    /// Row i multiplies ∂ᵢv.
    Matrix([[Column; 3]; 3]),
}

/// The velocity of Γ.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Flow {
    /// The velocity w.
    pub velocity: [Column; 3],
    /// Row i is the gradient of wᵢ.
    pub velocity_gradient: [[Column; 3]; 3],
    /// The normal speed −φ_t/|∇φ|.
    pub speed: Column,
}

impl Integrand {
    /// The load in the equation of an unknown.
    pub fn load(&self, test: Unknown) -> Option<&Load> {
        self.loads.iter().find(|load| load.test == test)
    }

    /// The block between a species and itself.
    pub fn diagonal_block(&self, species: usize) -> Option<&Block> {
        self.blocks.iter().find(|block| block.species() == Some([species; 2]))
    }
}

impl Block {
    /// The test and the trial species. None if either unknown is a number.
    #[inline]
    pub fn species(&self) -> Option<[usize; 2]> {
        match (self.test, self.trial) {
            (Unknown::Species(test), Unknown::Species(trial)) => Some([test, trial]),
            _ => None,
        }
    }

    /// Whether the term has ∇u or ∇v.
    #[inline]
    pub fn has_gradients(&self) -> bool {
        self.grad_u_v.is_some() || self.u_grad_v.is_some() || self.grad_u_grad_v.is_some()
    }
}
