//! Batches of sampling on all cores, with results that do not depend on how many there are.

use std::sync::atomic::{AtomicUsize, Ordering};

use kaskad_dsp::random::Random;

use super::Lab;
use crate::Result;

impl Lab<'_> {
    /// Runs `batches` batches and returns their results in order. Each thread gets its own scratch from
    /// `make`, and each batch its index and the random numbers of (seed, `labels`, index).
    pub(super) fn in_batches<S, T: Send>(
        &self,
        labels: [u64; 2],
        batches: usize,
        make: impl Fn() -> Result<S> + Sync,
        run: impl Fn(&mut S, usize, Random) -> T + Sync,
    ) -> Result<Vec<T>> {
        let (next, seed) = (AtomicUsize::new(0), self.options.seed);
        let work = |go_on: &dyn Fn() -> bool| -> Result<Vec<(usize, T)>> {
            let (mut scratch, mut done) = (make()?, Vec::new());
            while let index = next.fetch_add(1, Ordering::Relaxed)
                && index < batches
            {
                let random = Random::derive(&[seed, labels[0], labels[1], index as u64]);
                done.push((index, run(&mut scratch, index, random)));
                if !go_on() {
                    next.store(batches, Ordering::Relaxed);
                }
            }
            Ok(done)
        };
        let mut done = std::thread::scope(|scope| {
            let others: Vec<_> = (1..self.options.threads).map(|_| scope.spawn(|| work(&|| true))).collect();
            let mut done = work(self.go_on)?;
            for other in others {
                done.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
            }
            self.check_going_on().map(|()| done)
        })?;
        done.sort_by_key(|&(index, _)| index);
        Ok(done.into_iter().map(|(_, result)| result).collect())
    }
}
