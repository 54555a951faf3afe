//! The degrees, radius and cost that a code and a multiplicity imply.
//!
//! D is the least (1, k − 1)-weighted degree with more monomials than the n·r(r+1)/2 constraints.
//! Then the y-degree is at most ℓ = ⌊D/(k − 1)⌋, and n − ⌊D/r⌋ − 1 errors are corrected.

use super::Interpolation;
use crate::field::Field;
use crate::{Error, Result};

/// The most field multiplications that a word may take: a second or two.
const MAX_WORK: f64 = 1.5e9;

/// With one data symbol the list can hold `length` words, so this keeps it within 32 MiB.
const MAX_REPETITIONS: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    pub(super) length: usize,
    pub(super) multiplicity: usize,
    /// k − 1.
    pub(super) weight: usize,
    pub(super) constraints: usize,
    /// D.
    pub(super) degree: usize,
    /// ℓ.
    pub(super) y_degree: usize,
}

impl Plan {
    /// Refuses what would take too long. With one data symbol there is nothing to interpolate.
    pub(super) fn affordable(
        field: &Field,
        length: usize,
        data: usize,
        multiplicity: usize,
        interpolation: Interpolation,
    ) -> Result<Option<Self>> {
        if data == 1 {
            return if length <= MAX_REPETITIONS {
                Ok(None)
            } else {
                Err(Error::invalid(format!(
                    "RS({length},1) can list {length} words at once; use a length of at most {MAX_REPETITIONS}"
                )))
            };
        }
        let plans = (1..=multiplicity).map(|multiplicity| Self::new(length, data, multiplicity));
        let fix = match plans.take_while(|plan| plan.work(field, interpolation) <= MAX_WORK).last() {
            Some(plan) if plan.multiplicity == multiplicity => return Ok(Some(plan)),
            Some(plan) => {
                format!("use at most {}, which corrects {} errors", plan.multiplicity, plan.radius())
            }
            None => "even multiplicity 1 is too much, so use a shorter code".to_string(),
        };
        let other = match interpolation {
            Interpolation::Nielsen => "",
            Interpolation::Split => ", or try Nielsen's interpolation",
        };
        Err(Error::invalid(format!(
            "list decoding RS({length},{data}) at multiplicity {multiplicity} could pass the limit of \
             {MAX_WORK:e} multiplications (a second or two) a word; {fix}{other}"
        )))
    }

    fn new(length: usize, data: usize, multiplicity: usize) -> Self {
        let (weight, constraints) = (data - 1, length * multiplicity * (multiplicity + 1) / 2);
        let (mut degree, mut monomials) = (0, 1);
        while monomials <= constraints {
            degree += 1;
            monomials += degree / weight + 1;
        }
        Self { length, multiplicity, weight, constraints, degree, y_degree: degree / weight }
    }

    pub(super) fn radius(&self) -> usize {
        self.length - self.degree / self.multiplicity - 1
    }

    /// The y-degree of each half in the split interpolation.
    pub(super) fn half_y_degree(&self) -> usize {
        self.multiplicity.max(self.y_degree.div_ceil(2))
    }

    /// An estimate of the multiplications for one word.
    fn work(&self, field: &Field, interpolation: Interpolation) -> f64 {
        let (constraints, members) = (self.constraints as f64, (self.y_degree + 1) as f64);
        let passes = match interpolation {
            // Each constraint updates each member, which on average has half its final size.
            Interpolation::Nielsen => members * (0.5 + 1.0 / (self.multiplicity + 1) as f64),
            Interpolation::Split => 3.0 * ((self.half_y_degree() + 1) as f64).powi(2),
        };
        passes * constraints * constraints + members * members * field.order() as f64
    }
}
