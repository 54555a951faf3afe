//! The modes: a PAM constellation with a code rate for each level, and the SNR that it needs.
//!
//! In a shaped mode only level 0 has an LDPC code. It also carries the parity of the BCH codes on the levels above, which
//! together hold the output of a distribution matcher.

use std::sync::LazyLock;

use kaskad_dsp::fec::ldpc::Code;
use kaskad_dsp::modem::loading::Ladder;
use kaskad_dsp::modem::sphere::{MAX_RATE, Matcher};
use toml::Value;

use crate::Result;
use crate::settings::{Reader, as_number};

pub const MAX_LEVELS: usize = 7;
/// The PAM symbols of a block, and so the length of each level's code.
pub const BLOCK_SYMBOLS: usize = 3200;
/// Rates are in hundredths. This one is no code at all.
pub const UNCODED: u8 = 100;
pub const CODED: std::ops::RangeInclusive<u8> = 5..=95;
/// The rates of the BCH codes in a shaped mode. The parity of one takes the rest of a bit for each symbol.
const GUARDED: std::ops::RangeInclusive<u8> = 80..=99;
const KEY: &str = "waveform.modes";
const SHAPED_KEY: &str = "waveform.shaped_modes";
const SWITCH: &str = "waveform.probabilistic_shaping";

/// Modes, each with the SNR that it needs.
type List = Vec<(Mode, f64)>;

/// What `kaskad design adaptive` writes: the unshaped modes, and the shaped ones.
static SHIPPED: LazyLock<[List; 2]> = LazyLock::new(|| {
    let file: toml::Table = include_str!("modes.toml").parse().expect("the shipped table is TOML");
    [("modes", false), ("shaped_modes", true)]
        .map(|(key, is_shaped)| list(&file["waveform"][key], is_shaped).expect("the shipped table is sound"))
});

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode {
    levels: usize,
    rates: [u8; MAX_LEVELS],
    amplitude_rate: Option<u16>,
}

/// How a shaped mode makes its amplitudes. The matcher gives their high bits, and the low ones are plain data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Amplitudes {
    pub(super) matched_bits: usize,
    /// The matcher's data for each symbol, in hundredths of a bit.
    matched_rate: usize,
    plain_bits: usize,
}

impl Amplitudes {
    pub(super) fn count(self) -> u8 {
        1 << (self.matched_bits + self.plain_bits)
    }

    pub(super) fn matched_bytes(self, symbols: usize) -> usize {
        self.matched_rate * symbols / 800
    }

    pub(super) fn bytes(self, symbols: usize) -> usize {
        self.matched_bytes(symbols) + self.plain_bits * (symbols / 8)
    }

    /// The mean energy of a symbol, with points one apart.
    pub(super) fn energy(self, symbols: usize) -> f64 {
        let matcher = Matcher::new(self.matched_bits, symbols, self.matched_bytes(symbols));
        let width_squared = f64::from(1 << (2 * self.plain_bits));
        width_squared * matcher.mean_energy() + (width_squared - 1.0) / 12.0
    }
}

/// The BCH code on one level of a shaped block.
#[derive(Clone, Copy, Debug)]
pub struct Guard {
    pub level: usize,
    /// The room for its parity in level 0.
    pub(super) bytes: usize,
    pub(super) field_bits: usize,
    /// The wrong bits that it corrects.
    pub errors: usize,
}

impl Mode {
    /// Takes each level's code rate in hundredths, from the least significant level on. No code may follow an uncoded level.
    pub fn new(rates: &[u8]) -> Option<Self> {
        Self::with_codes(rates, |_| CODED)
    }

    /// A shaped mode whose amplitudes carry `amplitude_rate` hundredths of a bit each.
    pub fn shaped(rates: &[u8], amplitude_rate: u16) -> Option<Self> {
        let mode = Self::with_codes(rates, |level| if level == 0 { CODED } else { GUARDED })?;
        let mode = Self { amplitude_rate: Some(amplitude_rate), ..mode };
        let Amplitudes { matched_bits, matched_rate, .. } = mode.amplitudes()?;
        let has_room = rates[0] != UNCODED && usize::from(rates[0]) >= mode.parity_rate();
        (has_room && Matcher::allows(matched_bits, matched_rate)).then_some(mode)
    }

