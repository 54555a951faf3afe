//! The forms that a list of points takes: aligned text, CSV and a plot.

use std::path::{Path, PathBuf};

use kaskad_sim::sweep::Axis;
use serde_json::Value;

use super::console::Console;
use super::guards::keep_apart;
use super::look::Look;
use crate::io::{
    Claim, check_replaceable, is_fixed, is_standard_output, is_stream, spare_work, write_all, write_whole,
};
use crate::{Result, plot};

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Forms {
    /// Write the points as CSV, to FILE or else in place of the table.
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    csv: Option<PathBuf>,
    /// Draw the points, with their intervals and any closed form, as FILE.pdf, FILE.svg or FILE.png.
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    pub(super) look: Look,
}

impl Forms {
    pub(super) fn has_csv(&self) -> bool {
        self.csv.is_some()
    }

    pub(super) fn has_plot(&self) -> bool {
        self.plot.is_some()
    }

    /// Finds what would fail at the end of a long run, or write over a file that is `read` or `saved`.
    /// Claims `saved` and the forms' own files.
    pub(super) fn prepare(
        &self,
        read: &[PathBuf],
        saved: Option<&PathBuf>,
        console: &mut Console,
    ) -> Result<Vec<Claim>> {
        if let Some(path) = &self.csv {
            console.sends_data_to(path)?;
            spare_work(
                path,
                "--csv takes the next word as its file, so name another, or put --csv last to print the CSV",
            )?;
            if !(is_stream(path) || is_fixed(path)) || (path.is_dir() && !is_standard_output(path)) {
                check_replaceable(path, "")?;
            }
        }
        self.plot.as_deref().map(plot::check_path).transpose()?;
        let written = self.csv.iter().chain(&self.plot).filter(|path| !is_standard_output(path));
        for written in written.clone() {
            read.iter().chain(saved).try_for_each(|read| keep_apart(read, written))?;
        }
        Claim::all(written.chain(saved))
    }

    /// Tries both, so that one that fails does not lose the other.
    pub(super) fn write(
        &self,
        csv: impl FnOnce() -> String,
        draw: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<()> {
        let written = self.csv.as_deref().map_or(Ok(()), |path| {
            let text = csv();
            if is_stream(path) || is_fixed(path) {
                write_all(path, text.as_bytes())
            } else {
                write_whole(path, "", text.as_bytes(), true)
            }
        });
        written.and(self.plot.as_deref().map_or(Ok(()), draw))
    }
}

pub(super) fn axis_label(axis: Axis) -> &'static str {
    match axis {
        Axis::Snr => "SNR (dB)",
        Axis::Ebn0 => "Eb/N0 (dB)",
    }
}

/// Rows as CSV. Text that a spreadsheet would take for a formula gets an apostrophe before it.
pub(super) fn csv_text(rows: impl IntoIterator<Item = Vec<Value>>) -> String {
    let cell = |value: &Value| match value {
        Value::Number(_) | Value::Bool(_) => value.to_string(),
        Value::String(text) => {
            let text = text.replace(char::is_control, " ");
            let is_formula =
                |part: &str| part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
            // Where decimals have commas, a spreadsheet splits cells at semicolons, even within these quotes.
            let parts =
                text.split(';').map(|part| format!("{}{part}", if is_formula(part) { "'" } else { "" }));
            let text = Vec::from_iter(parts).join(";");
            if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
        }
        _ => String::new(),
    };
    rows.into_iter().map(|row| Vec::from_iter(row.iter().map(cell)).join(",") + "\n").collect()
}

/// A rate with no errors shows its upper bound.
pub(super) fn rate_cell(rate: f64, high: f64) -> String {
    if rate > 0.0 { format!("{rate:.2e}") } else { format!("<{high:.1e}") }
}

/// A rate, and its interval.
pub(super) fn rate_cells(rate: f64, low: f64, high: f64) -> [String; 2] {
    [rate_cell(rate, high), if rate > 0.0 { format!("{low:.1e} to {high:.1e}") } else { String::new() }]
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
