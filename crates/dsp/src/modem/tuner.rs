//! Moves a signal between its own rate and centre and those of a wider stream, such as a radio's.

use num_complex::Complex32;

use super::antennas::{Instants, interleave};
use super::copy;
use super::mixer::Mixer;
use super::resample::Resampler;
use crate::simd::Simd;

/// The samples that are mixed at a time, few enough to stay in the first-level cache.
const BLOCK: usize = 2048;
const LONGEST_OUTPUT: f64 = 65_536.0;

/// Where a signal lies in a wider stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    /// The stream's rate over the signal's, within the resampler's range.
    pub ratio: f64,
    /// The signal's centre, in cycles per sample of the signal.
    pub centre: f64,
    /// The stream's spectrum is mirrored about its own centre.
    pub is_mirrored: bool,
}

impl Placement {
    /// Whether the stream is the signal itself.
    pub fn is_direct(&self) -> bool {
        *self == Self { ratio: 1.0, centre: 0.0, is_mirrored: false }
    }
}

/// Treats all antennas alike, so their phases and timing stay in step.
#[derive(Clone, Debug)]
pub struct Tuner {
    simd: Simd,
    placement: Placement,
    chains: Vec<Chain>,
    instants: Instants,
    inputs: Vec<Vec<Complex32>>,
    outputs: Vec<Vec<Complex32>>,
}

/// For one antenna. The mixer works at the stream's rate, where the offset signal fits.
#[derive(Clone, Debug)]
struct Chain {
    mixer: Option<Mixer>,
    resampler: Option<Resampler>,
    is_down: bool,
    is_mirrored: bool,
    mixed: Vec<Complex32>,
}

impl Tuner {
    /// From the stream to the signal.
    pub fn down(simd: Simd, antennas: usize, placement: Placement) -> Self {
        Self::new(simd, antennas, placement, true)
    }

    /// From the signal to the stream.
    pub fn up(simd: Simd, antennas: usize, placement: Placement) -> Self {
        Self::new(simd, antennas, placement, false)
    }

    fn new(simd: Simd, antennas: usize, placement: Placement, is_down: bool) -> Self {
        let Placement { ratio, centre, is_mirrored } = placement;
        let resampler = (ratio != 1.0).then(|| {
            Resampler::new(simd, if is_down { 1.0 / ratio } else { ratio }).expect("the ratio is checked")
        });
        let mut tuner = Self {
            simd,
            placement,
            chains: vec![Chain { mixer: None, resampler, is_down, is_mirrored, mixed: Vec::new() }; antennas],
            instants: Instants::new(antennas),
            inputs: vec![Vec::new(); antennas],
            outputs: vec![Vec::new(); antennas],
        };
        tuner.restart(centre);
        tuner
    }

    pub fn placement(&self) -> Placement {
        self.placement
    }

    /// The output's rate over the input's.
    fn growth(&self) -> f64 {
        if self.chains[0].is_down { 1.0 / self.placement.ratio } else { self.placement.ratio }
    }

    /// The most input to give it at a time, so that the output stays small.
    pub fn piece(&self) -> usize {
        (LONGEST_OUTPUT / self.growth()).ceil() as usize
    }

    /// Drops what is held, and starts a new stream with the signal at `centre`.
    pub fn restart(&mut self, centre: f64) {
        self.placement.centre = centre;
        let (shift, growth) = (centre / self.placement.ratio, self.growth());
        for chain in &mut self.chains {
            chain.mixer =
                (shift != 0.0).then(|| Mixer::new(self.simd, if chain.is_down { -shift } else { shift }));
            if let Some(resampler) = &mut chain.resampler {
                resampler.reset(growth).expect("the ratio is checked");
            }
        }
        self.instants.reset();
    }

