//! Searches for an inner code that suits a delay profile and a Doppler shift.
//!
//! Each start spreads random words apart by chordal distance, which is the paper's rule for one slow path.
//! It then changes symbols to lower the Bhattacharyya bound on the user's own channel, which needs only
//! determinants, and swaps labels to lower the exact bound. The exact bound picks among the starts.

use kaskad_dsp::modem::noncoherent::{Codebook, Matrix, Statistics, ln_determinant};
use kaskad_dsp::random::Random;
use num_complex::Complex64;

use super::Bench;
use crate::bounds::{Method, TwoStage};
use crate::{Error, Result};

/// Changes that are tried for each symbol of the codebook, on each measure.
const TRIES: usize = 40;
/// The Eb/N0 to design for when a floor keeps the first code from the target.
const FALLBACK_DB: f64 = 30.0;

pub struct Request {
    pub words: usize,
    pub length: usize,
    /// The symbols to choose from.
    pub alphabet: Vec<Complex64>,
    pub ber: f64,
    pub starts: usize,
}

/// A code as places in the alphabet, and its bounds.
pub struct Found {
    pub words: Words,
    pub bounds: TwoStage,
}

type Words = Vec<Vec<usize>>;

impl Request {
    fn spell(&self, word: &[usize]) -> Vec<Complex64> {
        word.iter().map(|&symbol| self.alphabet[symbol]).collect()
    }

    /// Random words that a receiver can tell apart.
    pub fn draw(&self, random: &mut Random) -> Result<Words> {
        let mut words: Words = Vec::new();
        for _ in 0..200 * self.words {
            let word: Vec<usize> = (0..self.length).map(|_| random.below(self.alphabet.len())).collect();
            if words.iter().all(|other| Codebook::new(vec![self.spell(&word), self.spell(other)]).is_ok()) {
                words.push(word);
            }
            if words.len() == self.words {
                return Ok(words);
            }
        }
        Err(Error::invalid(format!(
            "found only {} words that differ by more than a phase; raise --length or --phases, or lower --words",
            words.len()
        )))
    }

    fn judge(&self, words: Words, like: &TwoStage) -> Option<Found> {
        let mut bounds = like.clone();
        bounds.code.codebook = Codebook::new(words.iter().map(|word| self.spell(word)).collect()).ok()?;
        Some(Found { words, bounds })
    }

    /// Changes symbols to lower the sum of `cost` over pairs, which must be 1 or more for words that are
    /// alike. Early on a small rise is taken too. `describe` is given the factor that brings the code to unit
    /// energy, and the sum is worked out afresh whenever that has moved.
    fn descend<T>(
        &self,
        words: &mut Words,
        random: &mut Random,
        describe: impl Fn(Vec<Complex64>, f64) -> T,
        cost: impl Fn(&T, &T) -> f64,
    ) {
        const ROUNDS: usize = 8;
        for round in 0..ROUNDS {
            let energy: f64 = words.iter().flatten().map(|&symbol| self.alphabet[symbol].norm_sqr()).sum();
            let (symbols, tolerance) = (self.words * self.length, 0.03 * (ROUNDS - 1 - round) as f64);
            let scale = (symbols as f64 / energy).sqrt();
            let mut items: Vec<T> = words.iter().map(|word| describe(self.spell(word), scale)).collect();
            let costs_of = |items: &[T], index: usize, item: &T| -> Vec<f64> {
                items
                    .iter()
                    .enumerate()
                    .map(|(at, other)| if at == index { 0.0 } else { cost(item, other) })
                    .collect()
            };
            let mut costs: Vec<Vec<f64>> =
                (0..self.words).map(|at| costs_of(&items, at, &items[at])).collect();
            for _ in 0..TRIES * symbols / ROUNDS {
                let (index, place) = (random.below(self.words), random.below(self.length));
                let (mut word, old) = (words[index].clone(), words[index][place]);
                word[place] = (old + 1 + random.below(self.alphabet.len() - 1)) % self.alphabet.len();
                let item = describe(self.spell(&word), scale);
                let (own, total) =
                    (costs_of(&items, index, &item), costs.iter().flatten().sum::<f64>() / 2.0);
                // More energy in one word is less in all, and error rates fall about as its square.
                let dearer = (self.alphabet[word[place]].norm_sqr() - self.alphabet[old].norm_sqr()) / energy;
                let before: f64 = costs[index].iter().sum();
                if own.iter().sum::<f64>() + 2.0 * dearer * total
                    < before * (1.0 + tolerance * random.uniform())
                {
                    costs.iter_mut().zip(&own).for_each(|(row, &cost)| row[index] = cost);
                    (words[index], items[index], costs[index]) = (word, item, own);
                }
            }
        }
    }

