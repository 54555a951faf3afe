//! The keys `waveform.papr_db` and `waveform.filter`, and the transmitter's last stage, which carries them out.

use kaskad_dsp::modem::antennas::{append, interleave};
use kaskad_dsp::modem::shaping::{LOWEST_PAPR_DB, Shape, Shaper, cleanness_db, lowest_papr_db};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::Waveform;
use super::station::Coding;
use crate::Result;
use crate::frame::Kind;
use crate::settings::Reader;
use crate::stage::{FrameInfo, Samples, Stage};

const PAPR: &str = "waveform.papr_db";
/// Distortion must lie this far under the noise that a frame can bear, and further by this share of that SNR: light
/// clipping comes in rare bursts, which harm a dense constellation more than their mean power says.
const DISTORTION_MARGIN_DB: f64 = 5.0;
const BURST_MARGIN: f64 = 0.3;

/// About the SNR that symbols of so many label bits need at this code rate, in dB: Shannon's limit, and a gap that grows
/// as the code's redundancy runs out. A code that `is_strong` is decoded iteratively or by its trellis.
pub(super) fn needed_snr_db(label_bits: f64, rate: f64, is_strong: bool) -> f64 {
    let (least_gap_db, most_gap_db) = if is_strong { (2.0, 8.0) } else { (5.0, 12.0) };
    10.0 * ((label_bits * rate).exp2() - 1.0).log10()
        + least_gap_db
        + (most_gap_db - least_gap_db) * rate.powi(8)
}

/// The PAPR that was asked for, or the lowest one above it that such symbols bear.
fn bearable_papr_db(asked_db: f64, needed_snr_db: f64) -> Option<f64> {
    let lowest_db =
        lowest_papr_db(needed_snr_db + BURST_MARGIN * needed_snr_db.max(0.0) + DISTORTION_MARGIN_DB)?;
    Some(asked_db.max((10.0 * lowest_db).ceil() / 10.0))
}

/// The peaks of a station's frame. One that needs a higher PAPR than the flowgraph's is sent so much weaker, so that the
/// amplifier sees the same peak power.
#[derive(Clone, Copy, Debug)]
pub struct Peaks {
    papr_db: f64,
    pub back_off_db: f64,
    /// The signal's power over that of the clipping's distortion.
    pub cleanness_db: f64,
}

impl Peaks {
    pub(super) fn of(own_papr_db: f64, coding: Coding) -> Option<Self> {
        let needed_snr_db = needed_snr_db(coding.modulation.bits() as f64, coding.code_rate(), true);
        let papr_db = bearable_papr_db(own_papr_db, needed_snr_db)?;
        Some(Self { papr_db, back_off_db: papr_db - own_papr_db, cleanness_db: cleanness_db(papr_db) })
    }
}

/// Gives nothing if neither key is set, and the signal then stays as it is.
pub(super) fn read(reader: &mut Reader, bandwidth: f64, needed_snr_db: f64) -> Result<Option<Shape>> {
    let asked_db = reader.optional(PAPR, LOWEST_PAPR_DB..=12.0)?;
    let is_filtered = reader.optional_flag("waveform.filter")?.unwrap_or(false);
    let papr_db = asked_db.and_then(|asked_db| bearable_papr_db(asked_db, needed_snr_db));
    if let Some(asked_db) = asked_db.filter(|_| papr_db != asked_db) {
        let result = papr_db.map_or("are left as they are".to_owned(), |db| format!("are held to {db} dB"));
        reader.warn(format!(
            "{PAPR} = {asked_db} would distort the signal more than its modulation and code can bear, so peaks {result}; \
             for lower peaks, choose fewer bits per symbol or a lower code rate"
        ));
    }
    Ok((asked_db.is_some() || is_filtered).then_some(Shape { bandwidth, is_filtered, papr_db }))
}

/// Shapes each antenna's burst alone, since each has an amplifier of its own.
pub(super) struct ShapeBurst {
    simd: Simd,
    shaper: Shaper,
    antennas: Vec<Vec<Complex32>>,
    papr_db: Option<f64>,
    has_rate_control: bool,
}

impl ShapeBurst {
    pub(super) fn new(shape: Shape, waveform: &Waveform, simd: Simd) -> Self {
        Self {
            simd,
            shaper: Shaper::new(simd, shape),
            antennas: vec![Vec::new(); waveform.parameters.antennas],
            papr_db: shape.papr_db,
            has_rate_control: waveform.interface.rate_control().is_some(),
        }
    }
}

impl Stage for ShapeBurst {
    type Input = Samples;
    type Output = Samples;

    fn name(&self) -> &'static str {
        "clip-filter"
    }

    fn process(&mut self, input: &mut Samples, output: &mut Samples, info: &mut FrameInfo) {
        let has_coding = self.has_rate_control && info.header.kind == Kind::Station;
        let coding = Coding::of_mode(info.header.mode).filter(|_| has_coding);
        let peaks = self.papr_db.zip(coding).and_then(|(papr_db, coding)| Peaks::of(papr_db, coding));
        self.shaper.set_papr_db(peaks.map(|peaks| peaks.papr_db).or(self.papr_db));
        append(self.simd, input, &mut self.antennas);
        self.antennas.iter_mut().for_each(|burst| self.shaper.process(burst));
        output.clear();
        interleave(&mut self.antennas, output);
        if let Some(gain) = peaks.map(|peaks| 10f32.powf(-peaks.back_off_db as f32 / 20.0)) {
            output.iter_mut().for_each(|sample| *sample *= gain);
        }
    }
}
