//! The legend beneath a figure's panels, and the key to its signs.

use plotters::style::text_anchor::HPos;

use super::canvas::{Canvas, Point, TEXT};
use super::figure::Plot;
use super::series::{BOUND_WIDTH, CURVE_WIDTH, Line, Series, cap};
use super::style::{INK, Style, mark_bound};

pub(super) const ROW: f64 = 25.0;
/// The legend names this many entries at most.
const NAMED: usize = 32;
const GAP: f64 = 22.0;

#[derive(Clone, Copy)]
enum Sign {
    Marks { style: Style, is_joined: bool },
    Bound(Style),
    Interval { is_across: bool },
    NoErrors,
    Line(Line),
    None,
}

impl Sign {
    /// With the space before its text.
    fn width(self) -> f64 {
        match self {
            Self::Marks { is_joined: true, .. } | Self::Bound(_) => 62.0,
            Self::Line(_) => 46.0,
            Self::None => 0.0,
            _ => 30.0,
        }
    }

    fn draw(self, canvas: &mut Canvas, (left, y): Point) {
        let ends = [(left, y), (left + self.width() - 10.0, y)];
        let x = (ends[0].0 + ends[1].0) / 2.0;
        match self {
            Self::Marks { style, is_joined } => {
                if is_joined {
                    canvas.dashed(&ends, style.colour, CURVE_WIDTH, style.dash);
                }
                style.mark(canvas, (x, y));
            }
            Self::Bound(style) => canvas.dashed(&ends, style.colour, BOUND_WIDTH, style.dash),
            Self::Interval { is_across } => {
                let ends = if is_across { ends } else { [(x, y - 9.0), (x, y + 9.0)] };
                canvas.line(&ends, INK, 1.25);
                ends.into_iter().for_each(|end| cap(canvas, end, is_across, INK));
            }
            Self::NoErrors => mark_bound(canvas, (x, y - 1.0), INK),
            Self::Line(line) => line.draw(canvas, &ends, INK),
            Self::None => {}
        }
    }
}

struct Item {
    sign: Sign,
    text: String,
    /// From the legend's left edge.
    x: f64,
    row: usize,
    room: f64,
}

pub(super) struct Legend(Vec<Item>);

impl Legend {
    /// Lays out the entries that the plots show, within `room` across and in about `most_rows`.
    pub(super) fn new(
        canvas: &Canvas,
        entries: &[(&str, Style)],
        plots: &[Plot],
        room: f64,
        most_rows: usize,
    ) -> Self {
        let sign = |entry: usize| {
            let has = |plot: &Plot, what: fn(&Series) -> bool| {
                plot.series.iter().any(|series| series.entry == entry && what(series))
            };
            let (style, mut marked) = (
                entries[entry].1,
                plots.iter().filter(|plot| has(plot, |series| !series.marks.is_empty())).peekable(),
            );
            if marked.peek().is_some() {
                return Some(Sign::Marks { style, is_joined: marked.any(|plot| plot.placing().joins_marks) });
            }
            plots
                .iter()
                .any(|plot| has(plot, |series| !series.lines.is_empty()))
                .then_some(Sign::Bound(style))
        };
        let mut named: Vec<(Sign, String)> = (0..entries.len())
            .filter_map(|entry| Some((sign(entry)?, entries[entry].0.to_owned())))
            .collect();
        let width = |(sign, text): &(Sign, String)| sign.width() + canvas.width_of(text, TEXT) + GAP;
        let widest = named.iter().map(width).fold(1.0, f64::max);
        let columns = (((room + GAP) / widest) as usize).clamp(1, 6);

        let (mut key, mut x, mut row) = (Vec::new(), 0.0, 0);
        for item in signs(plots) {
            if x > 0.0 && x + width(&item) > room + GAP {
                (x, row) = (0.0, row + 1);
            }
            let (next, (sign, text)) = (x + width(&item), item);
            key.push(Item { sign, text, x, row, room });
            x = next;
        }
        let most = (most_rows.saturating_sub(row + 1).max(2) * columns).min(NAMED + 1);
        if named.len() > most {
            let left_out = named.split_off(most - 1).len();
            named.push((Sign::None, format!("and {left_out} more")));
        }
        let (pitch, rows) = ((room + GAP) / columns as f64, named.len().div_ceil(columns));
        let named = named.into_iter().enumerate().map(|(index, (sign, text))| Item {
            sign,
            text,
            x: pitch * (index % columns) as f64,
            row: index / columns,
            room: pitch - GAP + 1.0,
        });
        Self(named.chain(key.into_iter().map(|item| Item { row: rows + item.row, ..item })).collect())
    }

    pub(super) fn height(&self) -> f64 {
        self.0.last().map_or(0.0, |item| ROW * (item.row + 1) as f64)
    }

    pub(super) fn draw(&self, canvas: &mut Canvas, (left, top): Point) {
        for Item { sign, text, x, row, room } in &self.0 {
            let (x, y) = (left + x, top + ROW * (*row as f64 + 0.5));
            sign.draw(canvas, (x, y));
            canvas.text(text, (x + sign.width(), y), TEXT, HPos::Left, room - sign.width());
        }
    }
}

/// The signs that the plots use, with their meanings.
fn signs(plots: &[Plot]) -> Vec<(Sign, String)> {
    let series = || plots.iter().flat_map(|plot| plot.series.iter().map(|series| (plot.placing(), series)));
    let marks =
        || series().flat_map(|(placing, series)| series.marks.iter().map(move |mark| (placing, mark)));
    let interval = (marks().find(|(placing, mark)| placing.ends(mark).is_some()))
        .map(|(placing, _)| (Sign::Interval { is_across: placing.is_across }, "95% interval"));
    let bound = (marks().any(|(placing, mark)| placing.is_bound(mark)))
        .then_some((Sign::NoErrors, "No errors seen: upper bound"));
    let is_used = |&line: &Line| {
        series()
            .any(|(_, series)| !series.stands_for(line) && series.lines.iter().any(|other| other.0 == line))
    };
    let lines = Line::ALL.into_iter().filter(is_used).map(|line| (Sign::Line(line), line.name()));
    interval.into_iter().chain(bound).chain(lines).map(|(sign, text)| (sign, text.to_owned())).collect()
}
