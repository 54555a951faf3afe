//! The choice of receiver: how it scores a tone, and how it picks an inner word.

use kaskad_dsp::fec::nested::Rule;
use kaskad_dsp::modem::hopping::{BINS, Band};
use kaskad_dsp::simd::Simd;

use super::chance::sparse_marks;
use super::code::Code;
use super::table::SCALE;
use crate::Result;
use crate::settings::Reader;

const MARKED_TONES: &str = "waveform.marked_tones";
const LIST_LIMIT: &str = "waveform.list_limit";
const RECEIVER: &str = "waveform.receiver";
/// Other users' tones with less than this share of our own tones' energy count as noise.
const FAINT: f32 = 0.1;

/// How the receiver scores a tone. It does not change the signal.
#[derive(Clone, Copy, Debug)]
pub struct Metric {
    pub(super) name: &'static str,
    pub(super) rule: Rule,
    /// Without marks, a bin is scored by its rank.
    pub(super) marks: Option<Marks>,
}

/// The bins of a symbol that score 1.
#[derive(Clone, Copy, Debug)]
pub(super) enum Marks {
    /// So many of the strongest, as in the paper.
    Strongest(usize),
    /// Those that stand out of the noise, and at least so many.
    AboveNoise(usize),
}

impl Marks {
    fn read(reader: &mut Reader, code: &Code) -> Result<Self> {
        let word = reader.raw(MARKED_TONES);
        if word.as_ref().and_then(|word| word.as_str()).is_some_and(|word| word.eq_ignore_ascii_case("auto"))
        {
            reader.note(MARKED_TONES, "auto");
            return Ok(Self::AboveNoise(sparse_marks(code)));
        }
        let most = code.band.bins() - 1;
        reader.count(MARKED_TONES, 2..=most, 140 * code.band.bins() / BINS).map(Self::Strongest).map_err(
            |_| {
                reader.error(
                    MARKED_TONES,
                    format!("is not allowed; use a whole number from 2 to {most}, or \"auto\""),
                )
            },
        )
    }
}

impl Metric {
    pub(super) fn read(reader: &mut Reader, code: &Code) -> Result<Self> {
        let marks = Some(Marks::read(reader, code)?);
        let limit = reader.count(LIST_LIMIT, 1..=10_000, 64)?;
        let metrics = [
            Self { name: "lists", rule: Rule::Lists { limit }, marks },
            Self { name: "mask-sum", rule: Rule::Total { step: 1 }, marks },
            Self { name: "ranks", rule: Rule::Total { step: SCALE as u32 }, marks: None },
            Self { name: "hard", rule: Rule::Hard, marks },
        ];
        let metric = reader.choice(RECEIVER, &metrics.map(|metric| (metric.name, metric)), "ranks")?;
        // A file may keep "auto" for whichever receiver is laid over it, as the built-in one does.
        let is_on_hand = matches!(marks, Some(Marks::AboveNoise(_))) && reader.is_in_file(MARKED_TONES);
        if metric.marks.is_none() && !is_on_hand {
            reader.ignore(
                &[MARKED_TONES],
                format!("the receiver \"ranks\" marks no tones; choose another {RECEIVER}, or remove it"),
            );
        }
        if !matches!(metric.rule, Rule::Lists { .. }) {
            reader.ignore(
                &[LIST_LIMIT],
                format!("this receiver keeps no lists; set {RECEIVER} = \"lists\", or remove it"),
            );
        }
        Ok(metric)
    }

    /// Gives each bin its mark, or its class of ranks. `tone` is the wanted tones' energy as measured, or else zero.
    pub fn order(self, simd: Simd, band: Band, energies: &[f32], tone: f32, orders: &mut Vec<u8>) {
        orders.resize(energies.len(), 0);
        match self.marks {
            Some(Marks::Strongest(count)) => band.mark_strongest(energies, count, orders),
            Some(Marks::AboveNoise(count)) => band.mark_above_noise(energies, count, FAINT * tone, orders),
            None => band.classify_ranks(simd, energies, FAINT * tone, orders),
        }
    }
}
