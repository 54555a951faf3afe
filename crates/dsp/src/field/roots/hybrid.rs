//! The affine search on a shrinking polynomial, finished by closed forms. This is our reconstruction of
//! the hybrid method in Trifonov's thesis.
//!
//! The field is searched in stretches. After each, the roots found in it are divided out, which makes the
//! rest cheaper, and the search ends once the degree is 4 or less.

use super::closed::ClosedForms;
use super::{Affine, Field};

/// Each stretch tabulates the affine polynomials anew, so it must not be short.
const SHORTEST_STRETCH: usize = 64;
const MOST_STRETCHES: usize = 32;

#[derive(Clone)]
pub(super) struct Hybrid {
    affine: Affine,
    closed: ClosedForms,
    quotient: Vec<u16>,
}

impl Hybrid {
    pub(super) fn new(field: &Field) -> Self {
        Self { affine: Affine::new(field), closed: ClosedForms::new(field), quotient: Vec::new() }
    }

    pub(super) fn find(&mut self, field: &Field, polynomial: &[u16], roots: &mut Vec<u16>) {
        if polynomial.len() <= 5 {
            return self.closed.find(field, polynomial, roots);
        }
        self.quotient.clear();
        self.quotient.extend_from_slice(polynomial);
        let mut rest = &mut self.quotient[..];
        let size = field.order() + 1;
        let stretch = (size / MOST_STRETCHES).max(SHORTEST_STRETCH).min(size);
        for start in (0..size).step_by(stretch) {
            let known = roots.len();
            self.affine.find(field, rest, start..start + stretch, roots);
            if start + stretch == size {
                return;
            }
            for &root in &roots[known..] {
                rest = divide(field, rest, root);
            }
            if rest.len() <= 5 {
                return self.closed.find(field, rest, roots);
            }
        }
    }
}

/// Divides by x + `root` in place, and returns the part that holds the quotient.
fn divide<'a>(field: &Field, polynomial: &'a mut [u16], root: u16) -> &'a mut [u16] {
    let (quotient, log) = (&mut polynomial[1..], field.raw_log(root));
    let mut carry = 0;
    for coefficient in quotient.iter_mut().rev() {
        carry = *coefficient ^ field.power(field.raw_log(carry) + log);
        *coefficient = carry;
    }
    quotient
}
