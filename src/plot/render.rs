//! Turns a canvas into the bytes of an SVG or PNG file.

use std::error::Error;

use ab_glyph::{Font, point};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{Pos, VPos};

use super::canvas::{BASELINE, Canvas, Point, Shape, Text, UNITS_AN_INCH};
use super::style::INK;

/// Pixels to a unit while drawing, as plotters takes whole coordinates. A PNG keeps half as many.
const SCALE: f64 = 4.0;
/// 300 to the inch.
const PIXELS_A_METRE: u32 = 11811;
/// plotters divides a font's size by this in SVG.
const LINE_HEIGHT: f64 = 1.24;

pub(super) type Drawn<T> = Result<T, Box<dyn Error>>;

pub(super) fn svg(canvas: &Canvas) -> Drawn<Vec<u8>> {
    let (mut svg, (width, height)) = (String::new(), size(canvas));
    {
        let area = SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area();
        area.fill(&WHITE).map_err(describe)?;
        for shape in &canvas.shapes {
            draw(&area, shape)?;
        }
        area.present().map_err(describe)?;
    }
    let drawn = format!(r#"width="{width}" height="{height}""#);
    let [across, down] = [canvas.width, canvas.height].map(|side| {
        if canvas.is_sized { format!("{:.3}in", side / UNITS_AN_INCH) } else { side.to_string() }
    });
    let shown = format!(r#"width="{across}" height="{down}" stroke-linejoin="round""#);
    Ok(svg.replacen(&drawn, &shown, 1).into_bytes())
}

pub(super) fn png(canvas: &Canvas) -> Drawn<Vec<u8>> {
    let (width, height) = size(canvas);
    let mut pixels = vec![255; 3 * width as usize * height as usize];
    {
        let area = BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area();
        for shape in &canvas.shapes {
            match shape {
                Shape::Text(text) => letter(&area, canvas, text),
                Shape::Line { points, colour, width } => stroke(&area, points, *colour, *width)?,
                _ => draw(&area, shape)?,
            }
        }
    }
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width / 2, height / 2);
    encoder.set_color(png::ColorType::Rgb);
    let (xppu, yppu) = (PIXELS_A_METRE, PIXELS_A_METRE);
    encoder.set_pixel_dims(Some(png::PixelDimensions { xppu, yppu, unit: png::Unit::Meter }));
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&halve(&pixels, 3 * width as usize))?;
    writer.finish()?;
    Ok(bytes)
}

fn size(canvas: &Canvas) -> (u32, u32) {
    ((canvas.width * SCALE) as u32, (canvas.height.ceil() * SCALE) as u32)
}

fn pixel((x, y): Point) -> (i32, i32) {
    ((x * SCALE).round() as i32, (y * SCALE).round() as i32)
}

fn describe(error: impl Error) -> Box<dyn Error> {
    error.to_string().into()
}

fn draw<B: DrawingBackend>(area: &DrawingArea<B, Shift>, shape: &Shape) -> Drawn<()> {
    let pixels = |points: &[Point]| points.iter().copied().map(pixel).collect::<Vec<_>>();
    match shape {
        Shape::Line { points, colour, width } => {
            area.draw(&PathElement::new(pixels(points), colour.stroke_width((width * SCALE).round() as u32)))
        }
        Shape::Polygon { points, colour } => area.draw(&Polygon::new(pixels(points), colour.filled())),
        Shape::Dot { centre, radius, colour } => {
            area.draw(&Circle::new(pixel(*centre), (radius * SCALE).round() as i32, colour.filled()))
        }
        Shape::Text(text) => {
            let turn = if text.reads_upwards { FontTransform::Rotate270 } else { FontTransform::None };
            let font = ("DejaVu Sans, Verdana, sans-serif", text.size * SCALE * LINE_HEIGHT).into_font();
            let style = font.transform(turn).color(&INK).pos(Pos::new(text.anchor, VPos::Center));
            area.draw_text(&text.text, &style, pixel(text.at))
        }
    }
    .map_err(describe)
}

/// Draws each segment apart: the bitmap backend's mitred joints make spikes on a noisy curve.
fn stroke<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    points: &[Point],
    colour: RGBColor,
    width: f64,
) -> Drawn<()> {
    // A filled polygon includes its edge pixels.
    let radius = (width - 1.0 / SCALE) / 2.0;
    for pair in points.windows(2) {
        let [(x0, y0), (x1, y1)] = [pair[0], pair[1]];
        let (sin, cos) = (y1 - y0).atan2(x1 - x0).sin_cos();
        let (dx, dy) = (-sin * radius, cos * radius);
        let points = vec![(x0 + dx, y0 + dy), (x1 + dx, y1 + dy), (x1 - dx, y1 - dy), (x0 - dx, y0 - dy)];
        draw(area, &Shape::Polygon { points, colour })?;
    }
    let mut joints = points.iter().skip(1).rev().skip(1);
    joints.try_for_each(|&centre| draw(area, &Shape::Dot { centre, radius, colour }))
}

/// Sets text glyph by glyph: plotters' own drops the side bearings, which spaces letters unevenly.
fn letter<B: DrawingBackend>(area: &DrawingArea<B, Shift>, canvas: &Canvas, text: &Text) {
    let (font, size, (x0, y0)) = (&canvas.font, text.size * SCALE, pixel(text.at));
    let scale = size as f32 * font.height_unscaled() / font.units_per_em().unwrap_or(1.0);
    let mut pen = canvas.start_of(text) * SCALE;
    for letter in text.text.chars() {
        let glyph =
            font.glyph_id(letter).with_scale_and_position(scale, point(pen as f32, (BASELINE * size) as f32));
        pen += canvas.advance(letter, size);
        let Some(outline) = font.outline_glyph(glyph) else { continue };
        let corner = outline.px_bounds().min;
        outline.draw(|x, y, cover| {
            let (x, y) = (corner.x as i32 + x as i32, corner.y as i32 + y as i32);
            let at = if text.reads_upwards { (x0 + y, y0 - x) } else { (x0 + x, y0 + y) };
            // Drawing in memory cannot fail.
            area.draw_pixel(at, &INK.mix(f64::from(cover.min(1.0)))).ok();
        });
    }
}

/// Averages each two by two pixels of an RGB image with `row` bytes to a row.
fn halve(pixels: &[u8], row: usize) -> Vec<u8> {
    let mut small = Vec::with_capacity(pixels.len() / 4);
    for rows in pixels.chunks_exact(2 * row) {
        for (upper, lower) in rows[..row].chunks_exact(6).zip(rows[row..].chunks_exact(6)) {
            let sum = |c: usize| {
                [upper[c], upper[c + 3], lower[c], lower[c + 3]].map(u16::from).into_iter().sum::<u16>()
            };
            small.extend([0, 1, 2].map(|c| ((sum(c) + 2) / 4) as u8));
        }
    }
    small
}
