//! A seventh waveform in one file: LDPC-coded binary FSK with noncoherent detection.
//!
//! It registers the waveform and then runs the `kaskad` command line, so every command works with it:
//!
//! ```sh
//! cargo run --release --example fsk -- loopback fsk
//! cargo run --release --example fsk -- sweep fsk --snr -5:0.5:-2
//! ```
//!
//! A frame is a sync word, a coded header and a coded body. The two tones lie one symbol rate apart, so they are
//! orthogonal at any phase. Timing comes from the sync word alone, so the clock offset is limited, and is not measured.

use std::f64::consts::PI;
use std::process::ExitCode;

use kaskad::fec::ldpc::{Code, Decoder, Encoder, LLR_SCALE};
use kaskad::frame::{BODY_OVERHEAD, Header, PAYLOAD_SLACK};
use kaskad::settings::Reader;
use kaskad::simd::Simd;
use kaskad::stage::{
    Bits, Chain, Detection, Detector, Energies, FrameInfo, ReceiveChain, RxFrame, Samples, SoftBits, Stage,
    TransmitChain, TxFrame,
};
use kaskad::waveform::{AirInterface, Context, Parameters, Registration, Waveform, read_power, register};
use kaskad::{Complex32, Result};

const FLOWGRAPH: &str = r#"# Binary FSK with noncoherent detection.
version = 2

[waveform]
kind = "fsk"

[channel]
snr_db = 5
carrier_offset_hz = 1200
clock_offset_ppm = 3
"#;

const SYNC_WORD: u64 = 0xb38f_0c5d_26a4_e971;
const SYNC_BITS: usize = 64;
const HEADER_BITS: usize = 320;
/// The mean contrast between the tones, from -1 to 1, that counts as a sync word. Noise has a deviation of 0.072.
const THRESHOLD: f32 = 0.38;
const MAX_ITERATIONS: usize = 30;

fn sync_bit(index: usize) -> usize {
    (SYNC_WORD >> (SYNC_BITS - 1 - index) & 1) as usize
}

fn header_code() -> Code {
    Code::new(8 * Header::BYTES, HEADER_BITS).expect("the header has a code")
}

fn body_code(body_bytes: usize) -> Code {
    Code::new(8 * body_bytes, 16 * body_bytes).expect("every body has a code of rate 1/2")
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Fsk {
    symbol_samples: usize,
    frame_bytes: usize,
    power: f64,
}

impl Fsk {
    pub(crate) fn read(reader: &mut Reader, _: Context) -> Result<Waveform> {
        Waveform::new(Self {
            symbol_samples: reader.count("waveform.symbol_samples", 4..=64, 8)?,
            frame_bytes: reader.count("waveform.frame_bytes", 1..=1000, 200)?,
            power: read_power(reader)?,
        })
    }

    /// One symbol of each tone, at unit amplitude. The phase of either advances by half a cycle.
    fn tones(&self) -> [Vec<Complex32>; 2] {
        let sample =
            |sign: f64, n: usize| Complex32::cis((sign * PI * n as f64 / self.symbol_samples as f64) as f32);
        [-1.0, 1.0].map(|sign| (0..self.symbol_samples).map(|n| sample(sign, n)).collect())
    }

    fn frame_samples(&self, body_bytes: usize) -> usize {
        (SYNC_BITS + HEADER_BITS + body_code(body_bytes).coded_bits()) * self.symbol_samples
    }
}

impl AirInterface for Fsk {
    fn parameters(&self) -> Parameters {
        let (samples, symbol) =
            (self.frame_samples(self.frame_bytes + BODY_OVERHEAD), self.symbol_samples as f64);
        let mut parameters = Parameters::new(self.frame_bytes, samples, self.power);
        parameters.bandwidth = 3.0 / symbol;
        parameters.max_carrier_offset = 0.1 / symbol;
        parameters.max_clock_offset_ppm = (1e5 * symbol / samples as f64).floor();
        parameters
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        let amplitude = self.power.sqrt() as f32;
        Chain::new(Encode(Encoder::new(simd))).then(Modulate { tones: self.tones(), amplitude })
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let decoder = Decoder::new(simd, MAX_ITERATIONS);
        ReceiveChain::new(Detect::new(*self, decoder.clone()), Chain::new(Demap).then(Decode(decoder)))
    }
}

struct Encode(Encoder);

impl Stage for Encode {
    type Input = TxFrame;
    type Output = Bits;

    fn name(&self) -> &'static str {
        "encode"
    }

    fn process(&mut self, input: &mut TxFrame, bits: &mut Bits, info: &mut FrameInfo) {
        let code = body_code(input.frame.body.len());
        bits.clear();
        bits.extend((0..SYNC_BITS).map(|index| sync_bit(index) as u8));
        bits.resize(SYNC_BITS + HEADER_BITS + code.coded_bits(), 0);
        let (header, body) = bits[SYNC_BITS..].split_at_mut(HEADER_BITS);
        self.0.encode(header_code(), &info.header.to_bytes(), header);
        self.0.encode(code, &input.frame.body, body);
    }
}

