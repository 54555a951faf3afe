//! One choice of settings, and its inner decoders' rates as a sweep measures them.

use super::Outer;
use crate::Result;
use crate::analysis::bounds::Inner;
use crate::analysis::check_going_on;
use crate::analysis::design::configure;
use crate::analysis::{Axis, Curve, Limits, Point, sweep};
use crate::graph::{Options, Override};
use crate::waveform::hopping::RATE_NAMES;

pub(crate) const FLOWGRAPH: &str = "papers/hopping";
/// A count below this is raised to it: three is the 95% limit of a count of none.
const LEAST_COUNT: f64 = 3.0;
/// Stands for no noise.
const CLEAN_SNR_DB: f64 = 200.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Receiver {
    /// The paper's.
    Lists,
    /// The highest total of marked tones.
    MaskSum,
    /// The highest total of rank log-likelihoods, learned within each frame.
    Ranks,
}

impl Receiver {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Lists => "lists",
            Self::MaskSum => "mask-sum",
            Self::Ranks => "ranks",
        }
    }

    /// Its rates then depend on the frame's length, and not on the marked tones.
    pub(crate) fn learns(self) -> bool {
        self == Self::Ranks
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Link {
    pub(crate) receiver: Receiver,
    pub(crate) rows: usize,
    pub(crate) block_symbols: usize,
    pub(crate) marked_tones: Option<usize>,
    pub(crate) outer: Outer,
}

impl Link {
    pub(crate) fn rate(&self) -> f64 {
        self.outer.rate(self.block_symbols)
    }

    pub(crate) fn frame_symbols(&self) -> usize {
        self.block_symbols * self.outer.frame_blocks
    }

    pub(crate) fn settings(&self) -> Vec<String> {
        let settings = [
            format!("receiver={}", self.receiver.name()),
            format!("rows={}", self.rows),
            format!("block_symbols={}", self.block_symbols),
            format!("frame_blocks={}", self.outer.frame_blocks),
            format!("layer_data={:?}", self.outer.layer_data).replace(' ', ""),
        ];
        let marked = self.marked_tones.map(|tones| format!("marked_tones={tones}"));
        settings.into_iter().chain(marked).map(|setting| format!("waveform.{setting}")).collect()
    }

    /// Sweeps whole frames of at least `blocks` blocks in all, at the symbols level.
    pub(crate) fn measure(
        &self,
        scenario: &[Override],
        blocks: u64,
        options: Options,
        go_on: &dyn Fn() -> bool,
    ) -> Result<Measured> {
        let config = configure(FLOWGRAPH, scenario, &self.settings())?;
        let mut trials = config.trials(options)?;
        let frames = blocks.div_ceil(self.outer.frame_blocks as u64);
        let limits = Limits { max_frames: Some(frames), ..Limits::default() };
        let snr_db = config.channel.snr_db.unwrap_or(CLEAN_SNR_DB);
        let mut curve = Curve::new(&config, trials[0].as_ref(), Axis::Snr, &[snr_db], options.seed(), limits);
        sweep(&mut curve, &mut trials, |_| Ok(go_on()))?;
        check_going_on(go_on)?;
        let settings = scenario.iter().map(|set| set.assignment.clone()).chain(self.settings());
        let quoted = |text: String| if text.contains('[') { format!("'{text}'") } else { text };
        let sets: String = settings.map(|setting| format!(" --set {}", quoted(setting))).collect();
        Ok(Measured {
            point: curve.points.remove(0),
            layers: self.rows - 1,
            blocks: frames * self.outer.frame_blocks as u64,
            command: format!(
                "kaskad sweep {FLOWGRAPH}{sets} --snr {snr_db} --max-frames {frames} --seed {}",
                curve.seed
            ),
        })
    }
}

pub(crate) struct Measured {
    pub(crate) point: Point,
    layers: usize,
    pub(crate) blocks: u64,
    pub(crate) command: String,
}

impl Measured {
    /// Each layer's rates, or with `end` as `_low` or `_high` an end of their 95% intervals.
    pub(crate) fn rates(&self, end: &str) -> Vec<Inner> {
        let rate = |name| self.point.rates.own[&format!("{name}{end}")];
        let inner =
            |names: &[&'static str]| Inner { erasure_rate: rate(names[0]), error_rate: rate(names[1]) };
        RATE_NAMES.chunks(2).take(self.layers).map(inner).collect()
    }

    /// The rates that a code may rely on: an event that was too rare to see still counts.
    pub(crate) fn cautious_rates(&self) -> Vec<Inner> {
        let least = (LEAST_COUNT / self.blocks as f64).min(1.0);
        let raise = |inner: Inner| Inner {
            erasure_rate: inner.erasure_rate.max(least),
            error_rate: inner.error_rate.max(least),
        };
        self.rates("").into_iter().map(raise).collect()
    }
}
