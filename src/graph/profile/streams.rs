//! The streams that a receiver is timed on. They are made beforehand, from any waveform's own transmitter.

use kaskad_dsp::random::Random;
use kaskad_phy::frame::Header;
use kaskad_phy::front_end::Tuning;
use kaskad_phy::{Receiver, Transmitter};
use kaskad_sim::channel::{Channel, Noise, Settings};
use num_complex::Complex32;

use super::run::Bench;
use crate::Result;

/// A stream gets no further frame once it has so many samples of all antennas.
const ENOUGH_SAMPLES: usize = 1 << 23;
/// Samples of each antenna before the first frame.
const LEAD_SAMPLES: usize = 512;
/// An opening is checked on about so many samples of frames.
const CHECKED_SAMPLES: usize = 1 << 16;
/// The SNR of the headers that have to be good.
const HEADER_SNR_DB: f64 = 30.0;

/// Samples as the simulated channel gives them, to be played in a loop.
#[derive(Default)]
pub(super) struct Stream {
    pub(super) samples: Vec<Complex32>,
    pub(super) frames: usize,
    /// The places before its end at which it may be stopped, in order.
    pub(super) stops: Vec<usize>,
}

impl Stream {
    pub(super) fn is_full(&self) -> bool {
        self.samples.len() >= ENOUGH_SAMPLES
    }
}

/// The flowgraph's link on plain buffers, with its reports fed back.
pub(super) struct Link<'a> {
    bench: &'a Bench<'a>,
    channel: Channel,
    receiver: Receiver,
}

/// What a link has sent.
#[derive(Default)]
pub(super) struct Sent {
    pub(super) stream: Stream,
    /// Those of its frames that have been decoded so far.
    pub(super) good: usize,
    /// Each frame as it left the transmitter, without its gap, if they were wanted.
    pub(super) frames: Vec<Vec<Complex32>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Frames,
    Losses,
}

impl<'a> Link<'a> {
    pub(super) fn new(bench: &'a Bench<'a>) -> Result<Self> {
        let (config, options) = (bench.config, bench.options);
        let mut tuning = config.scenario().tuning();
        tuning.looks_out_of_range = false;
        let receiver = Receiver::with_tuning(&config.waveform.for_user(0)?, options.simd, tuning)?;
        Ok(Self { bench, channel: config.channel(options.seed(), options.simd), receiver })
    }

    /// Sends one frame, and more while `go_on` holds. The payloads, fading and noise are the same at every call.
    pub(super) fn send(
        &mut self,
        snr_db: Option<f64>,
        wanted: Wanted,
        go_on: impl Fn(&Sent) -> bool,
    ) -> Result<Sent> {
        let (config, options) = (self.bench.config, self.bench.options);
        let (parameters, path, seed) =
            (config.waveform.parameters(), config.channel.return_path, options.seed());
        let mut transmitter = Transmitter::with_simd(&config.waveform.for_user(0)?, options.simd)?;
        let (mut sent, mut random, mut payload) = (Sent::default(), Random::new(seed), Vec::new());
        let (mut burst, mut is_last) = (Vec::new(), false);
        self.channel.reset(seed);
        self.channel.set_snr_db(snr_db);
        self.receiver.reset();
        while !is_last {
            let heard = sent.stream.samples.len();
            burst.clear();
            is_last = sent.stream.frames > 0 && (sent.stream.is_full() || !go_on(&sent));
            if is_last {
                transmitter.flush(&mut burst);
            } else {
                payload.resize(transmitter.preferred_payload(), 0);
                random.fill(&mut payload);
                transmitter.send(&payload, &mut burst)?;
                sent.stream.frames += 1;
                if wanted == Wanted::Frames {
                    let gap = parameters.gap_samples * parameters.antennas;
                    sent.frames.push(burst[..burst.len() - gap].to_vec());
                }
            }
            self.channel.process(&burst, &mut sent.stream.samples);
            if is_last {
                self.channel.flush(&mut sent.stream.samples);
            }
            if wanted == Wanted::Losses || path.is_some() {
                self.receiver.push(&sent.stream.samples[heard..]);
                if is_last {
                    self.receiver.finish();
                }
                let packets = std::iter::from_fn(|| self.receiver.next_packet());
                sent.good += packets.filter(|packet| packet.stream() == 0).count();
                let report = self.receiver.take_report().and_then(|report| path?.carry(report, seed));
                report.into_iter().for_each(|report| transmitter.accept_report(report));
            }
        }
        Ok(sent)
    }
}

