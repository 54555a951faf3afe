//! What a check found, in the fields that `--json` prints. A step's figures are the medians over its blocks.

use std::time::Instant;

use serde::Serialize;

use super::measure::Block;
use super::signal::BLOCK;
use super::{Hearing, Sender, advice};
use crate::graph::REPORT_VERSION;

/// A converter clips when this share of the samples reach its full scale.
pub(super) const CLIPPED_SHARE: f64 = 1e-3;
/// The lowest gain is chosen whose EVM is within this of the best.
const CLOSE_DB: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Clipping {
    /// The receiver's samples reach full scale.
    Converter,
    /// Peaks are flattened before that, most likely in the transmitter.
    Amplifier,
}

/// What was measured at one gain. An image or DC offset that is lost in the noise has no figure.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Figures {
    pub(crate) gain_db: Option<f64>,
    /// How far above its expected place the signal lies.
    pub(crate) frequency_error_hz: Option<f64>,
    /// How fast the receiver's oscillator runs against the transmitter's: by the carrier, and by the sample clock.
    pub(crate) frequency_error_ppm: Option<f64>,
    pub(crate) clock_error_ppm: Option<f64>,
    pub(crate) level_dbfs: Option<f64>,
    pub(crate) snr_db: Option<f64>,
    pub(crate) evm_db: Option<f64>,
    /// Relative to the signal: both images together, and each radio's.
    pub(crate) image_db: Option<f64>,
    pub(crate) receiver_image_db: Option<f64>,
    pub(crate) transmitter_image_db: Option<f64>,
    /// The receiver's DC offset, and the transmitter's relative to the signal.
    pub(crate) dc_dbfs: Option<f64>,
    pub(crate) carrier_leak_db: Option<f64>,
    /// How much less gain the signal's peaks got than the rest.
    pub(crate) compression_db: Option<f64>,
    /// From handing a sample to the sink to getting it from the source.
    pub(crate) delay_ms: Option<f64>,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Step {
    #[serde(flatten)]
    pub(crate) figures: Figures,
    pub(crate) clipping: Option<Clipping>,
    pub(crate) blocks_sent: u8,
    pub(crate) blocks_heard: usize,
    /// By which the blocks lie closer together, or further apart, than they were sent.
    pub(crate) lost_samples: u64,
    pub(crate) inserted_samples: u64,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Report {
    version: u32,
    /// The check ran to its end, and the receiver, if there is one, heard the signal.
    pub(crate) complete: bool,
    /// Those of the best step.
    #[serde(flatten)]
    pub(crate) figures: Figures,
    /// What clipped first as the gain rose, and at which gain.
    pub(crate) clipping: Option<Clipping>,
    pub(crate) clipping_gain_db: Option<f64>,
    pub(crate) lost_samples: u64,
    pub(crate) inserted_samples: u64,
    pub(crate) overflows: u64,
    pub(crate) underruns: u64,
    pub(crate) steps: Vec<Step>,
    pub(crate) tx_flags: Option<String>,
    pub(crate) rx_flags: Option<String>,
    pub(crate) recording: Option<String>,
    pub(crate) advice: Vec<String>,
}

impl Report {
    pub(crate) fn new(sender: Option<&Sender>, hearing: Option<&Hearing>, has_run: bool) -> Self {
        let steps = steps(sender, hearing);
        let clipped = steps.iter().find(|step| step.clipping.is_some());
        let mut report = Self {
            version: REPORT_VERSION,
            complete: has_run && hearing.is_none_or(|hearing| hearing.last().is_some()),
            figures: best(&steps).map(|step| step.figures).unwrap_or_default(),
            clipping: clipped.and_then(|step| step.clipping),
            clipping_gain_db: clipped.and_then(|step| step.figures.gain_db),
            lost_samples: steps.iter().map(|step| step.lost_samples).sum(),
            inserted_samples: steps.iter().map(|step| step.inserted_samples).sum(),
            overflows: hearing.map_or(0, |hearing| hearing.faults.overflows),
            underruns: sender.map_or(0, |sender| sender.underruns),
            steps,
            ..Self::default()
        };
        if let Some(hearing) = hearing.filter(|hearing| hearing.last().is_some()) {
            report.tx_flags = Some(advice::tx_flags(&report.figures, sender, hearing));
            report.rx_flags = Some(advice::rx_flags(&report.figures, hearing));
        }
        report.advice = advice::notes(&report, sender, hearing, has_run);
        report
    }
}

/// Those that were sent here, or else those that were heard.
fn steps(sender: Option<&Sender>, hearing: Option<&Hearing>) -> Vec<Step> {
    let blocks = hearing.map_or(&[][..], |hearing| &hearing.blocks);
    let heard = blocks.chunk_by(|(a, _), (b, _)| a.label.step == b.label.step);
    let measured = |blocks| hearing.map(|hearing| Step::measured(blocks, hearing, sender));
    let Some(sender) = sender else { return heard.filter_map(measured).collect() };
    let step = |(index, &gain_db): (usize, &Option<f64>)| {
        let unheard = Step {
            figures: Figures { gain_db, ..Figures::default() },
            blocks_sent: sender.blocks,
            ..Step::default()
        };
        heard
            .clone()
            .find(|blocks| usize::from(blocks[0].0.label.step) == index)
            .and_then(measured)
            .unwrap_or(unheard)
    };
    sender.gains_db[..sender.starts.len()].iter().enumerate().map(step).collect()
}

/// Among the steps that do not clip, if there are any.
fn best(steps: &[Step]) -> Option<&Step> {
    let heard = steps.iter().filter(|step| step.blocks_heard > 0);
    let clean = heard.clone().filter(|step| step.clipping.is_none());
    let least_db = clean.clone().filter_map(|step| step.figures.evm_db).fold(f64::INFINITY, f64::min);
    let mut close = clean.filter(|step| step.figures.evm_db.is_some_and(|db| db <= least_db + CLOSE_DB));
    close.next().or(heard.clone().next())
}

/// What clips most of these blocks, if anything does.
pub(super) fn clips<'a>(blocks: impl Iterator<Item = &'a Block> + Clone) -> Option<Clipping> {
    let most = |is_so: fn(&&Block) -> bool| 2 * blocks.clone().filter(is_so).count() > blocks.clone().count();
    let converter = most(|block| block.clipped_share > CLIPPED_SHARE).then_some(Clipping::Converter);
    converter.or(most(|block| block.is_compressed).then_some(Clipping::Amplifier))
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len().saturating_sub(1) / 2).copied().filter(|value| value.is_finite())
}

