//! The error locator Λ(x) = Π(1 + X·x), by Berlekamp-Massey. In a binary code every second
//! discrepancy is zero, so t steps are enough (Berlekamp 1968).

use crate::field::Field;

#[derive(Clone)]
pub(super) struct Locator {
    /// The logarithms of S_1 to S_2t.
    syndromes: Vec<usize>,
    current: Vec<u16>,
    /// The logarithms of the locator as it was before it last grew.
    earlier: Vec<usize>,
    spare: Vec<usize>,
}

impl Locator {
    pub fn new(errors: usize) -> Self {
        let logs = vec![0; errors + 1];
        Self {
            syndromes: vec![0; 2 * errors],
            current: vec![0; errors + 1],
            earlier: logs.clone(),
            spare: logs,
        }
    }

    /// The shortest recurrence that gives the syndromes, unless it is longer than the code's strength.
    pub fn solve(&mut self, field: &Field, odd: &[u16]) -> Option<&[u16]> {
        let (order, errors) = (field.order(), self.current.len() - 1);
        let (syndromes, current) = (&mut self.syndromes[..], &mut self.current[..]);
        let (mut earlier, mut spare) = (&mut self.earlier[..], &mut self.spare[..]);
        current.fill(0);
        (current[0], earlier[0]) = (1, 0);
        let (mut degree, mut earlier_degree, mut earlier_discrepancy) = (0, 0, 0);
        for (step, &syndrome) in odd[..errors].iter().enumerate() {
            syndromes[2 * step] = field.raw_log(syndrome);
            // Doubling keeps the logarithm of zero, twice the order, only if it is left alone.
            let half = syndromes[step];
            syndromes[2 * step + 1] =
                if half < order { (2 * half).min((2 * half).wrapping_sub(order)) } else { half };

            let mut discrepancy = syndrome;
            let terms = current[1..=degree].iter().zip(&mut spare[1..]);
            for ((&coefficient, log), syndrome) in terms.zip(syndromes[..2 * step].iter().rev()) {
                *log = field.raw_log(coefficient);
                discrepancy ^= field.power(*log + syndrome);
            }
            let Some(discrepancy) = field.log(discrepancy) else { continue };
            let reach = 2 * step + 1 - degree;
            if reach > errors {
                return None;
            }
            let scale = discrepancy + order - earlier_discrepancy;
            let scale = scale.min(scale.wrapping_sub(order));
            for (coefficient, log) in current[reach - earlier_degree..reach + 1].iter_mut().zip(&*earlier) {
                *coefficient ^= field.power(scale + log);
            }
            if reach > degree {
                spare[0] = 0;
                std::mem::swap(&mut earlier, &mut spare);
                (earlier_degree, degree, earlier_discrepancy) = (degree, reach, discrepancy);
            }
        }
        Some(&self.current[..=degree])
    }
}