struct Modulate {
    tones: [Vec<Complex32>; 2],
    amplitude: f32,
}

impl Stage for Modulate {
    type Input = Bits;
    type Output = Samples;

    fn name(&self) -> &'static str {
        "modulate"
    }

    fn process(&mut self, bits: &mut Bits, samples: &mut Samples, _: &mut FrameInfo) {
        samples.clear();
        // The alternating sign keeps the phase continuous.
        for (&bit, gain) in bits.iter().zip([self.amplitude, -self.amplitude].into_iter().cycle()) {
            samples.extend(self.tones[usize::from(bit)].iter().map(|sample| sample * gain));
        }
    }
}

struct Detect {
    fsk: Fsk,
    tones: [Vec<Complex32>; 2],
    decoder: Decoder,
    /// The samples that do not yet start a whole symbol.
    samples: Vec<Complex32>,
    /// The output of each tone's matched filter for the symbol that starts at each sample, and their contrast.
    filtered: Vec<[Complex32; 2]>,
    contrasts: Vec<f32>,
    /// The samples before the first of those, and the next place to look for a sync word.
    dropped: u64,
    cursor: usize,
    /// The start and the header of a frame whose body is still arriving.
    waiting: Option<(usize, Header)>,
}

impl Detect {
    fn new(fsk: Fsk, decoder: Decoder) -> Self {
        let (samples, filtered, contrasts) = Default::default();
        Self {
            fsk,
            tones: fsk.tones(),
            decoder,
            samples,
            filtered,
            contrasts,
            dropped: 0,
            cursor: 0,
            waiting: None,
        }
    }

    fn score(&self, start: usize) -> f32 {
        let contrasts = self.contrasts[start..].iter().step_by(self.fsk.symbol_samples).take(SYNC_BITS);
        contrasts.enumerate().map(|(index, contrast)| contrast * [1.0, -1.0][sync_bit(index)]).sum::<f32>()
            / SYNC_BITS as f32
    }

    /// The start of the next sync word whose header has arrived.
    fn find_sync_word(&mut self) -> Option<usize> {
        let symbol = self.fsk.symbol_samples;
        let end =
            self.contrasts.len().saturating_sub((SYNC_BITS + HEADER_BITS + 1) * symbol).max(self.cursor);
        let first = (self.cursor..end).find(|&start| self.score(start) > THRESHOLD);
        self.cursor = first.map_or(end, |first| first + 2 * symbol);
        // The contrast saturates, so the energies pick the best timing.
        let margin = |start: usize| -> f32 {
            let pairs = self.filtered[start..].iter().step_by(symbol).take(SYNC_BITS + HEADER_BITS);
            pairs.map(|[zero, one]| (zero.norm_sqr() - one.norm_sqr()).abs()).sum()
        };
        (first?..first? + symbol).max_by(|&a, &b| margin(a).total_cmp(&margin(b)))
    }

    /// Replaces `energies` with those of `count` symbols, from symbol `first` of the frame at `start`.
    fn gather(&self, start: usize, first: usize, count: usize, energies: &mut Energies) {
        energies.clear();
        energies.extend(
            self.filtered[start..]
                .iter()
                .step_by(self.fsk.symbol_samples)
                .skip(first)
                .take(count)
                .flatten()
                .map(Complex32::norm_sqr),
        );
    }

    /// Measures the SNR and the CFO on the sync word, whose tones are known.
    fn measure(&self, start: usize, body_bytes: usize, info: &mut FrameInfo) {
        let symbol = self.fsk.symbol_samples;
        let output =
            |index: usize, flip: usize| self.filtered[start + index * symbol][sync_bit(index) ^ flip];
        let mean = |flip| {
            (0..SYNC_BITS).map(|index| f64::from(output(index, flip).norm_sqr())).sum::<f64>()
                / SYNC_BITS as f64
        };
        let rotation: Complex32 =
            (1..SYNC_BITS).map(|index| -output(index, 0) * output(index - 1, 0).conj()).sum();
        info.quality.carrier_offset = f64::from(rotation.arg()) / (2.0 * PI * symbol as f64);
        let noise = mean(1).max(1e-9 * mean(0));
        let signal = (mean(0) - noise).max(0.0) / symbol as f64;
        info.quality.start = self.dropped + start as u64;
        info.quality.samples = self.fsk.frame_samples(body_bytes);
        (info.quality.power, info.quality.snr) = (signal + noise, signal / noise);
    }

