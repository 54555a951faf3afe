//! A study as a plot, with its theory, bounds and limits.

use std::path::Path;

use kaskad_dsp::simd::Simd;
use kaskad_sim::bounds;
use kaskad_sim::sweep::{Axis, Case, Curve, Point, Status, Study};

use super::efficiency_plot;
use super::forms::axis_label;
use super::look::{Look, Panel};
use super::naming::{
    FLOWGRAPH, case_label, channel_parts, is_comparison, is_of_channel, is_one_level, key_label,
    shared_channel, value_text,
};
use crate::Result;
use crate::plot::{Figure, Line, Mark, Plot, Scale, Spacing};

const THEORY_STEPS: usize = 120;
const BOUND_STEPS: usize = 24;

pub(super) struct Drawing<'a> {
    /// Our own curves come first, so that they keep their colours whatever joins them.
    pub(super) study: Study,
    /// The key that lies along the horizontal axis of the SNR needed.
    key: Option<String>,
    /// Whether error rates and goodput are against that key too, and not against the SNR.
    is_all_by_key: bool,
    look: &'a Look,
    has_limits: bool,
}

/// So many steps from one value to another, with both.
pub(super) fn along(from: f64, to: f64, steps: usize) -> impl Iterator<Item = f64> {
    (0..=steps).map(move |step| from + (to - from) * step as f64 / steps as f64)
}

impl<'a> Drawing<'a> {
    /// Saved sweeps that are drawn `against` a key become cases of one study, as if that key had been varied.
    pub(super) fn new(
        own: &Study,
        others: &[Case],
        against: Option<&str>,
        look: &'a Look,
        has_limits: bool,
    ) -> Result<Self> {
        let mut study = own.clone();
        for other in others {
            let is_same = |Case { curve, .. }: &Case| {
                (&curve.label, &curve.settings, curve.seed)
                    == (&other.curve.label, &other.curve.settings, other.curve.seed)
                    && curve.points.iter().map(|point| &point.tally).eq(other
                        .curve
                        .points
                        .iter()
                        .map(|point| &point.tally))
            };
            if !study.cases.iter().any(is_same) {
                study.cases.push(other.clone());
            }
        }
        let varied = own.keys.iter().find(|key| *key != FLOWGRAPH).or(own.keys.first());
        let key = against.map(str::to_lowercase).or(varied.cloned());
        let has_one_point =
            own.cases.iter().all(|case| case.curve.points.len() == 1 && !case.curve.is_searched());
        let is_all_by_key =
            key.is_some() && (against.is_some() && !own.cases[0].curve.is_searched() || has_one_point);
        let mut drawing = Self { study, key, is_all_by_key, look, has_limits };
        let panels = look.panels(drawing.usual_panels());
        let uses_key = is_all_by_key
            || against.is_some()
            || panels.contains(&Panel::Snr)
            || panels.contains(&Panel::Ebn0);
        if let Some(key) = drawing.key.as_ref().filter(|_| uses_key) {
            drawing.study.add_key(key)?;
        }
        Ok(drawing)
    }

