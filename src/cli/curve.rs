//! A study as a table, CSV and a plot, for `sweep`, `compare` and `merge`.

use std::path::{Path, PathBuf};

use kaskad_sim::sweep::{Case, Study};

use super::console::{Console, complain};
use super::curve_plot::Drawing;
use super::forms::Forms;
use super::{curve_table, needed_table};
use crate::graph::{read_sweep, save_sweep};
use crate::io::{Claim, is_stream};
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Outputs {
    /// Keep the results as JSON. A sweep saves there every second, and resumes from there.
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// Draw a saved sweep in the same figure. May be repeated.
    #[arg(long, value_name = "FILE")]
    with: Vec<PathBuf>,
    /// Plot against this flowgraph key in place of the SNR. Sweeps with one label make one curve, and the CSV has them all.
    #[arg(long, value_name = "KEY")]
    against: Option<String>,
    /// The curve's name in the table and the legend [default: the flowgraph's]
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    #[command(flatten)]
    forms: Forms,
    /// Draw the capacity, and the limit for frames of this length (the normal approximation).
    #[arg(long, requires = "plot", help_heading = "Plot")]
    limits: bool,
}

impl Outputs {
    /// Finds what would fail at the end of a long run. Returns the curves of `--with`, and the claims on the outputs.
    pub(super) fn prepare(
        &self,
        study: &Study,
        read: &[PathBuf],
        console: &mut Console,
    ) -> Result<(Vec<Case>, Vec<Claim>)> {
        let is_csv =
            |path: &Path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
        if self.output.as_deref().is_some_and(|path| is_csv(path) || is_stream(path)) {
            return Err(Error::invalid("-o keeps JSON in a plain file; for other forms use --json or --csv"));
        }
        let is_joined = self.forms.has_plot() || self.forms.has_csv() && self.against.is_some();
        if !is_joined && (self.against.is_some() || !self.with.is_empty()) {
            return Err(Error::invalid("--with and --against need --plot, or --against and --csv; add one"));
        }
        let claims = self.forms.prepare(&[read, &self.with].concat(), self.output.as_ref(), console)?;
        let others = self.with.iter().map(|path| read_sweep(path)).collect::<Result<Vec<_>>>()?;
        let others: Vec<Case> = others.into_iter().flat_map(|other| other.cases).collect();
        self.drawing(study, &others)?.check()?;
        Ok((others, claims))
    }

    fn drawing(&self, study: &Study, others: &[Case]) -> Result<Drawing<'_>> {
        Drawing::new(study, others, self.against.as_deref(), &self.forms.look, self.limits)
    }

    /// What `-o` holds already.
    pub(super) fn earlier(&self) -> Result<Option<(Study, &Path)>> {
        let path = self.output.as_deref().filter(|path| path.metadata().is_ok_and(|file| file.len() > 0));
        path.map(|path| Ok((read_sweep(path)?, path))).transpose()
    }

    pub(super) fn name(&self, study: &mut Study) {
        if let Some(label) = &self.label {
            study.cases.iter_mut().for_each(|case| case.curve.label.clone_from(label));
        }
    }

    pub(super) fn save(&self, study: &Study) -> Result<()> {
        self.output.as_deref().map_or(Ok(()), |path| save_sweep(path, study))
    }

    /// Tries every output, so that one that fails does not lose the results.
    pub(super) fn deliver(
        &self,
        study: &Study,
        others: &[Case],
        notes: &[String],
        console: &Console,
    ) -> Result<()> {
        let csv = if study.target_fer.is_some() { needed_table::csv } else { curve_table::csv };
        let write = |drawing: Drawing<'_>| {
            let listed = if self.against.is_some() { &drawing.study } else { study };
            self.forms.write(|| csv(listed), |path| drawing.draw(path))
        };
        let results = [
            self.save(study),
            self.drawing(study, others).and_then(write),
            console.answer(study, &table(study, false)),
        ];
        notes.iter().for_each(|note| complain(note));
        results.into_iter().collect()
    }
}

/// The points that searches chose are listed only if there is just one search.
pub(super) fn table(study: &Study, is_live: bool) -> String {
    let lists_points = study.keys.is_empty() || !study.cases[0].curve.is_searched();
    let points = lists_points.then(|| curve_table::table(study, is_live));
    let needed = study.target_fer.map(|target| needed_table::table(study, target, is_live));
    Vec::from_iter(points.into_iter().chain(needed)).join("\n\n")
}
