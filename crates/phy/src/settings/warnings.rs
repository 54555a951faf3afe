//! Warnings about keys, above all those that are set and have no effect.
//!
//! Whoever knows that a key is not used says so, whether it is set or not. The reader decides if the user needs to hear.

use std::fmt::Display;

use super::source::Entry;
use super::{Reader, as_number, as_text, is_off};

#[derive(Clone, Debug, Default)]
pub(super) struct Warnings {
    texts: Vec<String>,
    /// Whether the file is a built-in or a recording's, so that only what is laid over it is the user's.
    is_file_ours: bool,
    /// The keys whose values are their defaults.
    at_default: Vec<String>,
    /// The keys that have been warned of, each with its warning, or with none if it is known to have an effect.
    settled: Vec<(String, Option<String>)>,
}

impl Reader {
    pub(crate) fn warn(&mut self, warning: String) {
        self.warnings.texts.push(warning);
    }

    /// What the user should know about how the keys were read.
    #[doc(hidden)]
    pub fn warnings(&self) -> &[String] {
        &self.warnings.texts
    }

    /// Says that the user did not write the file, so that none of its keys is warned of.
    #[doc(hidden)]
    pub fn trust_file(&mut self) {
        self.warnings.is_file_ours = true;
    }

    pub(super) fn note_default(&mut self, key: &str, is_default: bool) {
        if is_default && self.entry(key).is_some() {
            self.warnings.at_default.push(key.to_owned());
        }
    }

    /// Says that `key` has an effect, whatever is said of it later.
    pub(crate) fn rely_on(&mut self, key: &str) {
        self.warnings.settled.push((key.to_owned(), None));
    }

    /// Warns that each of `keys` has no effect, if the user has set it. `why` gives the cause and the fix, as in
    /// `the paths do not fade; set channel.fading = true`.
    #[doc(hidden)]
    pub fn ignore(&mut self, keys: &[&str], why: impl Display) {
        keys.iter().for_each(|key| self.caution(key, format_args!("has no effect, since {why}")));
    }

    /// The same for the keys that `is_unused` picks among those laid over the file. A file serves many commands, so its
    /// own keys are left alone. Each key is given in lower case. This cause replaces any that was found before.
    #[doc(hidden)]
    pub fn ignore_overrides(&mut self, is_unused: impl Fn(&str) -> bool, why: impl Display) {
        let given =
            self.entries.iter().filter(|entry| !entry.is_in_file).map(|entry| entry.key.to_lowercase());
        let keys = Vec::from_iter(given.filter(|key| is_unused(key)));
        let Warnings { texts, settled, .. } = &mut self.warnings;
        let is_replaced =
            |(key, warning): &mut (String, Option<String>)| warning.is_some() && keys.contains(key);
        for (_, warning) in settled.extract_if(.., is_replaced) {
            texts.retain(|text| Some(text) != warning.as_ref());
        }
        self.ignore(&Vec::from_iter(keys.iter().map(String::as_str)), why);
    }

    /// Warns of `key` once, with where it was set and to what, if the user has asked for something by it.
    #[doc(hidden)]
    pub fn caution(&mut self, key: &str, problem: impl Display) {
        let is_settled = self.warnings.settled.iter().any(|(other, _)| other.eq_ignore_ascii_case(key));
        if !is_settled && self.entry(key).is_some_and(|entry| self.is_a_request(key, entry)) {
            let warning = self.error(key, problem).to_string();
            self.warnings.settled.push((key.to_owned(), Some(warning.clone())));
            self.warn(warning);
        }
    }

    /// A value that switches something off asks for nothing. Nor does a default in a file, where `show --toml` writes
    /// them all.
    fn is_a_request(&self, key: &str, Entry { value, is_in_file, .. }: &Entry) -> bool {
        let is_default = self.warnings.at_default.iter().any(|other| other.eq_ignore_ascii_case(key));
        let is_nothing = is_off(value, key)
            || matches!(as_text(value).to_lowercase().as_str(), "false" | "no" | "[]")
            || is_default && as_number(value, key) == Some(0.0);
        !(is_nothing || *is_in_file && (is_default || self.warnings.is_file_ours))
    }

    /// Where `key` was set, as a file's line or a flag.
    #[doc(hidden)]
    pub fn origin(&self, key: &str) -> Option<&str> {
        self.entry(key).map(|entry| entry.origin.as_str())
    }
}
