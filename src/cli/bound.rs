//! `kaskad bound`.

use std::f64::consts::LN_10;
use std::path::{Path, PathBuf};

use kaskad_phy::settings::parse_number;
use kaskad_sim::bounds::{self, Bounds, Range, Row};
use kaskad_sim::sweep::{Axis, Curve, Limits, sweep};
use serde_json::{Map, Value, json};

use super::Outcome;
use super::console::{Console, complain};
use super::flags::{Shared, open_flowgraph};
use super::forms::{Forms, axis_label, columns, csv_text, rate_cells};
use super::look::{Look, Panel};
use super::points::{MAX_POINTS, Parsed, parse_count, points};
use crate::graph::REPORT_VERSION;
use crate::plot::{Figure, Mark, Scale, Spacing};
use crate::{Error, Result, Scenario};

/// A plot keeps to this many decades under its highest value, so that one steep bound flattens no other.
const PLOT_DECADES: f64 = 24.0;

#[derive(clap::Args)]
#[command(after_help = "\
The points are given by --error-rate, or by --snr or --ebn0 as for sweep.

Examples:
  kaskad bound papers/golden --error-rate 0.002,0.02
  kaskad bound papers/golden --ebn0 9:0.5:12 --plot floor.svg
  kaskad bound papers/hopping --error-rate 0.001 --erasure-rate 0.25")]
pub(super) struct Args {
    /// A built-in name or the path of a flowgraph file.
    flowgraph: PathBuf,
    /// The points as Eb/N0 in dB, with every overhead charged to the payload.
    #[arg(long, value_name = "FROM:STEP:TO", allow_hyphen_values = true)]
    ebn0: Option<String>,
    /// The points as the outer code's symbol error rate: for golden and hopping, that of bytes.
    #[arg(long, value_name = "P[,P...]", value_delimiter = ',', value_parser = parse_rate, allow_negative_numbers = true)]
    error_rate: Vec<f64>,
    /// With --error-rate, the share of the outer code's symbols that are erased [default: 0]
    #[arg(long, value_name = "P", value_parser = parse_rate, allow_negative_numbers = true, requires = "error_rate")]
    erasure_rate: Option<f64>,
    /// The frames at each SNR, for bounds that are worked out from measured rates.
    #[arg(long, value_name = "N", value_parser = parse_count, default_value = "500", conflicts_with = "error_rate")]
    max_frames: u64,
    #[command(flatten)]
    forms: Forms,
}

fn parse_rate(text: &str) -> Parsed<f64> {
    parse_number(text, "")
        .filter(|&rate| rate > 0.0 && rate < 1.0)
        .ok_or("use a number between 0 and 1, such as 0.02")
}

struct Report<'a> {
    name: &'a str,
    channel: String,
    bounds: &'a dyn Bounds,
    /// The sweep whose points the rows follow, unless they are at given error rates.
    curve: Option<Curve>,
    rows: Vec<Row>,
}

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let config = open_flowgraph(&args.flowgraph, &shared.sets(), false)?;
    let scenario = config.scenario();
    let bounds = bounds::of(&scenario)?;
    if let Some(erasure_rate) = args.erasure_rate {
        if !bounds.has_erasures() {
            return Err(Error::invalid(format!(
                "the bounds of {} know no erasures; drop --erasure-rate",
                config.name
            )));
        } else if args.error_rate.iter().any(|rate| rate + erasure_rate > 1.0) {
            return Err(Error::invalid(
                "--error-rate and --erasure-rate add up to more than 1; lower one of them",
            ));
        }
    }
    let (name, channel) = (&config.name, scenario.channel_name());
    let mut report = Report { name, channel, bounds: bounds.as_ref(), curve: None, rows: Vec::new() };
    let mut is_complete = true;
    let has_panel = |panel: Panel| {
        bounds.formulas().iter().any(|formula| panel == Panel::RATES[usize::from(formula.is_of_bits)])
    };
    let panels = Vec::from_iter(Panel::RATES.into_iter().filter(|&panel| has_panel(panel)));
    (args.forms.look).check(&panels, |panel| {
        (!has_panel(panel)).then_some("has none of these bounds; leave it out of --panels")
    })?;
    let _claims = args.forms.prepare(&config.files, None, &mut console)?;
    match points(shared.snr.as_deref(), args.ebn0.as_deref()) {
        Some(points) if args.error_rate.is_empty() => {
            let mut curve = measure(&scenario, report.bounds, points?, args.max_frames, shared, &console)?;
            is_complete = curve.is_finished();
            curve.points.retain(|point| point.finished);
            let rows =
                curve.points.iter().map(|point| Row::at_point(report.bounds, point.on(curve.axis), point));
            (report.rows, report.curve) = (rows.collect(), Some(curve));
        }
        None if shared.snr.is_none() && (1..=MAX_POINTS).contains(&args.error_rate.len()) => {
            let rows = args
                .error_rate
                .iter()
                .map(|&rate| Row::at_rates(report.bounds, rate, args.erasure_rate.unwrap_or(0.0)));
            report.rows = rows.collect::<Option<_>>().ok_or_else(|| {
                Error::invalid(format!(
                    "the bounds of {} depend on the SNR; give --snr or --ebn0",
                    config.name
                ))
            })?;
        }
        _ => {
            return Err(Error::invalid(format!(
                "give up to {MAX_POINTS} points with one of --error-rate, --snr and --ebn0, such as --ebn0 9:0.5:12"
            )));
        }
    }
    let written = args.forms.write(|| report.csv(), |path| report.draw(path, &args.forms.look));
    console.answer(&report.json(), &report.table()).and(written)?;
    if !is_complete {
        complain("Stopped before the end.");
    }
    Ok(Outcome::of(is_complete))
}

