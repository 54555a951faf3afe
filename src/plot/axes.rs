//! A panel of a figure: its ranges, ticks, grid and labels, and the clipping of curves to it.

use plotters::style::text_anchor::HPos;

use super::canvas::{Canvas, HEADING, Point, TEXT, between};
use super::style::{FINE_GRID, GRID, INK};

/// Larger values are left out, so that no sum or difference overflows.
const LARGEST: f64 = 1e100;

pub(super) fn is_drawable(value: f64) -> bool {
    value.abs() < LARGEST
}

pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let values = values.into_iter().filter(|&value| is_drawable(value));
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

#[derive(Clone)]
pub(super) struct Axis {
    low: f64,
    high: f64,
    ticks: Vec<(f64, String)>,
    fine_ticks: Vec<f64>,
    label: String,
}

impl Axis {
    pub(super) fn linear(label: &str, (low, high): (f64, f64)) -> Self {
        let size = low.abs().max(high.abs());
        let pad = if high - low > (size * 1e-9).max(1e-30) { 0.0 } else { (size * 0.05).max(1.0) };
        let (low, high) = (low - pad, high + pad);
        let least = (high - low) / if size < 1e4 { 8.5 } else { 4.5 };
        let unit = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0].map(|n| n * unit).into_iter().find(|&step| step >= least);
        let step = step.unwrap_or(10.0 * unit);
        let decimals = (-step.log10() - 1e-6).ceil().max(0.0) as usize;
        let ticks = ((low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64).map(|n| {
            let value = n as f64 * step;
            let is_long = n != 0 && (size >= 1e7 || decimals > 6);
            let text = if is_long { format!("{:e}", value as f32) } else { format!("{value:.decimals$}") };
            (value, text.replace('-', "−"))
        });
        Self { low, high, ticks: ticks.collect(), fine_ticks: Vec::new(), label: label.to_owned() }
    }

    /// Whole decades around a range of base-10 logarithms. Values on this axis are logarithms too.
    pub(super) fn decades(label: &str, (low, high): (f64, f64)) -> Self {
        let top = high.ceil() as i32;
        let bottom = (low.floor() as i32).min(top - 1);
        let step = ((top - bottom) as usize).div_ceil(12);
        let ticks = (bottom..=top).rev().step_by(step).map(|power| (f64::from(power), power_of_ten(power)));
        let fine_ticks = (bottom..top)
            .filter(|_| top - bottom <= 9)
            .flat_map(|power| (2..10).map(move |n| f64::from(power) + f64::from(n).log10()));
        let margin = 0.025 * f64::from(top - bottom);
        Self {
            low: f64::from(bottom) - margin,
            high: f64::from(top) + margin,
            ticks: ticks.collect(),
            fine_ticks: fine_ticks.collect(),
            label: label.to_owned(),
        }
    }

    /// The same over just that range. If that holds few whole decades, the ticks between them get labels too.
    pub(super) fn within_decades(label: &str, (low, high): (f64, f64)) -> Self {
        let mut axis = Self { low, high: high.max(low + 1e-6), ..Self::decades(label, (low, high)) };
        let holds = |value: f64| (low - 1e-9..=high + 1e-9).contains(&value);
        axis.ticks.retain(|tick| holds(tick.0));
        axis.fine_ticks.retain(|&value| holds(value));
        if axis.ticks.len() < 2 {
            let plain = Self::linear(label, (10f64.powf(low), 10f64.powf(high))).ticks.into_iter();
            axis.ticks =
                plain.map(|(value, text)| (value.log10(), text)).filter(|tick| holds(tick.0)).collect();
        }
        axis
    }

    /// A tick for each word, at its index.
    pub(super) fn words(label: &str, words: &[String]) -> Self {
        let ticks = words.iter().enumerate().map(|(index, word)| (index as f64, word.clone())).collect();
        Self {
            low: -0.5,
            high: words.len().max(1) as f64 - 0.5,
            ticks,
            fine_ticks: Vec::new(),
            label: label.to_owned(),
        }
    }

    /// On an axis of this length: every how many ticks a label that takes `room` fits, and which is the first. Zero gets one.
    fn labelled(&self, length: f64, room: f64) -> (usize, usize) {
        let gaps =
            self.ticks.windows(2).map(|pair| length * (self.share(pair[1].0) - self.share(pair[0].0)).abs());
        let every = (room / gaps.fold(length, f64::min)).ceil().clamp(1.0, 1e3) as usize;
        (every, self.ticks.iter().position(|tick| tick.0 == 0.0).unwrap_or(0) % every)
    }

    fn share(&self, value: f64) -> f64 {
        (value - self.low) / (self.high - self.low)
    }
}

