//! Checked access to a flowgraph's keys.
//!
//! Each part of the modem asks a [`Reader`] for its keys, with their ranges and defaults. The reader
//! knows where each value came from, so an error can name the line, and it notes every answer, so
//! the resolved settings can be printed and stored. A key that nobody asked for is an error, and one that
//! has no effect gets a warning.

#[doc(hidden)]
mod complex;
mod files;
mod list;
#[doc(hidden)]
mod number;
mod source;
#[doc(hidden)]
mod suggest;
mod warnings;

use std::collections::HashSet;
use std::fmt::Display;
use std::ops::RangeInclusive;

use toml::Value;

use crate::{Error, Result};
pub(crate) use complex::as_complex_list;
#[doc(hidden)]
pub use complex::{as_complex, complex_text};
#[doc(hidden)]
pub use files::NamedFile;
#[doc(hidden)]
pub use number::{duration_text, parse_number, with_prefix};
use source::Entry;
#[doc(hidden)]
pub use suggest::suggestion;

/// A `KEY=VALUE` setting, and the flag that gave it.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Override {
    pub assignment: String,
    pub flag: &'static str,
}

impl Override {
    /// Settings that a program gave, and not a flag.
    #[doc(hidden)]
    pub fn all(settings: &[&str]) -> Vec<Self> {
        settings
            .iter()
            .map(|&assignment| Self { assignment: assignment.to_owned(), flag: "setting" })
            .collect()
    }
}

/// The keys of one flowgraph. Each is named by its dotted path, such as `waveform.fft_size`.
///
/// Numbers may be written with a prefix and the unit that their key ends in, as in `"2.4 MHz"`. Every method that can
/// fail gives an [`Error::Setting`] that names the line and what is allowed.
#[derive(Clone, Debug)]
pub struct Reader {
    entries: Vec<Entry>,
    asked: Vec<String>,
    resolved: toml::Table,
    warnings: warnings::Warnings,
    files: files::Files,
}

impl Reader {
    /// Reads TOML text. `name` stands for the file in messages.
    pub(crate) fn new(text: &str, name: &str) -> Result<Self> {
        Ok(Self {
            entries: source::from_file(text, name)?,
            asked: Vec::new(),
            resolved: toml::Table::new(),
            warnings: warnings::Warnings::default(),
            files: files::Files::default(),
        })
    }

    /// Lays `KEY=VALUE` over the file. `origin` stands for it in messages.
    pub(crate) fn set(&mut self, assignment: &str, origin: &str) -> Result<()> {
        for entry in source::from_assignment(assignment, origin)? {
            self.entries.retain(|old| !old.key.eq_ignore_ascii_case(&entry.key));
            self.entries.push(entry);
        }
        Ok(())
    }

    /// Reads TOML text, with settings laid over it in order.
    #[doc(hidden)]
    pub fn with_overrides(text: &str, name: &str, overrides: &[Override]) -> Result<Self> {
        let mut reader = Self::new(text, name)?;
        if reader.entries.is_empty() {
            return Err(Error::invalid(format!(
                "{name} has no settings; start from `kaskad show ofdm --toml`"
            )));
        }
        overrides.iter().try_for_each(|Override { assignment, flag }| reader.set(assignment, flag))?;
        Ok(reader)
    }

