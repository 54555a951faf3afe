//! A figure of measured curves, such as error rates against the SNR: its panels, their axes and their places.

use std::path::Path;

use plotters::style::text_anchor::HPos;

use super::axes::{Axis, Panel, extent};
use super::canvas::{Canvas, Point, TEXT, WIDTH};
use super::file::save;
use super::legend::{Legend, ROW};
use super::series::{Line, Placing, Series};
use super::size::Size;
use super::style::Style;
use crate::Result;

/// The room around a panel, for its labels.
const LEFT: f64 = 88.0;
const RIGHT: f64 = 24.0;
const BELOW: f64 = 66.0;
const NOTE_ROW: f64 = 22.0;
const LEAST_PITCH: f64 = 390.0;
/// A panel's height, unless the figure has a size.
const HEIGHT: f64 = 435.0;
const LEAST_HEIGHT: f64 = 60.0;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Spacing {
    #[default]
    Linear,
    /// By the logarithm, as for error rates.
    Decades,
    /// By the logarithm if the marks span decades.
    Either,
    /// A value is the index of one of these.
    Words(Vec<String>),
}

/// What an axis shows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scale {
    pub(crate) label: String,
    pub(crate) spacing: Spacing,
    /// None to fit the marks.
    pub(crate) range: Option<(f64, f64)>,
}

impl Scale {
    pub(crate) fn new(label: impl Into<String>, spacing: Spacing) -> Self {
        Self { label: label.into(), spacing, range: None }
    }

    /// `fitted` is the range of what is shown, as it is placed.
    fn axis(&self, fitted: (f64, f64)) -> Axis {
        let margin = 0.04 * (fitted.1 - fitted.0);
        match (&self.spacing, self.range) {
            (Spacing::Words(words), _) => Axis::words(&self.label, words),
            (Spacing::Decades, Some((low, high))) if low > 0.0 => {
                Axis::within_decades(&self.label, (low.log10(), high.log10()))
            }
            (Spacing::Decades, _) => Axis::decades(&self.label, fitted),
            (_, range) => Axis::linear(&self.label, range.unwrap_or((fitted.0 - margin, fitted.1 + margin))),
        }
    }

    fn settle(&mut self, values: impl Iterator<Item = f64>) {
        let spans_decades =
            self.range.or_else(|| extent(values)).is_some_and(|(low, high)| low > 0.0 && high > 30.0 * low);
        if self.spacing == Spacing::Either {
            self.spacing = if spans_decades { Spacing::Decades } else { Spacing::Linear };
        }
    }
}

/// One panel.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plot {
    pub(crate) heading: String,
    pub(crate) x: Scale,
    pub(crate) y: Scale,
    pub(crate) series: Vec<Series>,
    /// The marks stand alone, and their intervals are those of x.
    pub(crate) is_scatter: bool,
    /// Points that the axes reach besides the marks. Either half may be NaN.
    pub(crate) reach: Vec<Point>,
    /// Stands beneath the panel.
    pub(crate) note: String,
}

impl Plot {
    /// The series of an entry, which is added if it is new.
    pub(crate) fn series(&mut self, entry: usize) -> &mut Series {
        let index = self.series.iter().position(|series| series.entry == entry).unwrap_or_else(|| {
            self.series.push(Series { entry, ..Series::default() });
            self.series.len() - 1
        });
        &mut self.series[index]
    }

    /// Adds a point to an entry's line of this kind. Nothing lies between words, so there each gets a level stroke.
    pub(crate) fn extend_line(&mut self, entry: usize, line: Line, point: Point) {
        let is_apart = matches!(self.x.spacing, Spacing::Words(_));
        let (lines, (x, y)) = (&mut self.series(entry).lines, point);
        match lines.iter_mut().find(|other| other.0 == line) {
            _ if is_apart => lines.push((line, vec![(x - 0.3, y), (x + 0.3, y)])),
            Some((_, points)) => points.push(point),
            None => lines.push((line, vec![point])),
        }
    }

    pub(super) fn placing(&self) -> Placing {
        Placing {
            is_log: [&self.x, &self.y].map(|scale| scale.spacing == Spacing::Decades),
            is_across: self.is_scatter,
            joins_marks: !self.is_scatter && !matches!(self.x.spacing, Spacing::Words(_)),
        }
    }

    fn tidy(&mut self) {
        let marks = || self.series.iter().flat_map(|series| &series.marks);
        self.x.settle(marks().map(|mark| mark.x).chain(self.reach.iter().map(|point| point.0)));
        self.y.settle(marks().map(|mark| mark.y).chain(self.reach.iter().map(|point| point.1)));
        let placing = self.placing();
        self.series.iter_mut().for_each(|series| series.tidy(placing));
        self.series.retain(|series| !series.marks.is_empty() || !series.lines.is_empty());
    }