/// The points, with the rates that the bounds need.
fn measure(
    scenario: &Scenario,
    bounds: &dyn Bounds,
    (axis, values): (Axis, Vec<f64>),
    frames: u64,
    shared: &Shared,
    console: &Console,
) -> Result<Curve> {
    if frames == 0 {
        return Err(Error::invalid("--max-frames 0 measures nothing; give a number above zero"));
    }
    let options = shared.simulator_options()?;
    let mut trials = scenario.trials(options)?;
    if let Some(name) = bounds.rate_names().iter().find(|name| !trials[0].rate_names().contains(name)) {
        return Err(Error::invalid(format!(
            "the bounds need the rate {name}, which {} does not count at the {} level; add --set level=symbols",
            scenario.name,
            scenario.level.name()
        )));
    }
    let frames = if bounds.rate_names().is_empty() { 0 } else { frames };
    let limits = Limits { max_frames: Some(frames), ..Limits::default() };
    let mut curve = Curve::new(scenario, trials[0].as_ref(), axis, &values, options.seed, limits);
    let live = console.live_text();
    let result = sweep(&mut curve, &mut trials, |curve| {
        let done = curve.points.iter().filter(|point| point.finished).count();
        live.set_message(format!("measuring point {} of {}", (done + 1).min(values.len()), values.len()));
        Ok(!console.is_interrupted())
    });
    live.finish_and_clear();
    result.map(|()| curve)
}

/// Four digits of a number from its logarithm, however small it is.
fn scientific(ln_value: f64) -> String {
    if !ln_value.is_finite() {
        return "-".to_owned();
    }
    let log = ln_value / LN_10;
    // A mantissa that would round up to ten belongs to the next decade.
    let exponent = (log - 0.99995f64.log10()).floor();
    format!("{:.3}e{exponent}", 10f64.powf(log - exponent))
}