impl Step {
    fn measured(timed: &[(Block, Instant)], hearing: &Hearing, sender: Option<&Sender>) -> Self {
        let (blocks, label, radio) = (timed.iter().map(|(block, _)| block), timed[0].0.label, &hearing.radio);
        let of = |figure: &dyn Fn(&Block) -> f64| median(blocks.clone().map(figure));
        let db = |power: fn(&Block) -> f64| of(&|block| 10.0 * power(block).log10());
        let error_hz = of(&|block| block.centre * hearing.received_rate - radio.tuning_offset_hz);
        let ratio = of(&|block| block.ratio);
        let delay_ms = sender.filter(|_| hearing.is_live).and_then(|sender| {
            let start = *sender.starts.get(usize::from(label.step))?;
            let seconds = |(block, came): &(Block, Instant)| {
                (*came - start).as_secs_f64() - f64::from(block.label.block) * sender.block_seconds()
            };
            Some(1e3 * median(timed.iter().map(seconds))?)
        });
        let figures = Figures {
            gain_db: label.gain_db,
            frequency_error_hz: error_hz,
            frequency_error_ppm: (error_hz.zip(radio.frequency_hz))
                .map(|(error_hz, hz)| 1e6 * (hz / (hz + error_hz) - 1.0))
                .filter(|ppm| ppm.is_finite()),
            clock_error_ppm: ratio
                .map(|ratio| 1e6 * (ratio * hearing.sample_rate / hearing.received_rate - 1.0)),
            level_dbfs: db(|block| block.power),
            snr_db: db(|block| block.power / block.noise_power),
            evm_db: db(|block| block.error_power / block.power),
            image_db: db(|block| {
                (block.impairments.receiver_image + block.impairments.transmitter_image) / block.power
            }),
            receiver_image_db: db(|block| block.impairments.receiver_image / block.power),
            transmitter_image_db: db(|block| block.impairments.transmitter_image / block.power),
            dc_dbfs: db(|block| block.impairments.receiver_dc),
            carrier_leak_db: db(|block| block.impairments.transmitter_dc / block.power),
            compression_db: of(&|block| block.compression_db),
            delay_ms,
        };
        // A block's place is known to a fraction of one of its own samples.
        let ratio = ratio.unwrap_or(1.0);
        let slips = blocks.clone().zip(blocks.clone().skip(1)).map(|(before, after)| {
            let apart = f64::from(after.label.block - before.label.block) * BLOCK as f64;
            after.start - before.start - apart * ratio
        });
        let slips = slips.filter(|slip| slip.abs() > 1.5 * ratio);
        Self {
            figures,
            clipping: clips(blocks.clone()),
            blocks_sent: label.blocks,
            blocks_heard: timed.len(),
            lost_samples: slips.clone().map(|slip| (-slip).round() as u64).sum(),
            inserted_samples: slips.map(|slip| slip.round() as u64).sum(),
        }
    }
}
