//! A curve as a table, CSV and a plot, for `sweep` and `merge`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::console::{Console, complain};
use super::flags::keep_apart;
use crate::analysis::{Axis, Curve, Point};
use crate::io::is_standard_output;
use crate::plot::{self, Mark, Run};
use crate::simd::Simd;
use crate::{Error, Result};

/// The live table keeps to this many points, so that it fits a terminal.
const LIVE_ROWS: usize = 16;
const THEORY_STEPS: usize = 120;

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Outputs {
    /// Keep the results as JSON. A sweep saves there every second, and resumes from there.
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// Write the points as CSV, to FILE or else in place of the table.
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    csv: Option<PathBuf>,
    /// Draw the curve, with its intervals and any closed form, as FILE.svg or FILE.png.
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Draw a saved sweep in the same figure. May be repeated.
    #[arg(long, value_name = "FILE", requires = "plot")]
    with: Vec<PathBuf>,
    /// The curve's name in the table and the legend [default: the flowgraph's]
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
}

impl Outputs {
    /// Finds what would fail at the end of a long run. Returns the curves of `--with`.
    pub(super) fn prepare(&self, read: &[PathBuf], console: &mut Console) -> Result<Vec<Curve>> {
        let is_csv =
            |path: &Path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
        let is_no_file =
            |path: &Path| is_standard_output(path) || path.metadata().is_ok_and(|file| !file.is_file());
        if self.output.as_deref().is_some_and(|path| is_csv(path) || is_no_file(path)) {
            return Err(Error::invalid("-o keeps JSON in a plain file; for other forms use --json or --csv"));
        }
        if let Some(path) = &self.csv {
            console.sends_data_to(path)?;
            if !is_standard_output(path)
                && !path.parent().is_some_and(|folder| Path::new(".").join(folder).is_dir())
            {
                return Err(Error::io(
                    format!("cannot write {}", path.display()),
                    std::io::ErrorKind::NotFound.into(),
                ));
            }
        }
        self.plot.as_deref().map(plot::check_path).transpose()?;
        for written in self.csv.iter().chain(&self.plot).filter(|path| !is_standard_output(path)) {
            read.iter()
                .chain(&self.with)
                .chain(&self.output)
                .try_for_each(|read| keep_apart(read, written))?;
            if self.output.as_ref() == Some(written) {
                return Err(Error::invalid(format!(
                    "{} is named twice; give each output its own file",
                    written.display()
                )));
            }
        }
        self.with.iter().map(|path| Curve::read(path)).collect()
    }

    pub(super) fn name(&self, curve: &mut Curve) {
        if let Some(label) = &self.label {
            curve.label.clone_from(label);
        }
    }

    pub(super) fn save(&self, curve: &Curve) -> Result<()> {
        self.output.as_deref().map_or(Ok(()), |path| curve.save(path))
    }

    /// Tries every output, so that one that fails does not lose the results.
    pub(super) fn deliver(
        &self,
        curve: &Curve,
        others: &[Curve],
        notes: &[String],
        console: &Console,
    ) -> Result<()> {
        let results = [
            self.save(curve),
            self.csv.as_deref().map_or(Ok(()), |path| crate::io::write_all(path, csv(curve).as_bytes())),
            self.plot.as_deref().map_or(Ok(()), |path| draw(path, curve, others)),
            console.answer(curve, &table(curve, false)),
        ];
        notes.iter().for_each(|note| complain(note));
        results.into_iter().collect()
    }
}

fn own_rates(curve: &Curve) -> BTreeSet<&String> {
    curve.points.iter().flat_map(|point| point.tally.rate_counts.keys()).collect()
}