    fn read_header(&mut self, start: usize, scratch: &mut Energies, info: &mut FrameInfo) -> Option<Header> {
        let (mut llrs, mut bytes) = (SoftBits::default(), [0; Header::BYTES]);
        self.gather(start, SYNC_BITS, HEADER_BITS, scratch);
        Demap.process(scratch, &mut llrs, info);
        self.decoder.decode(header_code(), &llrs, &mut bytes);
        Header::from_bytes(bytes).ok()
    }
}

impl Detector for Detect {
    type Output = Energies;

    fn reset(&mut self) {
        *self = Self::new(self.fsk, self.decoder.clone());
    }

    fn push(&mut self, samples: &[Complex32]) {
        if self.waiting.is_none() {
            let passed = self.cursor.min(self.filtered.len());
            self.filtered.drain(..passed);
            self.contrasts.drain(..passed);
            (self.dropped, self.cursor) = (self.dropped + passed as u64, self.cursor - passed);
        }
        self.samples.extend_from_slice(samples);
        for window in self.samples.windows(self.fsk.symbol_samples) {
            let [zero, one] = self.tones.each_ref().map(|tone| {
                let sum: Complex32 = window.iter().zip(tone).map(|(sample, tone)| sample * tone.conj()).sum();
                sum / (window.len() as f32).sqrt()
            });
            self.filtered.push([zero, one]);
            let (zero, one) = (zero.norm_sqr(), one.norm_sqr());
            self.contrasts.push((zero - one) / (zero + one + f32::MIN_POSITIVE));
        }
        self.samples.drain(..self.samples.len().saturating_sub(self.fsk.symbol_samples - 1));
    }

    fn finish(&mut self) {
        self.push(&vec![Complex32::ZERO; 2 * self.fsk.symbol_samples]);
    }

    fn next(&mut self, energies: &mut Energies, info: &mut FrameInfo) -> Option<Detection> {
        if self.waiting.is_none() {
            let start = self.find_sync_word()?;
            self.measure(start, BODY_OVERHEAD, info);
            let Some(header) = self.read_header(start, energies, info) else {
                return Some(Detection::BadHeader);
            };
            if usize::from(header.payload_bytes) > self.fsk.frame_bytes + PAYLOAD_SLACK {
                return Some(Detection::Unreadable(format!(
                    "add --set waveform.frame_bytes={}",
                    header.payload_bytes
                )));
            }
            // A body can look like a sync word by chance, so the search goes on near its end.
            self.cursor = start + self.fsk.frame_samples(header.body_bytes()) - 2 * self.fsk.symbol_samples;
            self.waiting = Some((start, header));
        }
        let (held, fsk) = (self.filtered.len(), self.fsk);
        let (start, header) = self
            .waiting
            .take_if(|(start, header)| *start + fsk.frame_samples(header.body_bytes()) <= held)?;
        self.measure(start, header.body_bytes(), info);
        self.gather(start, SYNC_BITS + HEADER_BITS, body_code(header.body_bytes()).coded_bits(), energies);
        info.header = header;
        Some(Detection::Frame)
    }
}

/// Turns the two tones' energies into a soft bit, by the slope of ln I₀ at large arguments.
struct Demap;

impl Stage for Demap {
    type Input = Energies;
    type Output = SoftBits;

    fn name(&self) -> &'static str {
        "demap"
    }

    fn process(&mut self, energies: &mut Energies, llrs: &mut SoftBits, _: &mut FrameInfo) {
        let pairs = energies.as_chunks::<2>().0;
        let mean = |pick: fn(f32, f32) -> f32| {
            pairs.iter().map(|&[zero, one]| pick(zero, one)).sum::<f32>() / pairs.len() as f32
        };
        let (strong, weak) = (mean(f32::max), mean(f32::min));
        let scale = LLR_SCALE * 2.0 * (strong - weak).sqrt() / weak.max(0.1 * strong);
        llrs.clear();
        llrs.extend(
            pairs
                .iter()
                .map(|[zero, one]| (scale * (zero.sqrt() - one.sqrt())).round().clamp(-127.0, 127.0) as i8),
        );
    }
}

struct Decode(Decoder);

impl Stage for Decode {
    type Input = SoftBits;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, llrs: &mut SoftBits, output: &mut RxFrame, info: &mut FrameInfo) {
        output.body.resize(info.header.body_bytes(), 0);
        output.is_decoded = self.0.decode(body_code(output.body.len()), llrs, &mut output.body).converged;
    }
}

fn main() -> ExitCode {
    register(Registration::new("fsk", Fsk::read).with_flowgraph(FLOWGRAPH)).expect("the name is free");
    kaskad::cli::main()
}