    fn entry(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.key.eq_ignore_ascii_case(key))
    }

    /// Whether `key` was laid over the file while `other` stands in it.
    #[doc(hidden)]
    pub fn overrides(&self, key: &str, other: &str) -> bool {
        self.entry(key).is_some() && !self.is_in_file(key) && self.is_in_file(other)
    }

    #[doc(hidden)]
    pub fn is_in_file(&self, key: &str) -> bool {
        self.entry(key).is_some_and(|entry| entry.is_in_file)
    }

    /// The value as written, for keys with a shape of their own. Follow it with [`note`](Self::note).
    #[doc(hidden)]
    pub fn raw(&mut self, key: &str) -> Option<Value> {
        self.asked.push(key.to_owned());
        self.entry(key).map(|entry| entry.value.clone())
    }

    /// The names in a section whose keys the user chooses, in the letter case that they were written in.
    #[doc(hidden)]
    pub fn names_in(&mut self, section: &str) -> Vec<String> {
        let prefix = format!("{section}.");
        self.asked.push(format!("{prefix}NAME"));
        (self.entries.iter())
            .filter_map(|entry| entry.key.split_at_checked(prefix.len()))
            .filter(|(start, name)| start.eq_ignore_ascii_case(&prefix) && !name.is_empty())
            .map(|(_, name)| name.to_owned())
            .collect()
    }

    /// Free text that may be left out. A number or a flag stands for its spelling.
    pub fn text(&mut self, key: &str) -> Result<Option<String>> {
        let Some(value) = self.raw(key) else { return Ok(None) };
        let text = as_text(&value);
        if value.is_array() || text.contains(char::is_control) {
            return Err(self.error(key, "is not allowed; use one line of text"));
        }
        self.note(key, text.as_str());
        Ok(Some(text))
    }

    /// Records a resolved value.
    #[doc(hidden)]
    pub fn note(&mut self, key: &str, value: impl Into<Value>) {
        let mut parts: Vec<&str> = key.splitn(3, '.').collect();
        let name = parts.pop().unwrap_or_default();
        let mut table = &mut self.resolved;
        for part in parts {
            let section = table.entry(part).or_insert_with(|| toml::Table::new().into());
            table = section.as_table_mut().expect("no key is both a value and a section");
        }
        table.insert(name.to_owned(), value.into());
    }

    /// An error about `key` that shows where it was set, and to what.
    pub fn error(&self, key: &str, problem: impl Display) -> Error {
        Error::setting(
            key,
            match self.entry(key) {
                Some(entry) => format!("{}: {key} = {} {problem}", entry.origin, entry.shown()),
                None => format!("{key} {problem}"),
            },
        )
    }

    /// A number that may be left out or switched `"off"`.
    pub fn optional(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        match self.raw(key) {
            None => Ok(None),
            Some(value) if is_off(&value, key) => Ok(None),
            Some(_) => self.number(key, range, f64::NAN).map(Some),
        }
    }

    /// A number within `range`.
    pub fn number(&mut self, key: &str, range: RangeInclusive<f64>, default: f64) -> Result<f64> {
        let number = self.raw(key).map_or(Some(default), |value| as_number(&value, key));
        let number = number.filter(|number| range.contains(number)).ok_or_else(|| {
            self.error(key, format!("is not allowed; use a number from {} to {}", range.start(), range.end()))
        })?;
        self.note(key, number);
        self.note_default(key, number == default);
        Ok(number)
    }

    /// A whole number that may be left out or switched `"off"`.
    pub fn optional_count(&mut self, key: &str, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        match self.raw(key) {
            None => Ok(None),
            Some(value) if is_off(&value, key) => Ok(None),
            Some(_) => self.count(key, range, 0).map(Some),
        }
    }

    /// A whole number within `range`.
    pub fn count(&mut self, key: &str, range: RangeInclusive<usize>, default: usize) -> Result<usize> {
        let count = self.raw(key).map_or(Some(default), |value| as_count(&value, key));
        let count = count.filter(|count| range.contains(count)).ok_or_else(|| {
            let (low, high) = range.into_inner();
            self.error(key, format!("is not allowed; use a whole number from {low} to {high}"))
        })?;
        self.note(key, count as i64);
        self.note_default(key, count == default);
        Ok(count)
    }

    /// A whole number from a short list, whose first is the default.
    pub fn count_among(&mut self, key: &str, allowed: &[usize]) -> Result<usize> {
        let count = self.raw(key).map_or(Some(allowed[0]), |value| as_count(&value, key));
        let count = count.filter(|count| allowed.contains(count)).ok_or_else(|| {
            let allowed: Vec<String> = allowed.iter().map(usize::to_string).collect();
            self.error(key, format!("is not allowed; use one of: {}", allowed.join(", ")))
        })?;
        self.note(key, count as i64);
        self.note_default(key, count == allowed[0]);
        Ok(count)
    }

    /// A switch: `true`, `on` or `yes`, or their opposites.
    pub fn flag(&mut self, key: &str, default: bool) -> Result<bool> {
        let flag = match self.raw(key).map(|value| as_text(&value).to_lowercase()).as_deref() {
            None => default,
            Some("true" | "on" | "yes") => true,
            Some("false" | "off" | "no") => false,
            Some(_) => return Err(self.error(key, "is not allowed; use true or false")),
        };
        self.note(key, flag);
        self.note_default(key, flag == default);
        Ok(flag)
    }

    /// A switch that may be left out, and is then no part of the resolved settings.
    pub fn optional_flag(&mut self, key: &str) -> Result<Option<bool>> {
        self.raw(key).map(|_| self.flag(key, false)).transpose()
    }

    /// One of `choices`, by its name in any letter case.
    pub fn choice<T: Copy>(&mut self, key: &str, choices: &[(&str, T)], default: &str) -> Result<T> {
        let word = self.raw(key).map_or_else(|| default.to_owned(), |value| as_text(&value));
        let names = choices.iter().map(|(name, _)| *name);
        let Some(&(name, choice)) = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&word)) else {
            let hint = suggestion(&word, names.clone());
            let names: Vec<&str> = names.collect();
            return Err(self.error(key, format!("is not allowed; use one of: {}{hint}", names.join(", "))));
        };
        self.note(key, name);
        self.note_default(key, name == default);
        Ok(choice)
    }

    /// One of `names`, or else `"custom"` with the value of `own_key`, which the caller checks. Where both are
    /// set, the one that was laid over the file wins.
    #[doc(hidden)]
    pub fn named_or_own(
        &mut self,
        key: &str,
        names: &[&'static str],
        default: &str,
        own_key: &str,
    ) -> Result<(&'static str, Option<Value>)> {
        let own = self.raw(own_key);
        let names: Vec<_> = names.iter().chain(&["custom"]).map(|&name| (name, name)).collect();
        let name = self.choice(key, &names, if own.is_some() { "custom" } else { default })?;
        if name != "custom" && (own.is_none() || self.overrides(key, own_key)) {
            return Ok((name, None));
        } else if name != "custom" && !self.overrides(own_key, key) {
            return Err(self.error(own_key, format!("would be ignored; set {key} = \"custom\" to use it")));
        }
        self.note(key, "custom");
        own.iter().for_each(|own| self.note(own_key, own.clone()));
        Ok(("custom", own))
    }

    /// The resolved settings, or an error for the first key that nobody asked for.
    #[doc(hidden)]
    pub fn finish(mut self) -> Result<toml::Table> {
        let mut seen = HashSet::new();
        self.asked.retain(|key| seen.insert(key.clone()));
        let asked = || self.asked.iter().map(String::as_str);
        let unknown =
            self.entries.iter().find(|entry| !asked().any(|key| key.eq_ignore_ascii_case(&entry.key)));
        let Some(entry) = unknown else { return Ok(self.resolved) };
        let section = |key: &str| key.split_once('.').map(|(section, _)| section.to_lowercase());
        let mut allowed: Vec<&str> = asked().filter(|key| section(key) == section(&entry.key)).collect();
        if allowed.is_empty() {
            allowed = asked().collect();
        }
        Err(Error::unknown_key(
            &entry.key,
            format!(
                "{}: unknown key {}{}\nThe keys allowed here: {}",
                entry.origin,
                entry.key.escape_debug(),
                suggestion(&entry.key, asked()),
                allowed.join(", ")
            ),
        ))
    }
}

/// An infinite SNR is no noise, so it counts as off too.
fn is_off(value: &Value, key: &str) -> bool {
    let word = as_text(value).to_lowercase();
    matches!(word.as_str(), "off" | "none") || (word == "inf" && key.ends_with("snr_db"))
}

fn as_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned())
}

#[doc(hidden)]
pub fn as_number(value: &Value, key: &str) -> Option<f64> {
    match value {
        Value::Integer(number) => Some(*number as f64),
        Value::Float(number) => Some(*number),
        Value::String(text) => parse_number(text, key),
        _ => None,
    }
}

fn as_count(value: &Value, key: &str) -> Option<usize> {
    as_number(value, key)
        .filter(|number| *number >= 0.0 && number.fract() == 0.0)
        .and_then(|number| usize::try_from(number as u64).ok())
}
