//! The modes: a PAM constellation with a code rate for each level, and the SNR that it needs.

use std::sync::LazyLock;

use kaskad_dsp::fec::ldpc::Code;
use kaskad_dsp::modem::loading::Ladder;
use toml::Value;

use crate::Result;
use crate::settings::{Reader, as_number};

pub const MAX_LEVELS: usize = 7;
/// The PAM symbols of a block, and so the length of each level's code.
pub const BLOCK_SYMBOLS: usize = 3200;
/// Rates are in hundredths. This one is no code at all.
pub const UNCODED: u8 = 100;
pub const CODED: std::ops::RangeInclusive<u8> = 5..=95;
const KEY: &str = "waveform.modes";

/// What `kaskad design adaptive` writes.
static SHIPPED: LazyLock<Table> = LazyLock::new(|| {
    let file: toml::Table = include_str!("modes.toml").parse().expect("the shipped table is TOML");
    Table::new(&file["waveform"]["modes"]).expect("the shipped table is sound")
});

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode {
    levels: usize,
    rates: [u8; MAX_LEVELS],
}

impl Mode {
    /// Takes each level's code rate in hundredths, from the least significant level on. No code may follow an uncoded level.
    pub fn new(rates: &[u8]) -> Option<Self> {
        let coded = rates.iter().take_while(|rate| CODED.contains(rate)).count();
        let mut mode = Self { levels: rates.len(), ..Self::default() };
        mode.rates.get_mut(..rates.len())?.copy_from_slice(rates);
        (!rates.is_empty() && rates[coded..].iter().all(|&rate| rate == UNCODED)).then_some(mode)
    }

    pub fn rates(&self) -> &[u8] {
        &self.rates[..self.levels]
    }

    /// The data bits in one QAM symbol, which is two PAM symbols.
    pub fn bits(&self) -> f64 {
        self.rates().iter().map(|&rate| f64::from(rate)).sum::<f64>() / 50.0
    }

    /// For a block of so many symbols, each level's data bytes and its code.
    pub(super) fn codes(&self, symbols: usize) -> impl Iterator<Item = (usize, Option<Code>)> {
        self.rates().iter().map(move |&rate| {
            let bytes = usize::from(rate) * symbols / 800;
            (
                bytes,
                (rate < UNCODED)
                    .then(|| Code::new(8 * bytes, symbols).expect("blocks are long enough for any rate")),
            )
        })
    }

    pub fn bytes(&self, symbols: usize) -> usize {
        self.rates().iter().map(|&rate| usize::from(rate) * symbols / 800).sum()
    }
}

#[derive(Clone, Debug)]
pub struct Table {
    /// The modes in the order of their rates, each with the SNR that it needs.
    pub modes: Vec<(Mode, f64)>,
    pub ladder: Ladder,
}

impl Table {
    fn new(value: &Value) -> Option<Self> {
        let mode = |entry: &Value| {
            let field = |name: &str| {
                Some(entry.as_table()?.iter().find(|(key, _)| key.eq_ignore_ascii_case(name))?.1)
            };
            let rate = |rate: &Value| as_number(rate, "").map(|rate| (100.0 * rate).round() as u8);
            let rates: Vec<u8> = field("rates")?.as_array()?.iter().map(rate).collect::<Option<_>>()?;
            let snr_db = as_number(field("snr_db")?, "snr_db").filter(|db| db.abs() <= 100.0)?;
            Some((Mode::new(&rates)?, 10f64.powf(snr_db / 10.0)))
        };
        let mut modes: Vec<_> = value.as_array()?.iter().map(mode).collect::<Option<_>>()?;
        modes.sort_by(|a, b| a.0.bits().total_cmp(&b.0.bits()).then(a.1.total_cmp(&b.1)));
        let ladder = Ladder::hull(modes.iter().map(|(mode, snr)| (mode.bits(), *snr)));
        (1..=1000).contains(&modes.len()).then_some(Self { modes, ladder })
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let Some(value) = reader.raw(KEY) else { return Ok(SHIPPED.clone()) };
        let problem = "must list 1 to 1000 modes such as { snr_db = 7.2, rates = [0.26, 0.74] }, each with 1 to 7 rates from \
                       0.05 to 0.95, and then any of 1";
        let table = Self::new(&value).ok_or_else(|| reader.error(KEY, problem))?;
        reader.note(KEY, value);
        Ok(table)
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