/// A point with no errors shows its upper bound.
pub(super) fn table(curve: &Curve, is_live: bool) -> String {
    let rate = |rate: f64, high: f64| if rate > 0.0 { format!("{rate:.2e}") } else { format!("<{high:.1e}") };
    let with_interval = |value: f64, low: f64, high: f64| {
        [rate(value, high), if value > 0.0 { format!("{low:.1e} to {high:.1e}") } else { String::new() }]
    };
    let head = ["SNR dB", "Eb/N0", "Frames", "Errors", "Wrong", "FER", "95% interval", "BER", "95% interval"];
    let mut rows = vec![head.map(str::to_owned).to_vec()];
    type Theory = fn(&Point) -> Option<f64>;
    let theories: [(&str, Theory); 2] =
        [("theory FER", |point| point.theory_fer), ("theory BER", |point| point.theory_ber)];
    let theories =
        theories.iter().filter(|(_, theory)| curve.points.iter().any(|point| theory(point).is_some()));
    rows[0].extend(
        theories.clone().map(|(name, _)| (*name).to_owned()).chain(own_rates(curve).into_iter().cloned()),
    );
    let started: Vec<&Point> = curve.points.iter().filter(|point| point.tally.frames > 0).collect();
    for Point { snr_db, ebn0_db, tally, rates, .. } in &started {
        let mut row = vec![format!("{snr_db:.2}"), format!("{ebn0_db:.2}")];
        row.extend([tally.frames, tally.frame_errors, tally.wrong_decodes].map(|count| count.to_string()));
        row.extend(with_interval(rates.fer, rates.fer_low, rates.fer_high));
        row.extend(with_interval(rates.ber, rates.ber_low, rates.ber_high));
        let point = started[rows.len() - 1];
        row.extend(
            theories
                .clone()
                .map(|(_, theory)| theory(point).map_or(String::new(), |rate| format!("{rate:.2e}"))),
        );
        let own = |name: &str| rates.own.get(name).copied().unwrap_or(f64::NAN);
        row.extend(own_rates(curve).into_iter().map(|name| rate(own(name), own(&format!("{name}_high")))));
        rows.push(row);
    }
    if is_live {
        rows.drain(1..rows.len().saturating_sub(LIVE_ROWS).max(1));
    }
    let shards = match (curve.shards.included.first(), curve.shards.included.len()) {
        _ if curve.shards.count == 1 => String::new(),
        (Some(index), 1) => format!(", shard {index}/{}", curve.shards.count),
        (_, included) => format!(", {included} of {} shards", curve.shards.count),
    };
    let title = format!("{} at the {} level, seed {}{shards}", curve.label, curve.level, curve.seed);
    format!("{}\n{}", title.replace(char::is_control, " "), columns(&rows, 0))
}

/// Rows as aligned text. The first `left` columns are flush left, and the others flush right.
pub(super) fn columns(rows: &[Vec<String>], left: usize) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cell = |(column, (text, &width)): (usize, (&String, &usize))| {
            if column < left { format!("{text:<width$}") } else { format!("{text:>width$}") }
        };
        row.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// Only numbers and the names of fields, so that no text of a user's can become a formula.
fn csv(curve: &Curve) -> String {
    const FIELDS: &str = "snr_db ebn0_db frames frame_errors wrong_decodes failures fer fer_low fer_high bits \
                          bit_errors ber ber_low ber_high theory_fer theory_ber";
    let is_name = |name: &&String| {
        name.starts_with(char::is_alphabetic)
            && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
    };
    let own = own_rates(curve)
        .into_iter()
        .filter(is_name)
        .flat_map(|name| ["", "_low", "_high"].map(|end| format!("{name}{end}")));
    let fields: Vec<String> = FIELDS.split_whitespace().map(str::to_owned).chain(own).collect();
    let row = |point: &Point| {
        let point = serde_json::to_value(point).unwrap_or_default();
        let cells =
            fields.iter().map(|field| point[field].as_number().map(ToString::to_string).unwrap_or_default());
        cells.collect::<Vec<_>>().join(",") + "\n"
    };
    fields.join(",")
        + "\n"
        + &curve.points.iter().filter(|point| point.tally.frames > 0).map(row).collect::<String>()
}

/// Every curve is drawn on the axis of the first.
fn draw(path: &Path, curve: &Curve, others: &[Curve]) -> Result<()> {
    let all = || others.iter().chain([curve]);
    let is_one_level = all().all(|other| other.level == curve.level);
    let runs: Vec<Run> = all().map(|other| as_run(other, curve.axis, !is_one_level)).collect();
    let title = if is_one_level {
        format!("Error rates at the {} level", curve.level)
    } else {
        "Error rates".to_owned()
    };
    plot::error_rates(path, &title, if curve.axis == Axis::Snr { "SNR (dB)" } else { "Eb/N0 (dB)" }, &runs)
}

fn as_run(curve: &Curve, axis: Axis, names_level: bool) -> Run {
    let points: Vec<&Point> = curve.points.iter().filter(|point| point.tally.frames > 0).collect();
    let marks = |of: fn(&Point) -> [f64; 3]| {
        points
            .iter()
            .map(|point| (point.on(axis), of(point)))
            .map(|(x, [rate, low, high])| Mark { x, rate, low, high })
            .collect()
    };
    let mut run = Run {
        label: if names_level { format!("{} ({})", curve.label, curve.level) } else { curve.label.clone() },
        frames: marks(|point| [point.rates.fer, point.rates.fer_low, point.rates.fer_high]),
        bits: marks(|point| [point.rates.ber, point.rates.ber_low, point.rates.ber_high]),
        theory_frames: Vec::new(),
        theory_bits: Vec::new(),
    };
    let trial = curve.config().and_then(|config| config.trial(Simd::SCALAR));
    if let (Ok(trial), Some(first), Some(last)) = (trial, points.first(), points.last()) {
        for step in 0..=THEORY_STEPS {
            let along = (last.snr_db - first.snr_db) * step as f64 / THEORY_STEPS as f64;
            let (x, theory) = (first.on(axis) + along, trial.theory(first.snr_db + along));
            run.theory_frames.extend(theory.fer.map(|rate| (x, rate)));
            run.theory_bits.extend(theory.ber.map(|rate| (x, rate)));
        }
    }
    run
}