/// A channel with nothing but a little noise, on which every header is good.
pub(super) struct Wire<'a> {
    bench: &'a Bench<'a>,
    noise: Noise,
    /// For the searches, which need only its detector.
    receiver: Receiver,
}

impl<'a> Wire<'a> {
    pub(super) fn new(bench: &'a Bench<'a>) -> Result<Self> {
        let (options, mut tuning) = (bench.options, Tuning::default());
        (tuning.swap_iq, tuning.can_slip, tuning.looks_out_of_range) = (Some(false), false, false);
        let receiver = Receiver::with_tuning(&bench.config.waveform, options.simd, tuning)?;
        Ok(Self { bench, noise: Noise::new(options.simd, !options.seed()), receiver })
    }

    fn antennas(&self) -> usize {
        self.bench.config.waveform.parameters().antennas
    }

    fn channel(&self, oversampling: usize) -> Channel {
        let (config, options) = (self.bench.config, self.bench.options);
        let Settings { antennas, receive_antennas, signal_power, .. } = config.channel;
        let snr_db = Some(HEADER_SNR_DB);
        let wire = Settings {
            antennas,
            receive_antennas,
            signal_power,
            oversampling,
            snr_db,
            ..Settings::default()
        };
        Channel::new(&wire, config.sample_rate, options.seed(), options.simd)
    }

    fn silence(&self, samples: usize) -> Vec<Complex32> {
        vec![Complex32::ZERO; samples * self.antennas()]
    }

    /// The frame with noise of its power after the first `opening` samples of each antenna.
    fn hollowed(&mut self, frame: &[Complex32], opening: usize) -> Vec<Complex32> {
        let kept = frame.len().min(opening * self.antennas());
        let mut samples = frame[..kept].to_vec();
        samples.resize(frame.len(), Complex32::ZERO);
        self.noise.add(&mut samples[kept..], self.bench.config.waveform.parameters().power as f32);
        samples
    }

    /// The same, up to `length` samples of each antenna.
    fn cut(&mut self, frame: &[Complex32], opening: usize, length: usize) -> Vec<Complex32> {
        self.hollowed(&frame[..frame.len().min(length * self.antennas())], opening)
    }

    /// The frame's header, and how many samples after its end the detector gives it, if it does.
    pub(super) fn detect(&mut self, frame: &[Complex32]) -> Option<(Header, usize)> {
        let (mut channel, mut heard, length) = (self.channel(1), Vec::new(), frame.len() / self.antennas());
        let longest = length + LEAD_SAMPLES + self.bench.config.waveform.parameters().tail_samples;
        for sent in [&self.silence(LEAD_SAMPLES), frame] {
            channel.process(sent, &mut heard);
        }
        self.receiver.reset();
        let mut held = 0;
        while held <= longest {
            self.receiver.push(&heard);
            if let Some(header) = self.receiver.next_header() {
                return Some((header, held));
            }
            let step = 4 + held / 16;
            heard.clear();
            channel.process(&self.silence(step), &mut heard);
            held += step;
        }
        self.receiver.finish();
        self.receiver.next_header().map(|header| (header, held))
    }

