//! From a flowgraph's keys to a stack.

use std::sync::Arc;

use super::algebraic::{Algebraic, Keys};
use super::convolutional::Convolutional;
use super::ldpc::Ldpc;
use super::matrix::UserLdpc;
use super::product::ProductCode;
use super::{Code, Kind, MAX_CODES, RATE_STEPS, Stack, symbol_map};
use crate::Result;
use crate::settings::Reader;
use crate::waveform::alphabet::Alphabet;
use crate::waveform::scheme::{Naming, Scheme};

pub(in crate::waveform) const CODES: &str = "waveform.codes";
const EXAMPLE: &str =
    r#"[{ kind = "reed-solomon", length = 255, data = 239 }, { kind = "ldpc", rate = 0.8 }]"#;

macro_rules! kinds {
    ($($name:literal => $kind:ident),+) => {[$(
        ($name, (Kind::$kind, [concat!($name, "-decode"), concat!($name, "-decode-2"), concat!($name, "-decode-3"), concat!($name, "-decode-4")]))
    ),+]};
}

/// Each kind by its name, with the name of its decoder's stage for each time that it occurs.
const KINDS: [(&str, (Kind, [&str; MAX_CODES])); 6] = kinds! {
    "ldpc" => Ldpc, "reed-solomon" => ReedSolomon, "bch" => Bch, "product" => Product, "symbol-map" => SymbolMap,
    "convolutional" => Convolutional
};

/// The nearest number of steps to a rate.
pub(super) fn rate_steps(rate: f64) -> usize {
    (rate * RATE_STEPS as f64).round() as usize
}

impl Stack {
    /// The scheme of `ofdm`: the 5G code, within an optional outer code, which is given too.
    pub(in crate::waveform) fn read_ofdm(
        reader: &mut Reader,
        alphabet: Alphabet,
    ) -> Result<(Scheme, Option<Algebraic>)> {
        let inner = Ldpc::read(reader, "waveform.code_rate", "waveform.max_iterations")?;
        let kinds = [("none", None), ("reed-solomon", Some(Kind::ReedSolomon)), ("bch", Some(Kind::Bch))];
        let kind = reader.choice("waveform.outer", &kinds, "none")?;
        let outer = kind.map(|kind| Algebraic::read(reader, kind, Keys::OfOuter)).transpose()?;
        let mut codes: Vec<(Arc<dyn Code>, &str)> = vec![(Arc::new(inner), "decode")];
        if let Some(outer) = &outer {
            codes.insert(0, (Arc::new(outer.clone()), "outer-decode"));
        }
        Ok((
            Scheme::new(
                Self { codes, symbol_code: None },
                alphabet,
                Naming::Ofdm { has_outer: outer.is_some() },
            ),
            outer,
        ))
    }

    /// The stack of `apsk`.
    pub(in crate::waveform) fn of_symbol_code(settings: symbol_map::Settings) -> Self {
        Self { codes: Vec::new(), symbol_code: Some((settings, "decode")) }
    }

    /// The scheme of a chain, whose mapping has this alphabet.
    pub(in crate::waveform) fn read(reader: &mut Reader, alphabet: Alphabet) -> Result<Scheme> {
        let (mut stack, prefixes) = (
            Self { codes: Vec::new(), symbol_code: None },
            reader.open_list(CODES, MAX_CODES, "ldpc", EXAMPLE)?,
        );
        for (index, prefix) in prefixes.iter().enumerate() {
            let key = |name: &str| format!("{prefix}.{name}");
            if reader.raw(&key("kind")).is_none() {
                return Err(reader
                    .error(CODES, format!("has no kind for code {}; write it as in {EXAMPLE}", index + 1)));
            }
            let (kind, names) = reader.choice(&key("kind"), &KINDS, "")?;
            let name = names[stack.codes.iter().filter(|(code, _)| code.kind() == kind).count()];
            let code: Arc<dyn Code> = match kind {
                Kind::Ldpc if reader.raw(&key("matrix")).is_some() => {
                    Arc::new(UserLdpc::read(reader, prefix)?)
                }
                Kind::Ldpc => Arc::new(Ldpc::read_item(reader, prefix)?),
                Kind::ReedSolomon | Kind::Bch => {
                    Arc::new(Algebraic::read(reader, kind, Keys::OfItem(prefix))?)
                }
                Kind::Product => Arc::new(ProductCode::read(reader, prefix)?),
                Kind::Convolutional => Arc::new(Convolutional::read(reader, &key("rate"))?),
                Kind::SymbolMap => {
                    check_symbol_code(reader, &key("kind"), &alphabet, index + 1 == prefixes.len())?;
                    stack.symbol_code = Some((symbol_map::Settings::read(reader, prefix, &alphabet)?, name));
                    continue;
                }
            };
            stack.codes.push((code, name));
        }
        reader.close_list(CODES);
        if prefixes.is_empty() {
            stack.codes.push((Arc::new(Ldpc::NONE), "decide"));
        }
        // The 5G code alone is what `ofdm` sends, so the two read each other's frames.
        let is_plain = matches!(&stack.codes[..], [(code, _)] if code.has_rate(RATE_STEPS))
            && stack.symbol_code.is_none();
        let scheme = Scheme::new(
            stack,
            alphabet,
            if is_plain { Naming::Ofdm { has_outer: false } } else { Naming::Chain },
        );
        warn_of_unused_keys(reader, &prefixes, &scheme);
        Ok(scheme)
    }
}

/// Which of a decoder's keys count depends on its place in the stack, and on the mapping.
fn warn_of_unused_keys(reader: &mut Reader, prefixes: &[String], scheme: &Scheme) {
    let Scheme { stack, mode, .. } = scheme;
    for (index, prefix) in prefixes.iter().enumerate() {
        let mut ignore = |name: &str, why: &str| reader.ignore(&[&format!("{prefix}.{name}")], why);
        match stack.codes.get(index) {
            None if stack.wants_soft(index, *mode) => {
                for name in ["decoder", "decision"] {
                    ignore(
                        name,
                        "a code further out takes soft bits, so this one makes no decisions; remove it",
                    );
                }
            }
            None => {}
            Some(_) if index + 1 < prefixes.len() => {
                ignore("max_rounds", "only the last code takes turns with the demapper; remove it");
            }
            Some((code, _)) if code.rate_steps() == RATE_STEPS => {
                ignore("max_rounds", "at rate 1 there is no LDPC code; lower the rate, or remove it");
            }
            Some(_) if scheme.alphabet(*mode).square.is_some() => ignore(
                "max_rounds",
                "Gray labels gain nothing from more rounds of demapping; remove it, or use a mapping such as apsk16",
            ),
            Some(_) => {}
        }
    }
}

fn check_symbol_code(reader: &Reader, key: &str, alphabet: &Alphabet, is_last: bool) -> Result<()> {
    let fix = match (&alphabet.constellation, alphabet.name) {
        (Some(_), _) if is_last => return Ok(()),
        (Some(_), _) => "no code may follow it; move it to the end of waveform.codes",
        (None, "bpsk") => "it needs four points or more; use qpsk",
        (None, "golden") => {
            "a Golden word is no single point; set waveform.mapping = \"alamouti\", or use \"reed-solomon\""
        }
        (None, _) => "a noncoherent word is no single point; set waveform.mapping = \"qpsk\", or use \"bch\"",
    };
    Err(reader.error(key, format!("decodes from the likelihood of each constellation point, and {fix}")))
}
