//! The channel of the samples level, from one antenna or two to as many as four.

use kaskad_dsp::modem::antennas::{Instants, MAX_ANTENNAS, interleave};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::Settings;
use super::amplifier::{Amplifier, amplify};
use super::chain::{BLOCK, Chain};
use super::coupling::Coupling;

/// A simulated channel between a transmitter and a receiver. How the stream is cut changes no bit.
///
/// The input has the transmitter's antennas and the output the receiver's. They take turns sample by sample.
#[derive(Clone, Debug)]
pub struct Channel {
    simd: Simd,
    /// The transmitter's amplifier, and the signal's mean power at its input.
    amplifier: Option<(Amplifier, f32)>,
    amplified: Vec<Complex32>,
    transmit_antennas: usize,
    oversampling: usize,
    /// The impairments of each receive antenna.
    chains: Vec<Chain>,
    pair: Option<AntennaPair>,
}

/// What several antennas at either end need besides the chains, which then have no multipath of their own.
#[derive(Clone, Debug)]
struct AntennaPair {
    instants: Instants,
    coupling: Coupling,
    arriving: [Vec<Complex32>; MAX_ANTENNAS],
    received: [Vec<Complex32>; MAX_ANTENNAS],
}

impl Channel {
    #[doc(hidden)]
    pub fn new(settings: &Settings, sample_rate: f64, seed: u64, simd: Simd) -> Self {
        let pair = (settings.antennas == 2 || settings.receive_antennas >= 2).then(|| AntennaPair {
            instants: Instants::new(settings.antennas),
            coupling: Coupling::new(settings, sample_rate, simd),
            arriving: Default::default(),
            received: Default::default(),
        });
        let paths = if pair.is_some() { Vec::new() } else { settings.paths.clone() };
        let chain = Chain::new(&Settings { paths, ..settings.clone() }, sample_rate, simd);
        let amplifier = settings.amplifier.map(|amplifier| (amplifier, settings.signal_power as f32));
        let mut channel = Self {
            simd,
            amplifier,
            amplified: Vec::new(),
            transmit_antennas: settings.antennas,
            oversampling: settings.oversampling,
            chains: vec![chain; settings.receive_antennas],
            pair,
        };
        channel.reset(seed);
        channel
    }

    /// The output's sample rate over the input's. It is one, unless the flowgraph has a carrier offset beyond half of
    /// its sample rate, or a search that the detector does not cover.
    pub fn oversampling(&self) -> usize {
        self.oversampling
    }

    /// Starts a new stream through the realisation of this seed, dropping anything held back.
    pub fn reset(&mut self, seed: u64) {
        self.chains.iter_mut().enumerate().for_each(|(antenna, chain)| chain.reset(seed, antenna));
        if let Some(pair) = &mut self.pair {
            pair.instants.reset();
            pair.coupling.reset(Chain::multipath_seed(seed));
        }
    }

    /// Sets the signal's power within frames over the noise power in the whole sampled band, at each
    /// receive antenna, or switches the noise off.
    pub fn set_snr_db(&mut self, snr_db: Option<f64>) {
        self.chains.iter_mut().for_each(|chain| chain.set_snr_db(snr_db));
    }

    /// Appends the output so far. The filters add no delay, but hold back up to 48 samples of each
    /// antenna, or 330 among other hopping users. Those are on the air some symbols before the input.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        for mut block in input.chunks(self.transmit_antennas * BLOCK) {
            if let Some((amplifier, signal_power)) = self.amplifier {
                block.clone_into(&mut self.amplified);
                amplify(self.simd, amplifier, signal_power, &mut self.amplified);
                block = &self.amplified;
            }
            match &mut self.pair {
                Some(pair) => pair.pass(self.simd, &mut self.chains, Some(block), output),
                None => self.chains[0].process(block, output),
            }
        }
    }

    /// Ends the stream: appends what was held back and the last echoes. A last sample of the first
    /// antenna with none of the second is dropped.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        match &mut self.pair {
            Some(pair) => pair.pass(self.simd, &mut self.chains, None, output),
            None => self.chains[0].flush(output),
        }
    }
}

impl AntennaPair {
    /// No block means the end of the stream.
    fn pass(
        &mut self,
        simd: Simd,
        chains: &mut [Chain],
        block: Option<&[Complex32]>,
        output: &mut Vec<Complex32>,
    ) {
        let sent = &mut self.arriving[..self.coupling.transmit_antennas()];
        self.instants.separate(simd, block.unwrap_or_default(), sent);
        self.coupling.process(&mut self.arriving, block.is_none());
        for ((chain, arriving), received) in chains.iter_mut().zip(&self.arriving).zip(&mut self.received) {
            chain.process(arriving, received);
            if block.is_none() {
                chain.flush(received);
                self.instants.reset();
            }
        }
        interleave(&mut self.received[..chains.len()], output);
    }
}