fn power_of_ten(power: i32) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |letter: char| letter.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize]);
    "10".chars().chain(power.to_string().chars().map(raise)).collect()
}

pub(super) struct Panel {
    /// The top left corner of the plotting area.
    pub(super) corner: Point,
    pub(super) size: Point,
    pub(super) x: Axis,
    pub(super) y: Axis,
}

impl Panel {
    pub(super) fn draw(&self, canvas: &mut Canvas, heading: &str) {
        let ((left, top), (width, height)) = (self.corner, self.size);
        let (right, bottom, middle) = (left + width, top + height, left + width / 2.0);
        for &value in &self.y.fine_ticks {
            let y = self.place((self.x.low, value)).1;
            canvas.line(&[(left, y), (right, y)], FINE_GRID, 0.75);
        }
        let (every, first) = self.y.labelled(height, TEXT + 3.0);
        for (index, (value, text)) in self.y.ticks.iter().enumerate() {
            let y = self.place((self.x.low, *value)).1;
            canvas.line(&[(left, y), (right, y)], GRID, 0.75);
            canvas.line(&[(left - 5.0, y), (left, y)], INK, 1.0);
            if index % every == first {
                canvas.text(text, (left - 9.0, y), TEXT, HPos::Right, 70.0);
            }
        }
        let widest = self.x.ticks.iter().map(|tick| canvas.width_of(&tick.1, TEXT)).fold(0.0, f64::max);
        let (every, first) = self.x.labelled(width, widest.min(80.0) + 8.0);
        let room = (width / self.x.ticks.len() as f64 * every as f64 - 8.0).max(80.0);
        for (index, (value, text)) in self.x.ticks.iter().enumerate() {
            let x = self.place((*value, self.y.low)).0;
            canvas.line(&[(x, top), (x, bottom)], GRID, 0.75);
            canvas.line(&[(x, bottom), (x, bottom + 5.0)], INK, 1.0);
            if index % every == first {
                canvas.text(text, (x, bottom + 19.0), TEXT, HPos::Center, room);
            }
        }
        canvas.line(&[(left, top), (right, top), (right, bottom), (left, bottom), (left, top)], INK, 1.0);
        canvas.text(heading, (middle, top - 19.0), HEADING, HPos::Center, width + 40.0);
        canvas.text(&self.x.label, (middle, bottom + 47.0), TEXT, HPos::Center, width);
        canvas.text_upwards(&self.y.label, (left - 70.0, top + height / 2.0), height + 40.0);
    }

    /// Says why the panel is empty.
    pub(super) fn note(&self, canvas: &mut Canvas, text: &str) {
        let at = (self.corner.0 + self.size.0 / 2.0, self.corner.1 + self.size.1 * 0.44);
        canvas.text(text, at, TEXT, HPos::Center, self.size.0);
    }

    pub(super) fn holds(&self, (x, y): Point) -> bool {
        (self.x.low..=self.x.high).contains(&x) && (self.y.low..=self.y.high).contains(&y)
    }

    /// Where a value lies on the canvas, or else the nearest place in the panel.
    pub(super) fn place(&self, (x, y): Point) -> Point {
        let (x, y) = (self.x.share(x).clamp(0.0, 1.0), self.y.share(y).clamp(0.0, 1.0));
        (self.corner.0 + self.size.0 * x, self.corner.1 + self.size.1 * (1.0 - y))
    }

    /// The pieces of a curve that lie in the panel, on the canvas. A value that cannot be drawn breaks it.
    pub(super) fn trace(&self, curve: &[Point]) -> Vec<Vec<Point>> {
        let mut pieces: Vec<Vec<Point>> = Vec::new();
        let mut is_joined = false;
        for pair in curve.windows(2) {
            let Some((enters, leaves)) = self.clip(pair[0], pair[1]) else {
                is_joined = false;
                continue;
            };
            let [from, to] = [enters, leaves].map(|share| self.place(between(pair[0], pair[1], share)));
            match pieces.last_mut() {
                Some(piece) if is_joined => piece.push(to),
                _ => pieces.push(vec![from, to]),
            }
            is_joined = leaves >= 1.0;
        }
        pieces
    }

    /// How far along a segment it enters the panel and leaves it.
    fn clip(&self, from: Point, to: Point) -> Option<(f64, f64)> {
        let (mut enters, mut leaves) = (0f64, 1f64);
        for (axis, from, to) in [(&self.x, from.0, to.0), (&self.y, from.1, to.1)] {
            if !is_drawable(from) || !is_drawable(to) {
                return None;
            }
            if from != to {
                let [a, b] = [axis.low, axis.high].map(|edge| (edge - from) / (to - from));
                (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
            } else if !(axis.low..=axis.high).contains(&from) {
                return None;
            }
        }
        (enters < leaves).then_some((enters, leaves))
    }
}
