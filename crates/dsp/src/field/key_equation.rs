//! The key equation Ω = Λ·S mod x^p, for p syndromes S and f erasures.
//!
//! The locator Λ is a multiple of Π(1 + X·x) over the erasures' locators X, with Λ(0) = 1 and
//! deg Ω < deg Λ ≤ (p + f)/2. It is found by shift-register synthesis (Berlekamp 1968, Massey 1969)
//! or by Euclid's algorithm on x^p and S (Sugiyama, Kasahara, Hirasawa and Namekawa 1975). Both
//! start from the product over the erasures.

use std::mem::swap;

use super::Field;

/// A way to solve the key equation. Both give the same answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyMethod {
    /// The shortest shift register that generates the syndromes.
    BerlekampMassey,
    /// Division with remainder, stopped half way.
    Euclid,
}

/// Finds the locator and the evaluator of errors and erasures from their syndromes.
///
/// ```
/// use kaskad_dsp::field::{Field, KeyEquation, KeyMethod};
///
/// // One error of value 5 with locator 2 has the syndromes 5·2^j.
/// let mut equation = KeyEquation::new(&Field::new(8)?, KeyMethod::Euclid);
/// let (locator, evaluator) = equation.solve(&[5, 10, 20, 40], &[]).unwrap();
/// assert_eq!((locator, evaluator), (&[1, 2][..], &[5][..]));
/// # Ok::<(), kaskad_dsp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct KeyEquation {
    field: Field,
    method: KeyMethod,
    locator: Vec<u16>,
    evaluator: Vec<u16>,
    earlier_locator: Vec<u16>,
    spare: Vec<u16>,
    syndrome_logs: Vec<usize>,
}

impl KeyEquation {
    /// Its scratch grows to fit at the first use.
    pub fn new(field: &Field, method: KeyMethod) -> Self {
        let [locator, evaluator, earlier_locator, spare] = Default::default();
        let field = field.clone();
        Self { field, method, locator, evaluator, earlier_locator, spare, syndrome_logs: Vec::new() }
    }

    /// Λ and Ω, the constant first, Ω with one term fewer; or `None` if there are none.
    ///
    /// `erasures` holds distinct nonzero locators. Whether Λ has all its roots is left to the caller.
    pub fn solve(&mut self, syndromes: &[u16], erasures: &[u16]) -> Option<(&[u16], &[u16])> {
        if erasures.len() > syndromes.len() {
            return None;
        }
        for polynomial in [&mut self.locator, &mut self.evaluator, &mut self.earlier_locator, &mut self.spare]
        {
            polynomial.clear();
            polynomial.resize(syndromes.len() + 1, 0);
        }
        self.syndrome_logs.clear();
        self.syndrome_logs.extend(syndromes.iter().map(|&syndrome| self.field.raw_log(syndrome)));
        self.locator[0] = 1;
        for (degree, &erasure) in erasures.iter().enumerate() {
            for i in (0..=degree).rev() {
                self.locator[i + 1] ^= self.field.mul(self.locator[i], erasure);
            }
        }
        let degree = match self.method {
            KeyMethod::BerlekampMassey => self.berlekamp_massey(erasures.len()),
            KeyMethod::Euclid => self.euclid(erasures.len()),
        }?;
        Some((&self.locator[..=degree], &self.evaluator[..degree]))
    }

    /// Returns the degree of the locator.
    fn berlekamp_massey(&mut self, erased: usize) -> Option<usize> {
        let (field, logs) = (&self.field, &self.syndrome_logs[..]);
        let (locator, mut earlier, mut spare) =
            (&mut self.locator[..], &mut self.earlier_locator[..], &mut self.spare[..]);
        earlier.copy_from_slice(locator);
        let (mut length, mut earlier_length, mut earlier_discrepancy, mut shift) = (erased, erased, 1, 0);
        for step in erased..logs.len() {
            shift += 1;
            let discrepancy = product_term(field, &locator[..=length], &logs[..=step]);
            if discrepancy == 0 {
                continue;
            }
            let longer = shift + earlier_length;
            if 2 * longer > logs.len() + erased {
                return None;
            }
            if longer > length {
                spare[..=length].copy_from_slice(&locator[..=length]);
            }
            let factor = field.div(discrepancy, earlier_discrepancy);
            add_multiple(field, &mut locator[shift..], &earlier[..=earlier_length], factor);
            if longer > length {
                swap(&mut earlier, &mut spare);
                (earlier_length, length, earlier_discrepancy, shift) = (length, longer, discrepancy, 0);
            }
        }
        for (i, term) in self.evaluator[..length].iter_mut().enumerate() {
            *term = product_term(field, locator, &logs[..=i]);
        }
        (locator[length] != 0).then_some(length)
    }

