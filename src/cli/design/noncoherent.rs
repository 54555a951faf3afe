//! `kaskad design noncoherent`.

use std::f64::consts::TAU;

use clap::builder::RangedU64ValueParser as Whole;
use kaskad_dsp::modem::noncoherent::Codebook;
use kaskad_dsp::random::Random;
use kaskad_phy::settings::{complex_text, parse_number};
use kaskad_sim::bounds::{Method, TwoStage};
use kaskad_sim::design::noncoherent::{Request, search};
use kaskad_sim::design::{Bench, configure};
use num_complex::Complex64;
use serde_json::json;

use super::{Designed, commented, parse_target, refuse_chosen};
use crate::cli::forms::columns;
use crate::cli::points::Parsed;
use crate::{Error, Result};

const FLOWGRAPH: &str = "papers/noncoherent";
const CHOSEN: [(&str, &str); 4] = [
    ("waveform.inner_code", "to judge a given code, use `kaskad bound`"),
    ("waveform.codebook", "to judge a given code, use `kaskad bound`"),
    ("waveform.kind", "leave it out"),
    ("level", "leave it out"),
];
const NOTES: [(&str, &str); 3] = [
    ("postfix", "silent symbols after each word, for its echoes"),
    ("outer_data", "of the BCH code's 127 bits"),
    ("interleaver_depth", "blocks in a frame; more suit slower fading"),
];

#[derive(clap::Args)]
#[command(after_help = "\
The channel is that of papers/noncoherent, changed by --set.

Examples:
  kaskad design noncoherent --set channel.profile=eva --set channel.doppler_hz=10k -o eva.toml
  kaskad design noncoherent --words 8 --length 6 --amplitudes 0,1 --phases 2")]
pub(super) struct Args {
    /// The code's size: a power of two up to 64.
    #[arg(long, value_name = "N", default_value = "16", value_parser = parse_words)]
    words: usize,
    /// Symbols in a word, without its postfix.
    #[arg(long, value_name = "N", default_value = "8", value_parser = Whole::<usize>::new().range(1..=16))]
    length: usize,
    /// The evenly spaced phases that a symbol may have.
    #[arg(long, value_name = "N", default_value = "4", value_parser = Whole::<usize>::new().range(1..=16))]
    phases: usize,
    /// The amplitudes that a symbol may have, on any scale.
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "1", value_parser = parse_amplitude)]
    amplitudes: Vec<f64>,
    /// The bit error rate to design for.
    #[arg(long, value_name = "P", default_value = "1e-6", value_parser = parse_target, allow_negative_numbers = true)]
    ber: f64,
    /// Independent searches, of which the best is kept.
    #[arg(long, value_name = "N", default_value = "16", value_parser = Whole::<usize>::new().range(1..=100_000))]
    starts: usize,
}

fn parse_words(text: &str) -> Parsed<usize> {
    let words =
        text.trim().parse().ok().filter(|words: &usize| (2..=64).contains(words) && words.is_power_of_two());
    words.ok_or("use 2, 4, 8, 16, 32 or 64, as a word carries whole bits")
}

fn parse_amplitude(text: &str) -> Parsed<f64> {
    parse_number(text, "")
        .filter(|&value| value == 0.0 || (0.01..=100.0).contains(&value))
        .ok_or("use 0, or 0.01 to 100")
}

fn alphabet(args: &Args) -> Result<Vec<Complex64>> {
    let mut symbols = Vec::new();
    for (&amplitude, phase) in
        args.amplitudes.iter().flat_map(|size| (0..args.phases).map(move |phase| (size, phase)))
    {
        let symbol = Complex64::from_polar(amplitude, TAU * phase as f64 / args.phases as f64);
        let symbol = Complex64::new((symbol.re * 1e6).round(), (symbol.im * 1e6).round()) / 1e6;
        symbols.extend(Some(symbol).filter(|symbol| !symbols.contains(symbol)));
    }
    Some(symbols).filter(|symbols| symbols.len() > 1).ok_or_else(|| {
        Error::invalid("that leaves one symbol to choose from; raise --phases, or give more --amplitudes")
    })
}

pub(super) fn design(args: &Args, bench: &Bench<'_>) -> Result<Designed> {
    refuse_chosen(bench, &CHOSEN)?;
    let request = Request {
        words: args.words,
        length: args.length,
        alphabet: alphabet(args)?,
        ber: args.ber,
        starts: args.starts,
    };
    let spelt = |words: &[Vec<usize>]| -> Vec<Vec<String>> {
        words
            .iter()
            .map(|word| word.iter().map(|&symbol| complex_text(request.alphabet[symbol])).collect())
            .collect()
    };
    let setting = |words: &[Vec<usize>]| format!("waveform.codebook={:?}", spelt(words));
    let bounds =
        |setting: String| TwoStage::new(&configure(bench.options, FLOWGRAPH, bench.overrides, &[setting])?);
    let found = search(&request, &bounds(setting(&request.draw(&mut Random::new(0))?))?, bench)?;

    let (mut lines, mut codes) =
        (vec![["Code", "Rate", "Chordal", "Eb/N0"].map(str::to_owned).to_vec()], Vec::new());
    for name in ["found"].into_iter().chain(Codebook::NAMES) {
        let own = if name == "found" {
            found.bounds.clone()
        } else {
            bounds(format!("waveform.inner_code={name}"))?
        };
        let words = own.code.codebook.words();
        let pairs = words
            .iter()
            .enumerate()
            .flat_map(|(at, word)| words[..at].iter().map(move |other| (word, other)));
        let distance =
            pairs.map(|(a, b)| Codebook::squared_chordal_distance(a, b).max(0.0).sqrt()).fold(1.0, f64::min);
        let (rate, ebn0_db) = (own.code.rate(), own.threshold_db(args.ber, Method::Exact));
        let needed = ebn0_db.map_or("never".to_owned(), |db| format!("{db:.2} dB"));
        lines.push(vec![name.to_owned(), format!("{rate:.3}"), format!("{distance:.3}"), needed]);
        codes.push(json!({ "name": name, "bits_per_symbol": rate, "chordal_distance": distance, "ebn0_db": ebn0_db }));
    }
    let summary = format!(
        "{} words of {} symbols, with a postfix of {}.",
        args.words, args.length, found.bounds.code.postfix
    );
    let words: Vec<String> = spelt(&found.words).iter().map(|word| format!("  {}", word.join(" "))).collect();
    let text = format!(
        "{summary}\n{}\n{}\nEb/N0 is what the exact bound needs for a BER of {:e} with hard decisions; soft ones need \
         some dB less.\nChordal is the least chordal distance between two words.",
        words.join("\n"),
        columns(&lines, 0),
        args.ber
    );
    let settings = [setting(&found.words), "level=samples".to_owned(), "waveform.chase_bits=6".to_owned()];
    let heading =
        format!("{summary}\nMade by `kaskad design noncoherent`, and ready for loopback, tx and rx.");
    let flowgraph = configure(bench.options, FLOWGRAPH, bench.overrides, &settings)
        .map(|config| commented(&heading, &config.resolved, &NOTES));
    Ok(Designed {
        json: json!({ "target_ber": args.ber, "codebook": spelt(&found.words), "codes": codes }),
        text,
        flowgraph,
    })
}