    fn usual_panels(&self) -> &'static [Panel] {
        match (self.study.target_fer, &self.key) {
            (Some(_), _) if is_comparison(&self.study) => &[Panel::Efficiency],
            (Some(_), Some(_)) if self.axis() == Axis::Ebn0 => &[Panel::Ebn0],
            (Some(_), Some(_)) => &[Panel::Snr],
            _ => &Panel::RATES,
        }
    }

    /// Every curve is drawn on the axis of the first.
    fn axis(&self) -> Axis {
        self.study.cases[0].curve.axis
    }

    pub(super) fn check(&self) -> Result<()> {
        self.look.check(self.usual_panels(), |panel| match panel {
            Panel::Fer | Panel::Ber | Panel::Goodput => None,
            _ if self.study.target_fer.is_none() => Some("shows what a target needs; add --target-fer"),
            Panel::Snr | Panel::Ebn0 if self.key.is_none() => {
                Some("needs a key for its axis; add --vary or --against")
            }
            _ => None,
        })
    }

    pub(super) fn draw(&self, path: &Path) -> Result<()> {
        let (panels, level) = (self.look.panels(self.usual_panels()), &self.study.cases[0].curve.level);
        let is_of_points = |panel: &Panel| matches!(panel, Panel::Fer | Panel::Ber | Panel::Goodput);
        let subject = match self.study.target_fer {
            Some(target) if !panels.iter().all(is_of_points) => format!("Needed for FER {target}"),
            _ if panels == [Panel::Goodput] => "Goodput".to_owned(),
            _ => "Error rates".to_owned(),
        };
        let title =
            if is_one_level(&self.study) { format!("{subject} at the {level} level") } else { subject };
        let mut figure = Figure::new(&title, &shared_channel(&self.study));
        for panel in panels {
            let plots = match (panel, self.study.target_fer, &self.key) {
                (Panel::Efficiency, Some(target), _) => {
                    efficiency_plot::plots(&mut figure, &self.study, target, self.has_limits)
                }
                (Panel::Snr | Panel::Ebn0, Some(target), Some(key)) => {
                    vec![self.needed(&mut figure, panel, target, key)]
                }
                (_, _, Some(key)) if self.is_all_by_key => vec![self.across_key(&mut figure, panel, key)],
                _ => vec![self.across_snr(&mut figure, panel)],
            };
            for plot in plots.into_iter().map(|plot| self.look.framed(panel, plot)) {
                figure.plots.push(if panel == Panel::Goodput { self.with_unit(plot) } else { plot });
            }
        }
        self.look.save(figure, path)
    }

    /// Says all that sets a case apart from the others, but for the key that is on the axis.
    fn label(&self, case: &Case, on_axis: Option<&str>) -> String {
        let mut label = match on_axis {
            Some(FLOWGRAPH) => return "Measured".to_owned(),
            _ => case_label(case, |key| Some(key) != on_axis),
        };
        let channel = channel_parts(&self.study, case, false);
        if !channel.is_empty() && !case.values.keys().any(|key| is_of_channel(key) || key == "level") {
            label += &format!(", {channel}");
        }
        if !is_one_level(&self.study) && !case.values.contains_key("level") {
            label += &format!(" ({})", case.curve.level);
        }
        label
    }

    /// The axis of a key, and each case's place on it.
    fn key_axis(&self, key: &str) -> (Scale, Vec<f64>) {
        let cases = self.study.cases.iter();
        if let Some(numbers) = cases.clone().map(|case| case.values.get(key)?.as_f64()).collect() {
            return (Scale::new(key_label(key), Spacing::Either), numbers);
        }
        let mut words: Vec<String> = Vec::new();
        let place = |word: String| {
            let known = words.iter().position(|other| *other == word);
            words.extend(known.is_none().then_some(word));
            known.unwrap_or(words.len() - 1) as f64
        };
        let places = cases.map(|case| value_text(case, key)).map(place).collect();
        (Scale::new(key_label(key), Spacing::Words(words)), places)
    }

    fn needed(&self, figure: &mut Figure, panel: Panel, target: f64, key: &str) -> Plot {
        let (scale, places) = self.key_axis(key);
        let (mut plot, mut floors) = (panel.plot(&scale), Vec::new());
        for (case, x) in self.study.cases.iter().zip(places) {
            let (needed, label) = (case.curve.needed(target), self.label(case, Some(key)));
            if needed.status == Status::Floor {
                floors.push(case_label(case, |_| true));
                plot.reach.push((x, f64::NAN));
            }
            let entry = figure.entry(&label);
            let [y, low, high] = match panel {
                Panel::Snr => [needed.snr_db, needed.snr_db_low, needed.snr_db_high],
                _ => [needed.ebn0_db, needed.ebn0_db_low, needed.ebn0_db_high],
            };
            let Some(y) = y.filter(|_| needed.status != Status::Floor) else { continue };
            let (low, high) = (low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY));
            plot.series(entry).marks.push(Mark { x, y, low, high });
            let gaps =
                [(Line::Capacity, needed.capacity_gap_db), (Line::FiniteLength, needed.finite_length_gap_db)];
            for (line, gap_db) in gaps {
                if let Some(gap_db) = gap_db.filter(|_| self.has_limits) {
                    plot.extend_line(entry, line, (x, y - gap_db));
                    plot.reach.push((x, y - gap_db));
                }
            }
        }
        plot.note = efficiency_plot::floor_note(&floors);
        plot
    }

    /// A curve for each label and SNR, through the values of `key`.
    fn across_key(&self, figure: &mut Figure, panel: Panel, key: &str) -> Plot {
        let ((scale, places), name) = (self.key_axis(key), axis_label(self.axis()).trim_end_matches(" (dB)"));
        let mut plot = panel.plot(&scale);
        for (case, x) in self.study.cases.iter().zip(places) {
            let (curve, label) = (&case.curve, self.label(case, Some(key)));
            for point in curve.measured() {
                let db = (point.on(self.axis()) * 1e6).round() / 1e6;
                let entry = figure.entry(&format!("{label}, {name} {db} dB"));
                plot.series(entry)
                    .marks
                    .extend(self.mark(panel, curve, point).map(|mark| Mark { x, ..mark }));
                if let Some((line, y)) = self.limit(panel, curve, point.snr_db) {
                    plot.extend_line(entry, line, (x, y));
                }
            }
        }
        plot
    }

    fn across_snr(&self, figure: &mut Figure, panel: Panel) -> Plot {
        let (axis, mut labels) = (self.axis(), Vec::new());
        let mut plot = panel.plot(&Scale::new(axis_label(axis), Spacing::Linear));
        for case in &self.study.cases {
            let (curve, mut points, label) = (&case.curve, case.curve.measured(), self.label(case, None));
            // A search's first strides lie far from its waterfall, and would only squeeze it.
            points
                .retain(|point| !point.scout || (1..point.tally.frames).contains(&point.tally.frame_errors));
            let twins = labels.iter().filter(|other| **other == label).count();
            let entry =
                figure.entry(&if twins == 0 { label.clone() } else { format!("{label} ({})", twins + 1) });
            labels.push(label);
            plot.series(entry).marks.extend(points.iter().filter_map(|point| self.mark(panel, curve, point)));
            let (Some(first), Some(last)) = (points.first(), points.last()) else { continue };
            let x = |snr_db: f64| snr_db + first.on(axis) - first.snr_db;
            if let Ok(trial) = curve.scenario().and_then(|scenario| scenario.trial(Simd::SCALAR)) {
                for db in along(first.snr_db, last.snr_db, THEORY_STEPS) {
                    let theory = trial.theory(db);
                    let rate =
                        [theory.fer, theory.ber].into_iter().zip(Panel::RATES).find(|rate| rate.1 == panel);
                    rate.and_then(|rate| rate.0)
                        .into_iter()
                        .for_each(|y| plot.extend_line(entry, Line::Theory, (x(db), y)));
                }
            }
            if let Some(target) = self.study.target_fer.filter(|_| panel == Panel::Fer && labels.len() == 1) {
                plot.series(entry).lines.push((Line::Target, vec![(-1e3, target), (1e3, target)]));
            }
            let Some(link) = curve.link.filter(|_| self.limit(panel, curve, first.snr_db).is_some()) else {
                continue;
            };
            let mut span = (first.snr_db, last.snr_db);
            if panel == Panel::Fer {
                let db = link.capacity_snr_db();
                plot.series(entry).lines.push((Line::Capacity, vec![(x(db), 1e-90), (x(db), 10.0)]));
                span = (link.least_snr_db(0.99).unwrap_or(db), link.least_snr_db(1e-15).unwrap_or(db));
                plot.reach.push((x(db), f64::NAN));
            }
            for db in along(span.0, span.1, THEORY_STEPS) {
                self.limit(panel, curve, db)
                    .into_iter()
                    .for_each(|(line, y)| plot.extend_line(entry, line, (x(db), y)));
            }
        }
        if let ([only], true) = (&self.study.cases[..], Panel::RATES.contains(&panel)) {
            inner_and_bounds(figure, &mut plot, &only.curve, panel == Panel::Ber);
        }
        plot
    }

    /// Whether goodput is in bits a second. Curves of the other level are left out of its panel.
    fn is_timed(&self) -> bool {
        self.study.cases[0].curve.link.is_some_and(|link| link.sample_rate.is_some())
    }

    fn mark(&self, panel: Panel, curve: &Curve, point: &Point) -> Option<Mark> {
        let (x, rates) = (point.on(self.axis()), &point.rates);
        let [y, low, high] = match panel {
            Panel::Fer => [rates.fer, rates.fer_low, rates.fer_high],
            Panel::Ber => [rates.ber, rates.ber_low, rates.ber_high],
            _ => {
                let y = if self.is_timed() {
                    rates.goodput_bits_per_second
                } else {
                    rates.goodput_bits_per_symbol
                }?;
                let sent = curve.link.map(|link| link.bits_per_use * link.sample_rate.unwrap_or(1.0))?;
                let [low, high] = [rates.fer_high, rates.fer_low].map(|fer| sent * (1.0 - fer));
                if curve.chooses_rate() { [y; 3] } else { [y, low, high] }
            }
        };
        Some(Mark { x, y, low, high })
    }

    /// What no code can beat in this panel at this SNR, if the limits are wanted.
    fn limit(&self, panel: Panel, curve: &Curve, snr_db: f64) -> Option<(Line, f64)> {
        let link = curve.link.filter(|_| self.has_limits)?;
        match panel {
            Panel::Fer if !curve.chooses_rate() => Some((Line::FiniteLength, link.least_fer(snr_db))),
            Panel::Goodput if link.sample_rate.is_some() == self.is_timed() => {
                Some((Line::Capacity, link.capacity(snr_db) * link.sample_rate.unwrap_or(1.0)))
            }
            _ => None,
        }
    }

    /// Goodput from zero up, with the prefix that suits it.
    fn with_unit(&self, mut plot: Plot) -> Plot {
        let most = plot.series.iter().flat_map(|series| &series.marks).map(|mark| mark.y).fold(0.0, f64::max);
        let (size, prefix) =
            [(1e6, "M"), (1e3, "k")].into_iter().find(|unit| most >= unit.0).unwrap_or((1.0, ""));
        plot.y.label = format!("Goodput ({prefix}bit/{})", if self.is_timed() { "s" } else { "symbol" });
        // The capacity rises far above any link, so the axis only has to reach its start.
        let lines = plot.series.iter().flat_map(|series| &series.lines).flat_map(|line| &line.1);
        let top = lines.map(|point| point.1).reduce(f64::min).map_or(most, |least| 1.3 * least.max(most));
        plot.y.range = plot.y.range.map(|(low, high)| (low / size, high / size));
        for series in &mut plot.series {
            series
                .marks
                .iter_mut()
                .flat_map(|mark| [&mut mark.y, &mut mark.low, &mut mark.high])
                .for_each(|y| *y /= size);
            series.lines.iter_mut().flat_map(|line| &mut line.1).for_each(|point| point.1 /= size);
        }
        plot.reach.extend([(f64::NAN, 0.0), (f64::NAN, top / size)]);
        plot
    }
}

