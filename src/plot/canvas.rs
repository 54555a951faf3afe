//! A figure as a list of shapes, in units of a 150th of an inch, with y downwards.

use ab_glyph::{Font, FontRef};
use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;

pub(super) const UNITS_AN_INCH: f64 = 150.0;
/// Of a figure that is given no size.
pub(super) const WIDTH: f64 = 1200.0;
/// How far the baseline is below the middle of the letters, as a share of their size.
pub(super) const BASELINE: f64 = 0.34;
/// The size of labels, which is 8 pt.
pub(super) const TEXT: f64 = 17.0;
pub(super) const HEADING: f64 = 19.0;
const TITLE: f64 = 22.0;

pub(super) type Point = (f64, f64);

pub(super) enum Shape {
    Line { points: Vec<Point>, colour: RGBColor, width: f64 },
    Polygon { points: Vec<Point>, colour: RGBColor },
    Dot { centre: Point, radius: f64, colour: RGBColor },
    Text(Text),
}

pub(super) struct Text {
    pub(super) text: String,
    /// At half the height of the letters.
    pub(super) at: Point,
    pub(super) size: f64,
    pub(super) anchor: HPos,
    pub(super) reads_upwards: bool,
}

pub(super) struct Canvas {
    pub(super) width: f64,
    pub(super) height: f64,
    /// The user has asked for this size on paper.
    pub(super) is_sized: bool,
    pub(super) shapes: Vec<Shape>,
    pub(super) font: FontRef<'static>,
}

impl Canvas {
    fn blank(width: f64, height: f64) -> Self {
        let font = FontRef::try_from_slice(dejavu::sans::regular()).expect("the font is built in");
        Self { width, height, is_sized: false, shapes: Vec::new(), font }
    }

    pub(super) fn new(height: f64, title: &str) -> Self {
        let mut canvas = Self::blank(WIDTH, height);
        canvas.text(title, (WIDTH / 2.0, 28.0), TITLE, HPos::Center, WIDTH - 60.0);
        canvas
    }

    /// A canvas that is so far only as high as its title and subtitle.
    pub(super) fn titled(width: f64, title: &str, subtitle: &str) -> Self {
        let mut canvas = Self::blank(width, 0.0);
        for (text, size) in [(title, if width < WIDTH / 2.0 { HEADING } else { TITLE }), (subtitle, TEXT)] {
            for line in canvas.wrap(text, size, width - 20.0, 2) {
                canvas.text(&line, (width / 2.0, canvas.height + size), size, HPos::Center, width - 20.0);
                canvas.height += (1.4 * size).round();
            }
        }
        canvas
    }

    /// Breaks text at its spaces into lines that fit `room`. The last of the `most` lines takes all that is left.
    pub(super) fn wrap(&self, text: &str, size: f64, room: f64, most: usize) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        for word in text.split_whitespace() {
            let is_last = lines.len() >= most;
            match lines.last_mut() {
                Some(line) if is_last || self.width_of(&format!("{line} {word}"), size) <= room => {
                    line.extend([" ", word]);
                }
                _ => lines.push(word.to_owned()),
            }
        }
        lines
    }

    pub(super) fn line(&mut self, points: &[Point], colour: RGBColor, width: f64) {
        if points.len() > 1 {
            self.shapes.push(Shape::Line { points: points.to_vec(), colour, width });
        }
    }

    /// `dash` gives the lengths that are drawn and left out, in turn. Empty means solid.
    pub(super) fn dashed(&mut self, points: &[Point], colour: RGBColor, width: f64, dash: &[f64]) {
        let (Some(&first), Some(&(mut left))) = (points.first(), dash.first()) else {
            return self.line(points, colour, width);
        };
        let (mut from, mut piece, mut turn) = (first, vec![first], 0_usize);
        for &to in &points[1..] {
            let mut length = (to.0 - from.0).hypot(to.1 - from.1);
            while length > left {
                from = between(from, to, left / length);
                piece.push(from);
                if turn.is_multiple_of(2) {
                    self.line(&piece, colour, width);
                }
                (length, turn, piece) = (length - left, turn + 1, vec![from]);
                left = dash[turn % dash.len()];
            }
            (left, from) = (left - length, to);
            piece.push(to);
        }
        if turn.is_multiple_of(2) {
            self.line(&piece, colour, width);
        }
    }

    /// Writes any text on one line, with its middle left out if it is wider than `room`.
    pub(super) fn text(&mut self, text: &str, at: Point, size: f64, anchor: HPos, room: f64) {
        let text = self.fit(text, size, room);
        self.shapes.push(Shape::Text(Text { text, at, size, anchor, reads_upwards: false }));
    }

    pub(super) fn text_upwards(&mut self, text: &str, at: Point, room: f64) {
        let text = self.fit(text, TEXT, room);
        self.shapes.push(Shape::Text(Text {
            text,
            at,
            size: TEXT,
            anchor: HPos::Center,
            reads_upwards: true,
        }));
    }

    pub(super) fn advance(&self, letter: char, size: f64) -> f64 {
        let em = self.font.units_per_em().unwrap_or(1.0);
        f64::from(self.font.h_advance_unscaled(self.font.glyph_id(letter)) / em) * size
    }

    pub(super) fn width_of(&self, text: &str, size: f64) -> f64 {
        text.chars().map(|letter| self.advance(letter, size)).sum()
    }

    /// Where a text's first letter starts, from its anchor.
    pub(super) fn start_of(&self, text: &Text) -> f64 {
        match text.anchor {
            HPos::Left => 0.0,
            HPos::Center => -self.width_of(&text.text, text.size) / 2.0,
            HPos::Right => -self.width_of(&text.text, text.size),
        }
    }

    fn fit(&self, text: &str, size: f64, room: f64) -> String {
        let text: String = text.chars().filter(|&letter| is_printable(letter)).collect();
        if self.width_of(&text, size) <= room {
            return text;
        }
        // Labels in one figure often differ only at their ends.
        let half = (room - self.advance('…', size)) / 2.0;
        let count = |letters: &mut dyn Iterator<Item = char>| -> usize {
            let mut used = 0.0;
            let fitting = letters.take_while(|&letter| {
                used += self.advance(letter, size);
                used <= half
            });
            fitting.map(char::len_utf8).sum()
        };
        let (head, tail) = (count(&mut text.chars()), count(&mut text.chars().rev()));
        format!("{}…{}", &text[..head], &text[text.len() - tail..])
    }
}

/// Not a control character, a change of writing direction, or a code that XML forbids.
fn is_printable(letter: char) -> bool {
    !letter.is_control()
        && !matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

pub(super) fn between(from: Point, to: Point, share: f64) -> Point {
    (from.0 + (to.0 - from.0) * share, from.1 + (to.1 - from.1) * share)
}