    fn with_codes(rates: &[u8], allowed: impl Fn(usize) -> std::ops::RangeInclusive<u8>) -> Option<Self> {
        let coded =
            rates.iter().enumerate().take_while(|&(level, rate)| allowed(level).contains(rate)).count();
        let mut mode = Self { levels: rates.len(), ..Self::default() };
        mode.rates.get_mut(..rates.len())?.copy_from_slice(rates);
        (!rates.is_empty() && rates[coded..].iter().all(|&rate| rate == UNCODED)).then_some(mode)
    }

    pub fn rates(&self) -> &[u8] {
        &self.rates[..self.levels]
    }

    /// The data in each amplitude in hundredths of a bit, if the mode is shaped.
    pub fn amplitude_rate(&self) -> Option<u16> {
        self.amplitude_rate
    }

    pub(super) fn amplitudes(&self) -> Option<Amplitudes> {
        let rate = usize::from(self.amplitude_rate?);
        let plain_bits = rate.saturating_sub(MAX_RATE).div_ceil(100);
        let matched_bits = (self.levels - 1).saturating_sub(plain_bits);
        Some(Amplitudes { matched_bits, matched_rate: rate - 100 * plain_bits, plain_bits })
    }

    /// What the parity of a shaped mode's upper levels takes from level 0, in hundredths of a bit.
    fn parity_rate(&self) -> usize {
        self.rates()[1..].iter().map(|&rate| usize::from(UNCODED - rate)).sum()
    }

    /// The data bits in one QAM symbol, which is two PAM symbols.
    pub fn bits(&self) -> f64 {
        let hundredths = match self.amplitude_rate {
            Some(rate) => usize::from(rate) + usize::from(self.rates[0]) - self.parity_rate(),
            None => self.rates().iter().map(|&rate| usize::from(rate)).sum(),
        };
        hundredths as f64 / 50.0
    }

    /// The mean energy of a PAM symbol in a block of so many, with points one apart.
    pub fn energy(&self, symbols: usize) -> f64 {
        let uniform = f64::from((1 << (2 * self.levels)) - 1) / 12.0;
        self.amplitudes().map_or(uniform, |amplitudes| amplitudes.energy(symbols))
    }

    /// For a block of so many symbols, each level's data bytes and its LDPC code. A shaped mode has only the first.
    pub(super) fn codes(&self, symbols: usize) -> impl Iterator<Item = (usize, Option<Code>)> {
        let levels = if self.amplitude_rate.is_some() { 1 } else { self.levels };
        self.rates[..levels].iter().map(move |&rate| {
            let bytes = usize::from(rate) * symbols / 800;
            (
                bytes,
                (rate < UNCODED)
                    .then(|| Code::new(8 * bytes, symbols).expect("blocks are long enough for any rate")),
            )
        })
    }

    pub(super) fn lowest_code(&self, symbols: usize) -> Code {
        self.codes(symbols).find_map(|(_, code)| code).expect("a shaped mode codes level 0")
    }

    /// The BCH codes of a shaped block of so many symbols, from level 1 on.
    pub fn guards(&self, symbols: usize) -> impl Iterator<Item = Guard> {
        let levels = if self.amplitude_rate.is_some() { self.levels } else { 0 };
        (1..levels).take_while(|&level| self.rates[level] < UNCODED).map(move |level| {
            let bytes = usize::from(UNCODED - self.rates[level]) * symbols / 800;
            let field_bits = (symbols + 8 * bytes).ilog2() as usize + 1;
            Guard { level, bytes, field_bits, errors: 8 * bytes / field_bits }
        })
    }

    pub fn bytes(&self, symbols: usize) -> usize {
        let of_level = |&rate: &u8| usize::from(rate) * symbols / 800;
        match self.amplitudes() {
            Some(amplitudes) => {
                let parity: usize = self.guards(symbols).map(|guard| guard.bytes).sum();
                of_level(&self.rates[0]) - parity + amplitudes.bytes(symbols)
            }
            None => self.rates().iter().map(of_level).sum(),
        }
    }
}

/// Reads 1 to 1000 modes, which must all be shaped or all not.
fn list(value: &Value, is_shaped: bool) -> Option<List> {
    let mode = |entry: &Value| {
        let field =
            |name: &str| Some(entry.as_table()?.iter().find(|(key, _)| key.eq_ignore_ascii_case(name))?.1);
        let hundredths = |rate: &Value| as_number(rate, "").map(|rate| (100.0 * rate).round());
        let rates = field("rates")?.as_array()?.iter().map(|rate| hundredths(rate).map(|rate| rate as u8));
        let rates: Vec<u8> = rates.collect::<Option<_>>()?;
        let snr_db = as_number(field("snr_db")?, "snr_db").filter(|db| db.abs() <= 100.0)?;
        let mode = match (is_shaped, field("amplitude_bits")) {
            (true, Some(bits)) => Mode::shaped(&rates, hundredths(bits)? as u16),
            (false, None) => Mode::new(&rates),
            _ => None,
        };
        Some((mode?, 10f64.powf(snr_db / 10.0)))
    };
    value.as_array().filter(|modes| (1..=1000).contains(&modes.len()))?.iter().map(mode).collect()
}