    /// Returns the degree of the locator.
    fn euclid(&mut self, erased: usize) -> Option<usize> {
        let Self { field, locator, evaluator, earlier_locator, spare: dividend, syndrome_logs, .. } = self;
        let count = syndrome_logs.len();
        let terms = |polynomial: &[u16]| polynomial.iter().rposition(|&term| term != 0).map_or(0, |i| i + 1);
        for (i, term) in evaluator[..count].iter_mut().enumerate() {
            *term = product_term(field, &locator[..=erased], &syndrome_logs[..=i]);
        }
        dividend[count] = 1;
        let (mut dividend_terms, mut divisor_terms, mut degree) = (count + 1, terms(evaluator), erased);
        while 2 * divisor_terms > count + erased {
            for shift in (0..=dividend_terms - divisor_terms).rev() {
                let factor = field.div(dividend[shift + divisor_terms - 1], evaluator[divisor_terms - 1]);
                add_multiple(field, &mut dividend[shift..], &evaluator[..divisor_terms], factor);
                add_multiple(field, &mut earlier_locator[shift..], &locator[..=degree], factor);
            }
            degree += dividend_terms - divisor_terms;
            swap(dividend, evaluator);
            swap(earlier_locator, locator);
            (dividend_terms, divisor_terms) = (divisor_terms, terms(&evaluator[..divisor_terms]));
        }
        let constant = locator[0];
        if constant == 0 || divisor_terms > degree || 2 * degree > count + erased {
            return None;
        }
        for term in locator[..=degree].iter_mut().chain(&mut evaluator[..degree]) {
            *term = field.div(*term, constant);
        }
        Some(degree)
    }
}

/// The coefficient of x^(logs.len() - 1) in the product of two polynomials, one given by logarithms.
#[inline]
fn product_term(field: &Field, polynomial: &[u16], logs: &[usize]) -> u16 {
    let pairs = polynomial.iter().zip(logs.iter().rev());
    pairs.fold(0, |sum, (&term, log)| sum ^ field.power(field.raw_log(term) + log))
}

#[inline]
fn add_multiple(field: &Field, sums: &mut [u16], terms: &[u16], factor: u16) {
    let log = field.raw_log(factor);
    for (sum, &term) in sums[..terms.len()].iter_mut().zip(terms) {
        *sum ^= field.power(field.raw_log(term) + log);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn both_methods_agree_on_any_syndromes_and_satisfy_the_equation() {
        let (mut random, mut solved) = (Random::new(1), 0);
        for field in [2, 3, 4, 8].map(|bits| Field::new(bits).unwrap()) {
            let [mut massey, mut euclid] = [KeyMethod::BerlekampMassey, KeyMethod::Euclid]
                .map(|method| KeyEquation::new(&field, method));
            for _ in 0..10_000 {
                let count = random.below(10);
                let syndromes: Vec<u16> =
                    (0..count).map(|_| random.below(field.order() + 1) as u16).collect();
                let erasures: Vec<u16> = (1..=random.below(6).min(field.order()) as u16).collect();
                let answer = massey.solve(&syndromes, &erasures);
                assert_eq!(answer, euclid.solve(&syndromes, &erasures), "{syndromes:?} {erasures:?}");
                let Some((locator, evaluator)) = answer else { continue };
                solved += 1;
                assert!(erasures.iter().all(|&x| field.evaluate(locator, field.div(1, x)) == 0));
                for i in 0..count {
                    let terms =
                        (0..locator.len().min(i + 1)).map(|j| field.mul(locator[j], syndromes[i - j]));
                    assert_eq!(terms.fold(0, |a, b| a ^ b), evaluator.get(i).copied().unwrap_or(0));
                }
            }
        }
        assert!(solved > 10_000);
    }
}
