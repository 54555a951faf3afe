//! The constellation and the code, and how a frame's words lie among its symbols.
//!
//! A frame sends the first symbol of every word, then the second of every word, and so on. Its data fills the
//! data places in the same order.

use kaskad_dsp::fec::symbol_map;
use kaskad_dsp::field::Field;
use kaskad_dsp::modem::constellation::Constellation;
use kaskad_dsp::modem::qam::Modulation;
use toml::Value;

use crate::Result;
use crate::settings::{Reader, as_complex_list, as_number};

const POINTS: &str = "waveform.points";
const MATRIX: &str = "waveform.matrix";
const CODE: &str = "waveform.code";
/// The matrices that `kaskad design apsk` found. A line has a constellation, a code, and its rows with two hex digits an entry.
const SEARCHED: &str = include_str!("searched.txt");

#[derive(Clone, Debug)]
pub struct Code {
    pub constellation: Constellation,
    /// The same constellation, if it has closed forms.
    pub square: Option<Modulation>,
    pub matrix: Vec<Vec<u8>>,
    pub outer: symbol_map::Code,
}

impl Code {
    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let (name, own) =
            reader.named_or_own("waveform.modulation", &Constellation::NAMES, "apsk16", POINTS)?;
        let ring_ratio =
            if name == "apsk16" { reader.number("waveform.ring_ratio", 1.1..=10.0, 2.57)? } else { 0.0 };
        // A file for `apsk16` still serves when the command line names another constellation.
        if name != "apsk16" && reader.overrides("waveform.modulation", "waveform.ring_ratio") {
            reader.raw("waveform.ring_ratio");
        }
        let constellation = match Constellation::lookup(name, ring_ratio) {
            Some(named) => named,
            None => (own.as_ref().and_then(as_complex_list))
                .ok_or(
                    "must list complex points in the order of their labels, such as [1, \"j\", \"-j\", -1]"
                        .to_owned(),
                )
                .and_then(|points| Constellation::checked(&points))
                .map_err(|why| reader.error(POINTS, why))?,
        };
        let field = Field::new(constellation.bits())?;
        let matrix = read_matrix(reader, &field, name)?;
        let outer = symbol_map::Code::new(&field, &matrix)
            .map_err(|why| reader.error(MATRIX, format!("cannot be used: {why}")))?;
        let square =
            Modulation::NAMES.into_iter().find(|(known, _)| *known == name).map(|(_, square)| square);
        Ok(Self { constellation, square, matrix, outer })
    }

    pub(super) fn word_bits(&self) -> usize {
        self.outer.data_places().len() * self.outer.bits()
    }

    pub fn words(&self, bytes: usize) -> usize {
        (8 * bytes).div_ceil(self.word_bits())
    }

    pub fn bits_per_symbol(&self) -> f64 {
        self.word_bits() as f64 / self.outer.length() as f64
    }

    /// Tells a receiver whether it has the sender's code and constellation.
    pub(super) fn mode(&self) -> u16 {
        let mut crc = crc32fast::Hasher::new();
        for part in self.constellation.points().iter().flat_map(|point| [point.re, point.im]) {
            crc.update(&((64.0 * part).round() as i16).to_be_bytes());
        }
        self.matrix.iter().for_each(|row| crc.update(row));
        crc.finalize() as u16
    }

    /// `data` has a label for each data place of each word.
    pub fn encode(&self, data: &[u8], labels: &mut Vec<u8>, syndromes: &mut Vec<u16>) {
        let (places, bits) = (self.outer.data_places(), self.outer.bits());
        let words = data.len() / places.len();
        labels.resize(words * self.outer.length(), 0);
        syndromes.clear();
        syndromes.resize(words, 0);
        for (&place, data) in places.iter().zip(data.chunks(words)) {
            labels[place * words..][..words].copy_from_slice(data);
            self.add_syndromes(place, data, syndromes);
        }
        for (digit, &place) in self.outer.check_places().iter().enumerate() {
            for (label, syndrome) in labels[place * words..].iter_mut().zip(&*syndromes) {
                *label = (syndrome >> (digit * bits) & ((1 << bits) - 1)) as u8;
            }
        }
    }

    /// `labels` has each word's symbol at `place`.
    pub(super) fn add_syndromes(&self, place: usize, labels: &[u8], syndromes: &mut [u16]) {
        let terms = self.outer.syndromes_at(place);
        syndromes.iter_mut().zip(labels).for_each(|(sum, &label)| *sum ^= terms[usize::from(label)]);
    }
}

fn searched(modulation: &str, code: &str, data: usize) -> Option<Vec<Vec<u8>>> {
    let rows = SEARCHED.lines().find_map(|line| line.strip_prefix(&format!("{modulation} {code} ")))?;
    let row =
        |row: &str| (0..row.len() / 2).map(|at| u8::from_str_radix(&row[2 * at..][..2], 16).ok()).collect();
    rows.split_whitespace()
        .map(row)
        .collect::<Option<Vec<Vec<u8>>>>()
        .filter(|rows| rows[0].len() == data + rows.len())
}

fn read_matrix(reader: &mut Reader, field: &Field, modulation: &str) -> Result<Vec<Vec<u8>>> {
    const DATA: &str = "waveform.data_symbols";
    let (bits, cycle) = (field.bits(), (1 << field.bits()) - 1);
    let has_best = reader.raw(DATA).is_none() && searched(modulation, "two-best", 100 / bits).is_some();
    let names = ["none", "spc", "weighted", "two", "weighted-best", "two-best"];
    let (name, own) = reader.named_or_own(CODE, &names, if has_best { "two-best" } else { "two" }, MATRIX)?;
    if name == "custom" {
        if reader.raw(DATA).is_some() && !reader.overrides(MATRIX, DATA) {
            return Err(reader.error(DATA, "would be ignored, as the matrix sets the length; remove it"));
        }
        let entry = |entry: &Value| {
            as_number(entry, "").filter(|n| (0.0..256.0).contains(n) && n.fract() == 0.0).map(|n| n as u8)
        };
        let row = |row: &Value| row.as_array()?.iter().map(entry).collect();
        return (own.as_ref().and_then(Value::as_array).and_then(|rows| rows.iter().map(row).collect()))
            .ok_or_else(|| {
                reader.error(MATRIX, "must list rows of field elements, such as [[1, 1, 1, 1], [1, 2, 4, 8]]")
            });
    }
    let data = reader.count(DATA, 1..=symbol_map::Code::MAX_LENGTH - 2, 100 / bits)?;
    let row = |checks: usize, power: &dyn Fn(usize) -> usize| {
        (0..data + checks).map(|at| field.exp(power(at) % cycle) as u8).collect()
    };
    Ok(match name {
        "none" => vec![vec![0; data]],
        "spc" => vec![row(1, &|_| 0)],
        "weighted" => vec![row(1, &|at| bits * at)],
        "two" => vec![row(2, &|at| bits * (at / cycle)), row(2, &|at| bits * (at / cycle) + at)],
        _ => searched(modulation, name, data).ok_or_else(|| {
            let plain = name.trim_end_matches("-best");
            reader.error(CODE, format!("is not shipped for this constellation and length; use \"{plain}\", or run `kaskad design apsk`"))
        })?,
    })
}