/// What a curve that stands alone has room for: its inner code's rate, and the bounds that need only the SNR.
fn inner_and_bounds(figure: &mut Figure, plot: &mut Plot, curve: &Curve, is_of_bits: bool) {
    let points = curve.measured();
    let mark = |point: &&Point| {
        let [rate, low, high] =
            ["", "_low", "_high"].map(|end| point.rates.own.get(&format!("inner_ber{end}")).copied());
        Some(Mark { x: point.on(curve.axis), y: rate?, low: low?, high: high? })
    };
    let inner = Vec::from_iter(points.iter().filter_map(mark));
    if !inner.is_empty() {
        plot.series(figure.entry("Inner code")).marks.extend(inner.into_iter().filter(|_| is_of_bits));
    }
    let bounds = curve
        .scenario()
        .and_then(|scenario| bounds::of(&scenario))
        .ok()
        .filter(|bounds| bounds.rate_names().is_empty());
    let (Some(bounds), Some(first), Some(last)) = (bounds, points.first(), points.last()) else { return };
    let entries = bounds.formulas().into_iter().map(|formula| {
        Some(figure.entry(&format!("Bound: {}", formula.label))).filter(|_| formula.is_of_bits == is_of_bits)
    });
    let entries = Vec::from_iter(entries);
    for db in along(first.snr_db, last.snr_db, BOUND_STEPS).filter(|_| entries.iter().any(Option::is_some)) {
        for (entry, ln_value) in entries.iter().zip(bounds.ln_at_snr(db, &[])) {
            let point = (db + first.on(curve.axis) - first.snr_db, ln_value.exp());
            entry.iter().for_each(|&entry| plot.extend_line(entry, Line::Theory, point));
        }
    }
}
