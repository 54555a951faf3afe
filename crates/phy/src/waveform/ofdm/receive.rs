//! The receiver's stage after demodulation: cells to soft bits, or to points.

use kaskad_dsp::simd::Simd;

use super::Ofdm;
use crate::stage::{FrameInfo, SoftBits, Stage};
use crate::waveform::OfdmSymbols;
use crate::waveform::alphabet::Equalised;
use crate::waveform::carrier::Carrier;
use crate::waveform::interleave::spread;
use crate::waveform::multicarrier::{ByPreamble, Demapper, Framing};

pub(super) struct Equalise {
    simd: Simd,
    ofdm: Ofdm,
    demappers: ByPreamble<Demapper>,
}

impl Equalise {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self { simd, ofdm: ofdm.clone(), demappers: ByPreamble::EMPTY }
    }

    /// Estimates the frame's channel. Gives its demapper, and the body's first cell.
    fn fit(
        &mut self,
        input: &OfdmSymbols,
        soft_scale: f32,
        info: &mut FrameInfo,
    ) -> (&Ofdm, &mut Demapper, usize) {
        let (grids, header_length) = self.ofdm.opening(&info.header);
        let demapper = self
            .demappers
            .get(&grids[0], || Demapper::new(self.simd, &grids[0], self.ofdm.receive_antennas()));
        demapper.combiner.fit(&input.cells, &input.sync, soft_scale);
        if let Some(view) = &mut info.view {
            demapper.show(&input.cells, header_length / 2, self.ofdm.scheme().cells_of(&info.header), view);
        }
        (&self.ofdm, demapper, header_length / 2)
    }
}

impl Stage for Equalise {
    type Input = OfdmSymbols;
    type Output = SoftBits;

    fn name(&self) -> &'static str {
        "equalise"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut OfdmSymbols, llrs: &mut SoftBits, info: &mut FrameInfo) {
        let (mode, simd) = (self.ofdm.scheme().mode_of(&info.header), self.simd);
        let scale = self.ofdm.scheme().soft_scale(mode);
        let (ofdm, demapper, first_cell) = self.fit(input, scale, info);
        let alphabet = ofdm.scheme().alphabet(mode);
        llrs.resize(ofdm.scheme().coded_bits(mode, info.header.body_bytes()), 0);
        demapper.read(&input.cells, alphabet, first_cell, llrs);
        if let Some(detail) = &mut info.detail {
            let cells = llrs.len().div_ceil(alphabet.bits);
            let points = demapper.points(&input.cells, first_cell, cells);
            detail.set_points(points.map(|(point, weight)| (point, weight / scale)), alphabet.points());
            detail.set_places((cells, alphabet.bits), spread(cells * alphabet.bits).take(llrs.len()));
            detail.set_demapped(simd, llrs, scale);
        }
    }
}

pub(super) struct EqualisePoints(pub(super) Equalise);

impl Stage for EqualisePoints {
    type Input = OfdmSymbols;
    type Output = Equalised;

    fn name(&self) -> &'static str {
        "equalise"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut OfdmSymbols, output: &mut Equalised, info: &mut FrameInfo) {
        let (ofdm, demapper, first_cell) = self.0.fit(input, 1.0, info);
        let (scheme, cells) = (ofdm.scheme(), ofdm.scheme().cells_of(&info.header));
        output.set(
            scheme.alphabet(scheme.mode_of(&info.header)),
            demapper.points(&input.cells, first_cell, cells),
            info,
        );
    }
}