    /// The samples at a frame's start that make the detector give its `header` when noise follows, with an eighth to spare.
    pub(super) fn opening(&mut self, frame: &[Complex32], header: Header) -> usize {
        let length = frame.len() / self.antennas();
        let mut suffices = |opening: usize| {
            let hollow = self.hollowed(frame, opening);
            self.detect(&hollow).is_some_and(|(found, _)| found == header)
        };
        let (mut low, mut high) = (1, length);
        while high - low > 1 + high / 32 {
            let middle = (((low as f64) * (high as f64)).sqrt() as usize).clamp(low + 1, high - 1);
            *(if suffices(middle) { &mut high } else { &mut low }) = middle;
        }
        // One draw of the noise can be lucky.
        let draws = (CHECKED_SAMPLES / length).clamp(1, 8);
        loop {
            high += high.div_ceil(8);
            if high >= length || (0..draws).all(|_| suffices(high)) {
                return high.min(length);
            }
        }
    }

    /// A stream of the pieces, with `gap` samples of silence after each, until it has `length` samples of one antenna.
    fn join(
        &mut self,
        oversampling: usize,
        length: usize,
        gap: usize,
        mut piece: impl FnMut(&mut Self, usize) -> Vec<Complex32>,
    ) -> Stream {
        let (mut stream, mut made) = (Stream::default(), 0);
        let mut channel = self.channel(oversampling);
        while made < length && !stream.is_full() {
            let mut sent = piece(self, stream.frames);
            sent.extend(self.silence(gap));
            channel.process(&sent, &mut stream.samples);
            made += (sent.len() / self.antennas()).max(1);
            stream.frames += 1;
            stream.stops.push(stream.samples.len());
        }
        stream.stops.pop();
        channel.flush(&mut stream.samples);
        stream
    }

    /// Good headers, each with noise for its body.
    pub(super) fn hollow(&mut self, frames: &[Vec<Complex32>], opening: usize) -> Stream {
        let gap = self.bench.config.waveform.parameters().gap_samples;
        let length = frames.iter().map(|frame| frame.len() / self.antennas() + gap).sum();
        self.join(self.bench.config.channel.oversampling, length, gap, |wire, index| {
            wire.hollowed(&frames[index % frames.len()], opening)
        })
    }

    /// The first `opening` samples of each frame in turn, `spacing` apart with noise between, for `length` samples.
    pub(super) fn flood(
        &mut self,
        frames: &[Vec<Complex32>],
        (opening, spacing): (usize, usize),
        length: usize,
    ) -> Stream {
        self.join(self.bench.config.channel.oversampling, length, 0, |wire, index| {
            wire.cut(&frames[index % frames.len()], opening, spacing)
        })
    }

    /// The least spacing, in steps of a half, at which the detector reads most of the headers. It may ignore closer ones.
    pub(super) fn spacing(&mut self, frames: &[Vec<Complex32>], opening: usize) -> Option<usize> {
        const HEADERS: usize = 8;
        let frame_samples = frames.iter().map(Vec::len).min()? / self.antennas();
        let spacings = std::iter::successors(Some(opening), |spacing| Some(spacing + spacing.div_ceil(2)));
        spacings.take_while(|&spacing| spacing <= frame_samples / 2).find(|&spacing| {
            let stream = self.join(1, HEADERS * spacing, 0, |wire, index| {
                wire.cut(&frames[index % frames.len()], opening, spacing)
            });
            let before = self.receiver.counts().headers_good;
            self.receiver.reset();
            self.receiver.push(&stream.samples);
            self.receiver.finish();
            while self.receiver.next_header().is_some() {}
            self.receiver.counts().headers_good - before > HEADERS as u64 / 2
        })
    }

    /// White noise at the signal's level, with `length` samples of all antennas.
    pub(super) fn noise(&mut self, length: usize) -> Stream {
        let mut samples = vec![Complex32::ZERO; length];
        self.noise.add(&mut samples, self.bench.config.waveform.parameters().power as f32);
        Stream {
            stops: (0..length).step_by(4096 * self.bench.signal.antennas).skip(1).collect(),
            samples,
            frames: 0,
        }
    }
}