    /// Appends to `output`. The input may end anywhere, even between two antennas' samples.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        if let [only] = &mut self.chains[..] {
            return only.process(input, output);
        }
        self.instants.separate(self.simd, input, &mut self.inputs);
        for ((chain, input), output) in self.chains.iter_mut().zip(&self.inputs).zip(&mut self.outputs) {
            chain.process(input, output);
        }
        interleave(&mut self.outputs, output);
    }

    /// Appends what the resamplers still hold.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        self.chains.iter_mut().zip(&mut self.outputs).for_each(|(chain, output)| chain.flush(output));
        interleave(&mut self.outputs, output);
    }
}

impl Chain {
    fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        let start = output.len();
        if !self.is_down || self.mixer.is_none() && !self.is_mirrored {
            resample(&mut self.resampler, input, output);
            return self.mix_outgoing(&mut output[start..]);
        }
        for block in input.chunks(BLOCK) {
            self.mixed.clear();
            copy::extend(&mut self.mixed, block);
            if self.is_mirrored {
                mirror(&mut self.mixed);
            }
            if let Some(mixer) = &mut self.mixer {
                mixer.process(&mut self.mixed);
            }
            resample(&mut self.resampler, &self.mixed, output);
        }
    }

    fn flush(&mut self, output: &mut Vec<Complex32>) {
        let start = output.len();
        if let Some(resampler) = &mut self.resampler {
            resampler.flush(output);
        }
        self.mix_outgoing(&mut output[start..]);
    }

    fn mix_outgoing(&mut self, samples: &mut [Complex32]) {
        if self.is_down {
            return;
        }
        if let Some(mixer) = &mut self.mixer {
            mixer.process(samples);
        }
        if self.is_mirrored {
            mirror(samples);
        }
    }
}

fn resample(resampler: &mut Option<Resampler>, input: &[Complex32], output: &mut Vec<Complex32>) {
    match resampler {
        Some(resampler) => resampler.process(input, output),
        None => copy::extend(output, input),
    }
}

/// Exchanging I and Q does the same, and adds a quarter of a turn.
fn mirror(samples: &mut [Complex32]) {
    samples.iter_mut().for_each(|sample| *sample = sample.conj());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    fn run(mut tuner: Tuner, input: &[Complex32], piece: usize) -> Vec<Complex32> {
        let mut output = Vec::new();
        input.chunks(piece).for_each(|piece| tuner.process(piece, &mut output));
        tuner.flush(&mut output);
        output
    }

    #[test]
    fn two_antennas_are_tuned_as_each_would_be_alone_however_the_stream_is_cut() {
        let (mut random, simd) = (Random::new(1), Simd::detect().unwrap());
        let both: Vec<_> =
            (0..6000).map(|_| Complex32::new(random.normal() as f32, random.normal() as f32)).collect();
        let of =
            |samples: &[Complex32], antenna| Vec::from_iter(samples[antenna..].iter().step_by(2).copied());
        for (make, ratio) in [(Tuner::down as fn(_, _, _) -> _, 2.5), (Tuner::down, 21.0), (Tuner::up, 2.5)] {
            let placement = Placement { ratio, centre: 0.3, is_mirrored: true };
            for (piece, antenna) in [(1, 0), (1, 1), (777, 0), (777, 1)] {
                let alone = run(make(simd, 1, placement), &of(&both, antenna), 3000);
                assert!(of(&run(make(simd, 2, placement), &both, piece), antenna) == alone);
            }
        }
    }

    #[test]
    fn a_mirrored_stream_has_the_tone_on_the_other_side() {
        let tone = |cycles: f32, length| {
            (0..length).map(move |n| Complex32::cis(std::f32::consts::TAU * cycles * n as f32))
        };
        let placement = Placement { ratio: 4.0, centre: 0.7, is_mirrored: true };
        let wide = run(Tuner::up(Simd::SCALAR, 1, placement), &Vec::from_iter(tone(0.1, 200)), 200);
        assert!(wide.iter().zip(tone(-0.2, 700)).skip(100).all(|(made, ideal)| (made - ideal).norm() < 2e-3));
        let back = run(Tuner::down(Simd::SCALAR, 1, placement), &wide, 200);
        assert!(back.iter().zip(tone(0.1, 150)).skip(50).all(|(made, ideal)| (made - ideal).norm() < 2e-3));
    }
}