    fn spread(&self, random: &mut Random) -> Result<Words> {
        let mut words = self.draw(random)?;
        let energy = |word: &[Complex64]| word.iter().map(Complex64::norm_sqr).sum::<f64>() + 0.1;
        // The paper's bound for slow fading, 4/(g·‖u‖·‖v‖·d²), less its constants.
        let cost = |one: &Vec<Complex64>, other: &Vec<Complex64>| {
            1.0 / ((Codebook::squared_chordal_distance(one, other) + 1e-3)
                * (energy(one) * energy(other)).sqrt())
        };
        self.descend(
            &mut words,
            random,
            |word, scale| word.iter().map(|symbol| symbol * scale).collect(),
            cost,
        );
        Ok(words)
    }

    fn refine(&self, words: &mut Words, statistics: &Statistics, random: &mut Random) {
        let ln_det =
            |matrix: Matrix| matrix.cholesky().map_or(0.0, |factor| ln_determinant(factor.l_dirty()));
        let describe = |word: Vec<Complex64>, scale: f64| {
            let half = statistics
                .covariance(&word.iter().map(|symbol| symbol * scale).collect::<Vec<_>>())
                .unscale(2.0);
            (ln_det(half.scale(2.0)) / 2.0, half)
        };
        self.descend(words, random, describe, |one, other| {
            (one.0 + other.0 - ln_det(&one.1 + &other.1)).exp()
        });
    }
}

/// Gives words that are easily confused labels that differ in few bits.
fn relabel(words: &Words, confusions: &[(usize, usize, f64)], random: &mut Random) -> Words {
    let cost = |labels: &[usize]| -> f64 {
        confusions
            .iter()
            .map(|&(a, b, chance)| f64::from((labels[a] ^ labels[b]).count_ones()) * chance)
            .sum()
    };
    let mut labels: Vec<usize> = (0..words.len()).collect();
    let (mut least, tries) = (cost(&labels), 40 * words.len().pow(2));
    for attempt in 0..tries {
        let (one, other) = (random.below(words.len()), random.below(words.len()));
        labels.swap(one, other);
        match cost(&labels) {
            own if own
                < least
                    * (1.0
                        + 0.1 / words.len() as f64
                            * (1.0 - 1.2 * attempt as f64 / tries as f64).max(0.0)) =>
            {
                least = own
            }
            _ => labels.swap(one, other),
        }
    }
    let mut sorted = words.clone();
    labels.iter().zip(words).for_each(|(&label, word)| sorted[label].clone_from(word));
    sorted
}

/// `like` has the channel, the outer code, and any inner code of the right size.
pub fn search(request: &Request, like: &TwoStage, bench: &Bench<'_>) -> Result<Found> {
    let random = |start: usize| Random::derive(&[bench.options.seed, start as u64]);
    let attempt = |start: usize, ebn0_db: f64| -> Result<Option<(f64, Found)>> {
        let (mut random, snr_db) = (random(start), ebn0_db + like.code.snr_over_ebn0_db());
        let mut words = request.spread(&mut random)?;
        request.refine(&mut words, &like.statistics(snr_db), &mut random);
        let labelled = request.judge(words, like).and_then(|Found { words, bounds }| {
            request.judge(relabel(&words, &bounds.confusions(snr_db, Method::Exact), &mut random), like)
        });
        Ok(labelled.map(|found| (found.bounds.inner_ber(snr_db, Method::Exact), found)))
    };
    let threshold =
        |bounds: &TwoStage| bounds.threshold_db(request.ber, Method::Exact).unwrap_or(FALLBACK_DB);
    (bench.progress)("finding the SNR to design for".to_owned());
    let ebn0_db = threshold(attempt(0, threshold(like))?.as_ref().map_or(like, |(_, found)| &found.bounds));
    let starts: Vec<usize> = (0..request.starts).collect();
    let found = bench.in_parallel("searching", &starts, |&start, _| attempt(start, ebn0_db))?;
    let best = found.into_iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0));
    best.map(|(_, found)| found)
        .ok_or_else(|| Error::invalid("no start kept its words apart; raise --length or --starts"))
}