#[derive(Clone, Debug)]
pub struct Table {
    /// The modes in the order of their rates, each with the SNR that it needs.
    pub modes: Vec<(Mode, f64)>,
    pub ladder: Ladder,
    /// The table without shaping, if this one has it.
    unshaped: Option<Box<Table>>,
}

impl Table {
    fn new(mut modes: List) -> Self {
        modes.sort_by(|a, b| a.0.bits().total_cmp(&b.0.bits()).then(a.1.total_cmp(&b.1)));
        let ladder = Ladder::hull(modes.iter().map(|(mode, snr)| (mode.bits(), *snr)));
        Self { modes, ladder, unshaped: None }
    }

    /// Adds shaped modes, and drops the others that one of them beats.
    fn with_shaped(self, shaped: &[(Mode, f64)]) -> Self {
        let is_beaten = |(mode, snr): &&(Mode, f64)| {
            shaped.iter().any(|other| other.0.bits() >= mode.bits() && other.1 <= *snr)
        };
        let modes = self.modes.iter().filter(|mode| !is_beaten(mode)).chain(shaped).copied().collect();
        Self { unshaped: Some(Box::new(self)), ..Self::new(modes) }
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let mut own = |key: &str, is_shaped: bool, problem: &str| {
            let Some(value) = reader.raw(key) else { return Ok(None) };
            let modes = list(&value, is_shaped).ok_or_else(|| reader.error(key, problem))?;
            reader.note(key, value);
            Result::Ok(Some(modes))
        };
        let unshaped = own(
            KEY,
            false,
            "must list 1 to 1000 modes such as { snr_db = 7.2, rates = [0.26, 0.74] }, each with 1 to 7 rates from \
             0.05 to 0.95, and then any of 1",
        )?;
        let shaped = own(
            SHAPED_KEY,
            true,
            "must list 1 to 1000 modes such as { snr_db = 13.3, rates = [0.45, 0.94, 1, 1], amplitude_bits = 1.61 }. \
             Of their 2 to 7 rates the first is from 0.05 to 0.95, and at least what the others lack of 1; those are \
             from 0.8 to 1. The amplitude bits must suit the number of rates, as in the table that `kaskad design \
             adaptive` writes",
        )?;
        // The built-in shaped modes would displace a user's own table, which may be meant for another error rate.
        let shaped = shaped.or_else(|| unshaped.is_none().then(|| SHIPPED[1].clone()));
        let table = Self::new(unshaped.unwrap_or_else(|| SHIPPED[0].clone()));
        match (reader.optional_flag(SWITCH)?, shaped) {
            (Some(true), Some(shaped)) => Ok(table.with_shaped(&shaped)),
            (Some(true), None) if !reader.is_in_file(SWITCH) => Err(reader.error(
                SWITCH,
                format!("needs {SHAPED_KEY} beside your own {KEY}; `kaskad design adaptive` writes both"),
            )),
            (Some(true), None) => {
                reader.ignore(&[SWITCH], format!("{KEY} has no shaped modes beside it; add {SHAPED_KEY}, which `kaskad design adaptive` writes"));
                Ok(table)
            }
            _ => {
                reader.ignore(&[SHAPED_KEY], format!("shaping is off; set {SWITCH} = true, or remove it"));
                Ok(table)
            }
        }
    }

    /// The table that `waveform.probabilistic_shaping = false` would give.
    pub fn unshaped(&self) -> &Self {
        self.unshaped.as_deref().unwrap_or(self)
    }

    /// The mode that needs the least SNR among those that carry so many bits in a cell.
    pub fn carrying(&self, bits: f64) -> Option<(Mode, f64)> {
        let first = self.modes.partition_point(|(mode, _)| mode.bits() < bits - 1e-9);
        self.modes[first..].iter().copied().min_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub(super) fn most_bits(&self) -> f64 {
        self.modes[self.modes.len() - 1].0.bits()
    }
}
