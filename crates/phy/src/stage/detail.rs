//! Every point and soft bit of one frame, for a caller that studies the receiver.

use kaskad_dsp::fec::ldpc::LLR_SCALE;
use kaskad_dsp::modem::constellation;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

/// The parts that a waveform does not have stay empty.
#[derive(Clone, Debug)]
pub struct Detail {
    /// The body's symbols at unit gain, in the order in which they were sent.
    pub points: Vec<Complex32>,
    /// One over each point's noise power.
    pub weights: Vec<f32>,
    /// The point of each label, as it arrives.
    pub constellation: Vec<Complex32>,
    /// The LLRs that the innermost decoder got, in nats and in its code's order.
    pub soft_bits: Vec<f32>,
    /// The steps of [`SoftBits`](super::SoftBits) in a nat.
    pub scale: f32,
    /// The number of labels that hold the soft bits, and the bits of each.
    pub labels: (usize, usize),
    /// Where each soft bit lies among the labels' bits, counted label by label.
    pub places: Vec<u32>,
}

impl Default for Detail {
    fn default() -> Self {
        Self {
            points: Vec::new(),
            weights: Vec::new(),
            constellation: Vec::new(),
            soft_bits: Vec::new(),
            scale: LLR_SCALE,
            labels: (0, 0),
            places: Vec::new(),
        }
    }
}

impl Detail {
    pub(crate) fn set_points(
        &mut self,
        cells: impl Iterator<Item = (Complex32, f32)>,
        constellation: &[Complex32],
    ) {
        (self.points, self.weights) = cells.unzip();
        constellation.clone_into(&mut self.constellation);
    }

    /// Says where the soft bits lie among so many labels of so many bits.
    pub(crate) fn set_places(&mut self, labels: (usize, usize), places: impl Iterator<Item = usize>) {
        (self.labels, self.places) = (labels, places.map(|place| place as u32).collect());
    }

    /// Keeps soft bits that have `scale` steps in a nat.
    pub fn set_soft_bits(&mut self, llrs: &[i8], scale: f32) {
        (self.soft_bits, self.scale) = (llrs.iter().map(|&llr| f32::from(llr) / scale).collect(), scale);
    }

    /// The same for the soft bits of the points, once their places are set.
    ///
    /// Ahead of a hard-decision decoder they are all saturated. Those get their sizes back, and keep their signs.
    pub(crate) fn set_demapped(&mut self, simd: Simd, llrs: &mut [i8], scale: f32) {
        if scale <= f32::from(i8::MAX) {
            return self.set_soft_bits(llrs, scale);
        }
        let sized = self.label_llrs(simd);
        for (llr, &place) in llrs.iter_mut().zip(&self.places) {
            *llr = llr.signum() * sized[place as usize].saturating_abs().max(1);
        }
        self.set_soft_bits(llrs, LLR_SCALE);
    }

    /// Gives a frame whose decoder works on whole symbols the soft bits of their labels.
    pub(crate) fn demap_labels(&mut self, simd: Simd) {
        self.set_soft_bits(&self.label_llrs(simd), LLR_SCALE);
    }

    /// The max-log LLRs of the points, label by label.
    fn label_llrs(&self, simd: Simd) -> Vec<i8> {
        let (count, bits) = (self.points.len(), self.constellation.len().ilog2() as usize);
        let weights: Vec<f32> = self.weights.iter().map(|weight| LLR_SCALE * weight).collect();
        let mut planes = vec![0; count * bits];
        constellation::demap(simd, &self.constellation, &self.points, &weights, &mut planes);
        (0..planes.len()).map(|at| planes[at % bits * count + at / bits]).collect()
    }
}