impl Report<'_> {
    /// The sweep, if any rate was measured by it.
    fn measured(&self) -> Option<&Curve> {
        self.curve.as_ref().filter(|_| !self.bounds.rate_names().is_empty())
    }

    /// Bounds at given error rates hold on any channel.
    fn channel(&self) -> Option<&str> {
        self.curve.as_ref().map(|_| self.channel.as_str())
    }

    fn table(&self) -> String {
        let mut title = format!("{}: {}", self.name.replace(char::is_control, " "), self.bounds.title());
        let place: &[&str] = if self.curve.is_some() { &["SNR dB", "Eb/N0"] } else { &["Error rate"] };
        let mut head: Vec<String> = place.iter().map(|&name| name.to_owned()).collect();
        if let Some(Curve { level, seed, limits, .. }) = self.measured() {
            let frames = limits.max_frames.unwrap_or_default();
            title += &format!(
                ", from rates measured at the {level} level on {frames} frames a point, seed {seed}"
            );
            head.extend(
                self.bounds.rate_names().iter().flat_map(|&name| [name, "95% interval"].map(str::to_owned)),
            );
        }
        title.extend(self.channel().map(|channel| format!("; channel: {channel}")));
        head.extend(self.bounds.formulas().into_iter().map(|formula| formula.label));
        let line = |(index, row): (usize, &Row)| {
            let mut cells = match self.curve.as_ref().map(|curve| &curve.points[index]) {
                Some(point) => vec![format!("{:.2}", point.snr_db), format!("{:.2}", point.ebn0_db)],
                None => vec![format!("{:.3e}", row.x)],
            };
            cells.extend(row.rates.iter().flat_map(|rate| rate_cells(rate.value, rate.low, rate.high)));
            cells.extend(row.ln_bounds.iter().map(|bound| scientific(bound.value)));
            cells
        };
        let lines: Vec<_> = [head].into_iter().chain(self.rows.iter().enumerate().map(line)).collect();
        format!("{title}\n{}\n{}", columns(&lines, 0), self.bounds.meaning())
    }

    /// The fields of each point, for JSON and CSV alike.
    fn points(&self) -> Vec<Map<String, Value>> {
        let formulas = self.bounds.formulas();
        let fields = |(index, row): (usize, &Row)| {
            let mut fields = Map::new();
            let mut put = |name: &str, value: Value| fields.insert(name.to_owned(), value);
            if let Some(point) = self.curve.as_ref().map(|curve| &curve.points[index]) {
                put("snr_db", json!(point.snr_db));
                put("ebn0_db", json!(point.ebn0_db));
                put("frames", json!(point.tally.frames));
            } else {
                put("error_rate", json!(row.x));
            }
            for (name, Range { value, low, high }) in self.bounds.rate_names().iter().zip(&row.rates) {
                for (end, rate) in [("", value), ("_low", low), ("_high", high)] {
                    put(&format!("{name}{end}"), json!(rate));
                }
            }
            for (formula, bound) in formulas.iter().zip(&row.ln_bounds) {
                put(&formula.name, json!(bound.value.exp()));
                put(&format!("{}_log10", formula.name), json!(bound.value / LN_10));
            }
            fields
        };
        self.rows.iter().enumerate().map(fields).collect()
    }

    fn json(&self) -> Value {
        let formulas = self.bounds.formulas().into_iter().map(|formula| {
            json!({ "name": formula.name, "label": formula.label, "of": if formula.is_of_bits { "ber" } else { "fer" } })
        });
        json!({
            "version": REPORT_VERSION,
            "name": self.name,
            "channel": self.channel(),
            "meaning": self.bounds.meaning().replace('\n', " "),
            "level": self.measured().map(|curve| &curve.level),
            "seed": self.measured().map(|curve| curve.seed),
            "bounds": formulas.collect::<Vec<_>>(),
            "points": self.points(),
        })
    }

    fn csv(&self) -> String {
        let points = self.points();
        let head = points.first().map(|point| point.keys().cloned().map(Value::from).collect());
        csv_text(head.into_iter().chain(points.iter().map(|point| point.values().cloned().collect())))
    }

    fn draw(&self, path: &Path, look: &Look) -> Result<()> {
        let values = self.rows.iter().flat_map(|row| &row.ln_bounds).map(|bound| bound.value);
        let least = values.fold(f64::NEG_INFINITY, f64::max) - PLOT_DECADES * LN_10;
        let x_label =
            self.curve.as_ref().map_or("log10 of the symbol error rate", |curve| axis_label(curve.axis));
        let mut figure = Figure::new(self.bounds.title(), self.channel().unwrap_or_default());
        let mut plots =
            Panel::RATES.map(|panel| look.framed(panel, panel.plot(&Scale::new(x_label, Spacing::Linear))));
        for (index, formula) in self.bounds.formulas().into_iter().enumerate() {
            let mark = |row: &Row| {
                let (x, Range { value, low, high }) =
                    (if self.curve.is_some() { row.x } else { row.x.log10() }, row.ln_bounds[index]);
                (value > least).then(|| Mark { x, y: value.exp(), low: low.exp(), high: high.exp() })
            };
            let series = plots[usize::from(formula.is_of_bits)].series(figure.add_entry(&formula.label));
            series.marks = self.rows.iter().filter_map(mark).collect();
        }
        let plot = |panel: Panel| plots[usize::from(panel == Panel::Ber)].clone();
        figure.plots = look.panels(&Panel::RATES).into_iter().map(plot).collect();
        look.save(figure, path)
    }
}
