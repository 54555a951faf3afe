//! The figure of what a receiver heard: spectrum, constellation, channel response, and the waveform's
//! own charts.

use std::path::Path;

use kaskad_phy::stage::{Quality, View};
use plotters::style::text_anchor::HPos;

use super::axes::{Axis, Panel, extent};
use super::canvas::{Canvas, Point, Shape, TEXT};
use super::charts;
use super::file::save;
use super::probe::{POINTS, Probe, spread};
use super::spectrum::Welch;
use super::style::Style;
use crate::Result;

const RESPONSES: usize = 4;
/// The top of the lower panels, and their height.
const LOWER: f64 = 470.0;
const SIDE: f64 = 390.0;
const NO_FRAMES: &str = "No frame was found";

/// Draws what `probe` has gathered, and empties it.
pub(crate) fn reception(path: &Path, title: &str, sample_rate: f64, probe: &Probe) -> Result<()> {
    let (welch, frames) = probe.take();
    let most_bytes = frames.iter().map(|(_, view)| view.charted_bytes).max().unwrap_or(0);
    let own = frames
        .iter()
        .rev()
        .find(|(_, view)| view.has_telling_charts(most_bytes))
        .map(|(_, view)| &view.charts);
    // A noncoherent receiver has no constellation, and no estimate of the channel.
    let is_coherent = own.is_none() || frames.iter().any(|(_, view)| !view.points.is_empty());
    let top = if is_coherent { LOWER + SIDE + 150.0 } else { LOWER };
    let mut canvas = Canvas::new(top + own.map_or(0.0, |_| charts::ROOM) - 40.0, title);
    spectrum(&mut canvas, welch, sample_rate);
    if is_coherent {
        constellation(&mut canvas, &frames);
        response(&mut canvas, &frames, sample_rate);
    }
    if let Some(own) = own {
        charts::draw(&mut canvas, own, top);
    }
    save(path, &canvas)
}

pub(super) fn unit(hertz: f64) -> (f64, &'static str) {
    match hertz {
        1e6.. => (1e6, "MHz"),
        1e3.. => (1e3, "kHz"),
        _ => (1.0, "Hz"),
    }
}

/// The whole band, and the sample rate in the axis's unit.
fn frequency_axis(sample_rate: f64) -> (Axis, f64) {
    let (hertz, name) = unit(sample_rate / 2.0);
    let span = sample_rate / hertz;
    (Axis::linear(&format!("Frequency from the centre ({name})"), (-span / 2.0, span / 2.0)), span)
}

/// An axis for these decibels that ends on multiples of 5, and spans about `depth` at most.
fn decibel_axis(label: &str, values: impl Iterator<Item = f64>, depth: f64) -> Axis {
    let (low, high) = extent(values).unwrap_or((-38.0, -2.0));
    let (low, high) = (low.max(high - depth) - 1.0, high + 1.0);
    Axis::linear(label, ((low / 5.0).floor() * 5.0, (high / 5.0).ceil() * 5.0))
}

fn spectrum(canvas: &mut Canvas, welch: Welch, sample_rate: f64) {
    let ((bins, bandwidth), (x, span)) = (welch.finish(), frequency_axis(sample_rate));
    let y = decibel_axis("Power (dBFS)", bins.iter().map(|bin| bin.1), 120.0);
    let panel = Panel { corner: (95.0, 90.0), size: (1070.0, 265.0), x, y };
    let (hertz, name) = unit(bandwidth * sample_rate);
    let resolution = bandwidth * sample_rate / hertz;
    panel.draw(canvas, &format!("Mean spectrum, resolution bandwidth {resolution:.2} {name}"));
    if !bins.iter().any(|bin| bin.1.is_finite()) {
        return panel.note(canvas, "No signal");
    }
    let curve: Vec<Point> =
        bins.iter().map(|&(frequency, level)| panel.place((frequency * span, level))).collect();
    canvas.line(&curve, Style::nth(0).colour, 1.5);
}

