//! How series are told apart: by colour, dash and marker at once, so that any one of them is enough.

use std::f64::consts::TAU;

use plotters::style::{RGBColor, WHITE};

use super::canvas::{Canvas, Point, Shape};

pub(super) const INK: RGBColor = RGBColor(30, 30, 30);
pub(super) const GRID: RGBColor = RGBColor(212, 212, 212);
pub(super) const FINE_GRID: RGBColor = RGBColor(237, 237, 237);

#[derive(Clone, Copy)]
pub(super) struct Style {
    pub(super) colour: RGBColor,
    pub(super) dash: &'static [f64],
    /// The marker's corners, the angle of the first in turns, and how far every second one reaches.
    marker: (usize, f64, f64),
}

/// Okabe and Ito's colours, with grey for their yellow, which is faint on paper.
const STYLES: [Style; 8] = [
    Style { colour: RGBColor(0, 114, 178), dash: &[], marker: (20, 0.0, 1.0) },
    Style { colour: RGBColor(213, 94, 0), dash: &[10.0, 5.0], marker: (4, 0.125, 1.0) },
    Style { colour: RGBColor(0, 158, 115), dash: &[2.5, 3.5], marker: (3, 0.0, 1.0) },
    Style { colour: RGBColor(204, 121, 167), dash: &[11.0, 4.0, 2.5, 4.0], marker: (4, 0.0, 1.0) },
    Style { colour: RGBColor(0, 0, 0), dash: &[5.0, 5.0], marker: (10, 0.0, 0.45) },
    Style { colour: RGBColor(230, 159, 0), dash: &[18.0, 5.0], marker: (3, 0.25, 1.0) },
    Style { colour: RGBColor(86, 180, 233), dash: &[9.0, 3.0, 2.0, 3.0, 2.0, 3.0], marker: (8, 0.125, 0.4) },
    Style { colour: RGBColor(120, 120, 120), dash: &[2.5, 8.0], marker: (3, 0.75, 1.0) },
];

impl Style {
    /// Past the eighth, colours return with other dashes and markers.
    pub(super) fn nth(index: usize) -> Self {
        let count = STYLES.len();
        Self { colour: STYLES[index % count].colour, ..STYLES[(index + index / count) % count] }
    }

    /// The same for limits, which are all in ink.
    pub(super) fn limit(index: usize) -> Self {
        Self { colour: INK, ..Self::nth(index) }
    }

    pub(super) fn mark(&self, canvas: &mut Canvas, at: Point) {
        let (corners, first, reach) = self.marker;
        let radius = if corners > 10 { 5.0 } else { 6.0 + 2.0 * (1.0 - reach) + f64::from(corners == 3) };
        let points = outline(at, radius, corners, first, reach);
        canvas.shapes.push(Shape::Polygon { points, colour: self.colour });
    }
}

/// An open triangle that points down.
pub(super) fn mark_bound(canvas: &mut Canvas, at: Point, colour: RGBColor) {
    for (radius, colour) in [(9.0, colour), (5.6, WHITE)] {
        canvas.shapes.push(Shape::Polygon { points: outline(at, radius, 3, 0.5, 1.0), colour });
    }
}

fn outline(centre: Point, radius: f64, corners: usize, first: f64, reach: f64) -> Vec<Point> {
    let corner = |index: usize| {
        let (sin, cos) = (TAU * (first + index as f64 / corners as f64)).sin_cos();
        let radius = if index.is_multiple_of(2) { radius } else { radius * reach };
        (centre.0 + radius * sin, centre.1 - radius * cos)
    };
    (0..corners).map(corner).collect()
}
