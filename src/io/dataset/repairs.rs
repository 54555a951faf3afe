//! What was wrong with a recording, kept for the report.

use std::sync::{Arc, Mutex};

use kaskad_phy::mutex::lock;

/// The report has one sentence for each kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::io) enum Fault {
    Datatype,
    Slip,
    Hash,
    /// The bytes end too soon, or cannot be followed any further.
    Cut,
    Header,
    Retune,
    OutOfBand,
}

/// Clones share one list. Each entry is a clause that starts with a word of ours, in lower case.
#[derive(Clone, Debug, Default)]
pub(in crate::io) struct Repairs(Arc<Mutex<Vec<(Fault, String)>>>);

impl Repairs {
    /// Keeps the first clause of each kind, and warns of it.
    pub(in crate::io) fn warn(&self, fault: Fault, clause: String) {
        if !lock(&self.0).iter().any(|(known, _)| *known == fault) {
            tracing::warn!("{clause}");
            self.update(fault, clause);
        }
    }

    /// Takes the place of an earlier clause of the kind, and prints nothing.
    pub(super) fn update(&self, fault: Fault, clause: String) {
        let mut all = lock(&self.0);
        match all.iter_mut().find(|(known, _)| *known == fault) {
            Some((_, old)) => *old = clause,
            None => all.push((fault, clause)),
        }
    }

    pub(super) fn sentences(&self) -> Vec<String> {
        let sentence = |clause: &str| {
            let mut letters = clause.chars();
            let first = letters.next().map(|letter| letter.to_ascii_uppercase());
            first.into_iter().chain(letters).chain(['.']).collect()
        };
        lock(&self.0).iter().map(|(_, clause)| sentence(clause)).collect()
    }
}