    /// They fit the measurements, or the theory if there are none.
    fn axes(&self) -> (Axis, Axis) {
        let (placing, mut shown) = (self.placing(), Vec::new());
        for mark in self.series.iter().flat_map(|series| &series.marks) {
            let centre = placing.centre(mark);
            // An interval that reaches nearly to zero would flatten the curves.
            let least = if placing.is_log[1] { centre.1 - 1.0 } else { f64::MIN };
            let ends =
                placing.ends(mark).into_iter().flatten().filter(|end| end.0.is_finite() && end.1.is_finite());
            shown.extend(ends.map(|(x, y)| (x, y.max(least))).chain([centre]));
        }
        if shown.is_empty() {
            let lines =
                self.series.iter().flat_map(|series| &series.lines).filter(|line| line.0 == Line::Theory);
            let points = lines.flat_map(|line| &line.1).map(|&point| placing.at(point));
            shown.extend(points.map(|(x, y)| (x, y.max(-8.0))));
        }
        shown.extend(self.reach.iter().map(|&point| placing.at(point)));
        let [x, y] =
            [|point: &Point| point.0, |point: &Point| point.1].map(|of| extent(shown.iter().map(of)));
        (self.x.axis(x.unwrap_or((0.0, 1.0))), self.y.axis(y.unwrap_or((-3.0, 0.0))))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Figure {
    /// Neither takes any room if it is empty.
    pub(crate) title: String,
    pub(crate) subtitle: String,
    pub(crate) plots: Vec<Plot>,
    pub(crate) size: Option<Size>,
    /// Each label, and whether it is that of a limit.
    entries: Vec<(String, bool)>,
}

impl Figure {
    pub(crate) fn new(title: &str, subtitle: &str) -> Self {
        Self { title: title.to_owned(), subtitle: subtitle.to_owned(), ..Self::default() }
    }

    /// A new entry of the legend. Entries take their colours in turn.
    pub(crate) fn add_entry(&mut self, label: &str) -> usize {
        self.entries.push((label.to_owned(), false));
        self.entries.len() - 1
    }

    /// The entry with this label, which is added if it is new.
    pub(crate) fn entry(&mut self, label: &str) -> usize {
        self.entries.iter().position(|entry| entry.0 == label).unwrap_or_else(|| self.add_entry(label))
    }

    /// The same for a limit, which is drawn in black.
    pub(crate) fn limit(&mut self, label: &str) -> usize {
        let entry = self.entry(label);
        self.entries[entry].1 = true;
        entry
    }

    /// Draws the panels that have anything in them, in rows.
    pub(crate) fn save(mut self, path: &Path) -> Result<()> {
        self.plots.iter_mut().for_each(Plot::tidy);
        self.plots.retain(|plot| !plot.series.is_empty() || !plot.note.is_empty());
        let mut counts = [0, 0];
        let entries = Vec::from_iter(self.entries.iter().map(|(label, is_limit)| {
            let count = &mut counts[usize::from(*is_limit)];
            *count += 1;
            (label.as_str(), if *is_limit { Style::limit(*count - 1) } else { Style::nth(*count - 1) })
        }));

        let width = self.size.map_or(WIDTH, |size| size.width);
        let mut canvas = Canvas::titled(width, &self.title, &self.subtitle);
        let top = canvas.height;
        let rows = self.plots.len().div_ceil(((width / LEAST_PITCH) as usize).max(1)).max(1);
        let columns = self.plots.len().div_ceil(rows).max(1);
        // The label of y says enough for a panel that stands alone.
        let above = if self.plots.len() > 1 { 38.0 } else { 12.0 };
        let across = width / columns as f64;
        let notes =
            Vec::from_iter(self.plots.iter().map(|plot| canvas.wrap(&plot.note, TEXT, across - RIGHT, 3)));
        let below = BELOW + NOTE_ROW * notes.iter().map(Vec::len).max().unwrap_or(0) as f64;
        let spare = self.size.map(|size| size.height - top - rows as f64 * (above + below) - 6.0);
        let margin = if width < 2.0 * LEAST_PITCH { 12.0 } else { LEFT };
        let most_rows = spare.map_or(usize::MAX / 8, |spare| (0.45 * spare / ROW) as usize);
        let legend =
            Legend::new(&canvas, &entries, &self.plots, width - margin - RIGHT.min(margin), most_rows);
        let height = spare.map_or(HEIGHT * if rows > 1 { 0.8 } else { 1.0 }, |spare| {
            ((spare - legend.height()) / rows as f64).max(LEAST_HEIGHT)
        });

        let pitch = (across, above + height + below);
        for (index, plot) in self.plots.iter().enumerate() {
            let corner =
                (LEFT + pitch.0 * (index % columns) as f64, top + above + pitch.1 * (index / columns) as f64);
            let (x, y) = plot.axes();
            let panel = Panel { corner, size: (pitch.0 - LEFT - RIGHT, height), x, y };
            panel.draw(&mut canvas, if above > ROW { &plot.heading } else { "" });
            for series in &plot.series {
                series.draw(&mut canvas, &panel, plot.placing(), entries[series.entry].1);
            }
            for (row, line) in notes[index].iter().enumerate() {
                let at = (corner.0 - LEFT + 12.0, corner.1 + height + BELOW + NOTE_ROW * (row as f64 + 0.3));
                canvas.text(line, at, TEXT, HPos::Left, across - RIGHT);
            }
        }
        if self.plots.is_empty() {
            canvas.text(
                "Nothing was measured",
                (width / 2.0, top + pitch.1 / 2.0),
                TEXT,
                HPos::Center,
                width,
            );
        }
        let bottom = top + rows as f64 * pitch.1;
        legend.draw(&mut canvas, (margin, bottom));
        canvas.height = (bottom + legend.height() + 6.0).round();
        if self.size.is_some_and(|size| canvas.height > size.height) {
            tracing::warn!(
                "{} is taller than --size, which has no room for its panels and legend",
                path.display()
            );
        }
        canvas.is_sized = self.size.is_some();
        save(path, &canvas)
    }
}
