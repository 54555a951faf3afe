//! Alamouti's code on any constellation, and the Golden code on Gray-labelled QAM, as a chain's mappings.

use kaskad_dsp::modem::golden::{LlrMethod, OBSERVED_PLANES, Qam, SENT_PLANES, SoftDetector};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::receive::combine;
use super::{Codewords, Observations, SpaceTimeOfdm};
use crate::stage::{Bits, FrameInfo, Labels, Stage};
use crate::waveform::alphabet::Equalised;
use crate::waveform::carrier::Carrier;
use crate::waveform::codes::SoftMapping;
use crate::waveform::interleave::Interleaver;
use crate::waveform::scheme::Scheme;

/// A frame is hopeless if its bits exceed the capacity at an SNR that is 1 dB above the estimate.
const SOFT_EFFICIENCY: f32 = 1.26;

/// Each pair of points (u, v) becomes the rows (u, v) and (-v*, u*).
pub(super) struct AlamoutiEncode(pub(super) SpaceTimeOfdm);

impl Stage for AlamoutiEncode {
    type Input = Labels;
    type Output = Codewords;

    fn name(&self) -> &'static str {
        "alamouti"
    }

    fn process(&mut self, labels: &mut Labels, output: &mut Codewords, info: &mut FrameInfo) {
        let (scheme, words) = (self.0.scheme(), self.0.words(labels.len()));
        let (points, mut random) =
            (scheme.alphabet(scheme.mode).points(), Random::new(info.header.sequence.into()));
        labels.resize_with(2 * words, || random.below(points.len()) as u8);
        output.planes.resize(SENT_PLANES * words, Complex32::ZERO);
        for (word, pair) in labels.as_chunks::<2>().0.iter().enumerate() {
            let [u, v] = pair.map(|label| points[usize::from(label)]);
            for (plane, point) in [u, v, -v.conj(), u.conj()].into_iter().enumerate() {
                output.planes[plane * words + word] = point;
            }
        }
    }
}

pub(super) struct AlamoutiCombine {
    simd: Simd,
    scheme: Scheme,
    points: Vec<Complex32>,
    weights: Vec<f32>,
}

impl AlamoutiCombine {
    pub(super) fn new(scheme: &Scheme, simd: Simd) -> Self {
        Self { simd, scheme: scheme.clone(), points: Vec::new(), weights: Vec::new() }
    }
}

impl Stage for AlamoutiCombine {
    type Input = Observations;
    type Output = Equalised;

    fn name(&self) -> &'static str {
        "combine"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut Observations, output: &mut Equalised, info: &mut FrameInfo) {
        let (alphabet, cells) =
            (self.scheme.alphabet(self.scheme.mode_of(&info.header)), self.scheme.cells_of(&info.header));
        combine(self.simd, &input.planes, &mut self.points, &mut self.weights);
        let points =
            self.points[..cells].iter().enumerate().map(|(at, &point)| (point, self.weights[at / 2]));
        output.set(alphabet, points, info);
    }
}

/// The coded bits are spread over all the words, and random ones fill the rest.
pub(super) struct GoldenEncode {
    simd: Simd,
    qam: Qam,
    carrier: SpaceTimeOfdm,
    interleaver: Interleaver,
    planes: Vec<u8>,
}

impl GoldenEncode {
    pub(super) fn new(carrier: &SpaceTimeOfdm, qam: Qam, simd: Simd) -> Self {
        Self { simd, qam, carrier: carrier.clone(), interleaver: Interleaver::default(), planes: Vec::new() }
    }
}

impl Stage for GoldenEncode {
    type Input = Bits;
    type Output = Codewords;

    fn name(&self) -> &'static str {
        "golden"
    }

    fn process(&mut self, bits: &mut Bits, output: &mut Codewords, info: &mut FrameInfo) {
        let words = self.carrier.words(bits.len().div_ceil(self.qam.bit_planes()));
        self.planes.resize(self.qam.bit_planes() * words, 0);
        Random::new(info.header.sequence.into()).fill(&mut self.planes);
        self.planes.iter_mut().for_each(|bit| *bit &= 1);
        self.interleaver.scatter(bits, self.qam.bit_planes(), &mut self.planes);
        output.planes.resize(SENT_PLANES * words, Complex32::ZERO);
        self.qam.encode_gray(self.simd, &self.planes, &mut output.planes);
    }
}

/// Searches for exact soft bits, unless the frame is hopeless.
pub(super) struct GoldenDetect {
    simd: Simd,
    qam: Qam,
    detector: SoftDetector,
}

impl GoldenDetect {
    pub(super) fn new(qam: Qam, simd: Simd) -> Self {
        Self { simd, qam, detector: SoftDetector::with_qam(simd, qam) }
    }
}

impl SoftMapping for GoldenDetect {
    type Input = Observations;
    const NAME: &'static str = "inner-detect";

    fn demap(
        &mut self,
        input: &mut Observations,
        info: &mut FrameInfo,
        priors: Option<&[i8]>,
        planes: &mut Vec<i8>,
    ) {
        let (observed, words) = (&input.planes, input.planes.len() / OBSERVED_PLANES);
        planes.resize(words * self.qam.bit_planes(), 0);
        let bits = (8 * info.header.body_bytes()) as f32 / words as f32;
        if self.qam.is_hopeless(self.simd, observed, bits, SOFT_EFFICIENCY) {
            return self.qam.soft_bits(self.simd, LlrMethod::Propagation, observed, priors, planes);
        }
        match priors {
            None => self.detector.soft_bits(observed, planes),
            Some(_) => self.qam.soft_bits(self.simd, LlrMethod::LogMap, observed, priors, planes),
        }
    }
}