fn constellation(canvas: &mut Canvas, frames: &[(Quality, View)]) {
    let all = frames.iter().flat_map(|(_, view)| &view.points).filter(|point| point.is_finite());
    let all: Vec<Point> = all.map(|point| (f64::from(point.re), f64::from(point.im))).collect();
    let points: Vec<Point> = spread(&all, POINTS).copied().collect();
    // Equalising a deep fade throws a few points far out, and they must not set the scale.
    let within = |edge: f64| points.iter().filter(|(i, q)| i.abs().max(q.abs()) <= edge).count();
    let edge = [1.5, 2.0].into_iter().find(|&edge| within(edge) * 50 >= points.len() * 49).unwrap_or(3.0);
    let [x, y] = ["In-phase", "Quadrature"].map(|label| Axis::linear(label, (-edge, edge)));
    let panel = Panel { corner: (95.0, LOWER), size: (SIDE, SIDE), x, y };
    panel.draw(canvas, "Equalised constellation");
    if frames.is_empty() {
        return panel.note(canvas, NO_FRAMES);
    }
    for &point in points.iter().filter(|&&point| panel.holds(point)) {
        canvas.shapes.push(Shape::Dot {
            centre: panel.place(point),
            radius: 1.0,
            colour: Style::nth(0).colour,
        });
    }
    let mut caption = format!("Points: {}; frames: {}", points.len(), frames.len());
    if within(edge) < points.len() {
        caption += &format!("; off scale: {}", points.len() - within(edge));
    }
    canvas.text(&caption, (95.0 + SIDE / 2.0, LOWER + SIDE + 82.0), TEXT, HPos::Center, SIDE + 100.0);
}

fn response(canvas: &mut Canvas, frames: &[(Quality, View)], sample_rate: f64) {
    let (x, span) = frequency_axis(sample_rate);
    let shown: Vec<&(Quality, View)> = spread(frames, RESPONSES).collect();
    // Each view has its own scale. The frame's power undoes it, so that fading between frames shows.
    let powers = |(quality, view): &(Quality, View)| -> Vec<Point> {
        let bins = view.response.iter();
        bins.map(|(at, gain)| (f64::from(*at) * span, f64::from(gain.norm_sqr()) * quality.power)).collect()
    };
    let all: Vec<f64> =
        frames.iter().flat_map(powers).map(|bin| bin.1).filter(|power| power.is_finite()).collect();
    let mean = all.iter().sum::<f64>() / all.len() as f64;
    let decibels = |(at, power): Point| (at, 10.0 * (power / mean).log10());
    let curves: Vec<Vec<Point>> =
        shown.iter().map(|frame| powers(frame).into_iter().map(decibels).collect()).collect();

    let y = decibel_axis("Gain relative to the mean (dB)", curves.iter().flatten().map(|bin| bin.1), 50.0);
    let panel = Panel { corner: (605.0, LOWER), size: (560.0, SIDE), x, y };
    panel.draw(canvas, "Channel response of single frames");
    if frames.is_empty() {
        return panel.note(canvas, NO_FRAMES);
    }
    for (index, (curve, (quality, _))) in curves.iter().zip(shown).enumerate() {
        let style = Style::nth(index);
        for piece in panel.trace(curve) {
            canvas.dashed(&piece, style.colour, 1.75, style.dash);
        }
        let step = curve.len().div_ceil(5).max(1);
        for &bin in curve.iter().skip(step * index / RESPONSES).step_by(step).filter(|&&bin| panel.holds(bin))
        {
            style.mark(canvas, panel.place(bin));
        }
        let (x, y) = (585.0 + 152.0 * index as f64, LOWER + SIDE + 82.0);
        canvas.dashed(&[(x, y), (x + 46.0, y)], style.colour, 1.75, style.dash);
        style.mark(canvas, (x + 23.0, y));
        canvas.text(&time(quality.start as f64 / sample_rate), (x + 53.0, y), TEXT, HPos::Left, 95.0);
    }
}

fn time(seconds: f64) -> String {
    match seconds {
        100.0.. => format!("{seconds:.0} s"),
        1.0.. => format!("{seconds:.2} s"),
        _ => format!("{:.1} ms", seconds * 1e3),
    }
}
