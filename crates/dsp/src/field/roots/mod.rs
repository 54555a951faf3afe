//! The roots of a polynomial over GF(2^m), by three methods that give the same answer.

mod affine;
mod chien;
mod closed;
mod hybrid;
#[cfg(test)]
mod tests;

use super::Field;
use affine::Affine;
use chien::Chien;
use hybrid::Hybrid;

/// The points that either search evaluates together, so that their table look-ups overlap.
const BLOCK: usize = 8;

/// How a [`RootSearch`] works.
///
/// ```
/// use kaskad_dsp::field::{Field, RootMethod};
///
/// assert_eq!(RootMethod::fastest(&Field::new(8)?, 4), RootMethod::Hybrid);
/// assert_eq!(RootMethod::fastest(&Field::new(8)?, 32), RootMethod::Affine);
/// # Ok::<(), kaskad_dsp::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RootMethod {
    /// Tries every element, with one multiplication for each term (Chien, 1964).
    Chien,
    /// Tries every element, with one multiplication for five terms (Fedorenko and Trifonov, 2002).
    Affine,
    /// Searches as `Affine` does, divides out the roots it meets, and solves degree 4 or less directly.
    Hybrid,
}

impl RootMethod {
    /// The method measured to be quickest on polynomials with as many roots as their `degree`.
    pub fn fastest(field: &Field, degree: usize) -> Self {
        // Dividing out costs about degree², and saves a part of degree × order. Below 32 elements, trying
        // them all beats even the closed form of a quartic.
        let limit = if field.bits() < 5 { 3 } else { (field.order() / 25).max(4) };
        if degree <= limit { Self::Hybrid } else { Self::Affine }
    }
}

/// Finds the roots of polynomials of any degree over one field.
///
/// ```
/// use kaskad_dsp::field::{Field, RootMethod, RootSearch};
///
/// let field = Field::new(8)?;
/// let mut search = RootSearch::new(&field, RootMethod::Affine);
/// let mut roots = Vec::new();
/// // (x + 3)(x + 200)
/// search.find(&[field.mul(3, 200), 3 ^ 200, 1], &mut roots);
/// roots.sort();
/// assert_eq!(roots, [3, 200]);
/// # Ok::<(), kaskad_dsp::Error>(())
/// ```
#[derive(Clone)]
pub struct RootSearch {
    field: Field,
    finder: Finder,
}

#[derive(Clone)]
enum Finder {
    Chien(Chien),
    Affine(Affine),
    Hybrid(Hybrid),
}

impl RootSearch {
    /// Builds the method's tables, which take up to 16 bytes for each element of the field.
    pub fn new(field: &Field, method: RootMethod) -> Self {
        let finder = match method {
            RootMethod::Chien => Finder::Chien(Chien::default()),
            RootMethod::Affine => Finder::Affine(Affine::new(field)),
            RootMethod::Hybrid => Finder::Hybrid(Hybrid::new(field)),
        };
        Self { field: field.clone(), finder }
    }

    /// Replaces the contents of `roots` by the distinct nonzero roots, in any order.
    ///
    /// The constant comes first in `polynomial`, and zeros may follow the highest term. Every element is a
    /// root of the zero polynomial. Scratch grows to the highest degree seen and is then reused.
    /// Panics if a coefficient is not an element.
    pub fn find(&mut self, polynomial: &[u16], roots: &mut Vec<u16>) {
        let field = &self.field;
        assert!(field_holds(field, polynomial), "a coefficient is not an element of {field:?}");
        roots.clear();
        let Some(lowest) = polynomial.iter().position(|&coefficient| coefficient != 0) else {
            return roots.extend(1..=field.order() as u16);
        };
        let highest = polynomial.iter().rposition(|&coefficient| coefficient != 0).unwrap_or(lowest);
        if highest == lowest {
            return;
        }
        // With the factors of x gone, zero is not a root, and no method has to leave it out.
        let polynomial = &polynomial[lowest..=highest];
        match &mut self.finder {
            Finder::Chien(chien) => chien.find(field, polynomial, roots),
            Finder::Affine(affine) => affine.find(field, polynomial, 0..field.order() + 1, roots),
            Finder::Hybrid(hybrid) => hybrid.find(field, polynomial, roots),
        }
    }
}

impl std::fmt::Debug for RootSearch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("RootSearch").field("field", &self.field).finish_non_exhaustive()
    }
}

fn field_holds(field: &Field, symbols: &[u16]) -> bool {
    usize::from(symbols.iter().fold(0, |bits, symbol| bits | symbol)) <= field.order()
}
