//! Turns a canvas into a PDF file of one page: vector shapes, and text in an embedded part of the font.

use std::collections::BTreeMap;
use std::io::Write;

use ab_glyph::Font;
use flate2::Compression;
use flate2::write::ZlibEncoder;
use plotters::style::RGBColor;
use subsetter::GlyphRemapper;

use super::canvas::{BASELINE, Canvas, Point, Shape, Text, UNITS_AN_INCH};
use super::render::Drawn;
use super::style::INK;

const POINTS_A_UNIT: f64 = 72.0 / UNITS_AN_INCH;

/// The glyphs in use, by their numbers in the embedded font.
struct Glyphs {
    numbers: GlyphRemapper,
    letters: BTreeMap<u16, char>,
}

pub(super) fn pdf(canvas: &Canvas) -> Drawn<Vec<u8>> {
    let mut glyphs = Glyphs { numbers: GlyphRemapper::new(), letters: BTreeMap::new() };
    let (width, height) = (canvas.width * POINTS_A_UNIT, canvas.height * POINTS_A_UNIT);
    let mut page = format!("{POINTS_A_UNIT} 0 0 -{POINTS_A_UNIT} 0 {height:.2} cm 1 j\n");
    page.extend(canvas.shapes.iter().map(|shape| draw(canvas, shape, &mut glyphs)));
    let font = subsetter::subset(dejavu::sans::regular(), 0, &glyphs.numbers)?;

    // A part of a font is named by six capitals, which must differ between the figures of one document.
    let hash = crc32fast::hash(&font);
    let tag = String::from_iter((0..6).map(|place| char::from(b'A' + (hash / 26u32.pow(place) % 26) as u8)));
    let widths = glyphs
        .letters
        .iter()
        .map(|(number, &letter)| format!("{number} [{:.1}] ", canvas.advance(letter, 1e3)));
    let em = canvas.font.units_per_em().unwrap_or(1.0) / 1e3;
    let [ascent, descent] =
        [canvas.font.ascent_unscaled(), canvas.font.descent_unscaled()].map(|y| (y / em).round());
    let plain = |entries: &str| format!("<< {entries} >>").into_bytes();
    let objects = [
        plain("/Type /Catalog /Pages 2 0 R"),
        plain("/Type /Pages /Kids [3 0 R] /Count 1"),
        plain(&format!(
            "/Type /Page /Parent 2 0 R /MediaBox [0 0 {width:.2} {height:.2}] /Contents 4 0 R \
             /Resources << /Font << /F 5 0 R >> >>"
        )),
        stream("", page.as_bytes())?,
        plain(&format!(
            "/Type /Font /Subtype /Type0 /BaseFont /{tag}+DejaVuSans /Encoding /Identity-H /DescendantFonts [6 0 R] \
             /ToUnicode 9 0 R"
        )),
        plain(&format!(
            "/Type /Font /Subtype /CIDFontType2 /BaseFont /{tag}+DejaVuSans /FontDescriptor 7 0 R /CIDToGIDMap /Identity \
             /CIDSystemInfo << /Registry (Adobe) /Ordering (Identity) /Supplement 0 >> /W [{}]",
            String::from_iter(widths)
        )),
        plain(&format!(
            "/Type /FontDescriptor /FontName /{tag}+DejaVuSans /Flags 4 /FontBBox [-1100 -500 1800 1300] /ItalicAngle 0 \
             /Ascent {ascent} /Descent {descent} /CapHeight 729 /StemV 90 /FontFile2 8 0 R"
        )),
        stream(&format!("/Length1 {}", font.len()), &font)?,
        stream("", unicode_map(&glyphs.letters).as_bytes())?,
    ];

    let (mut file, count) = (b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n".to_vec(), objects.len() + 1);
    let mut table = format!("xref\n0 {count}\n0000000000 65535 f \n");
    for (index, object) in objects.iter().enumerate() {
        table += &format!("{:010} 00000 n \n", file.len());
        file.extend([format!("{} 0 obj\n", index + 1).as_bytes(), object, b"\nendobj\n"].concat());
    }
    table += &format!("trailer\n<< /Size {count} /Root 1 0 R >>\nstartxref\n{}\n%%EOF\n", file.len());
    Ok([file, table.into_bytes()].concat())
}

fn stream(entries: &str, data: &[u8]) -> Drawn<Vec<u8>> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(data)?;
    let packed = encoder.finish()?;
    let head = format!("<< /Filter /FlateDecode /Length {} {entries} >>\nstream\n", packed.len());
    Ok([head.as_bytes(), &packed, b"\nendstream"].concat())
}

fn rgb(RGBColor(red, green, blue): RGBColor) -> String {
    [red, green, blue].map(|part| format!("{:.3}", f64::from(part) / 255.0)).join(" ")
}

fn path(points: &[Point]) -> String {
    let step =
        |(index, (x, y)): (usize, &Point)| format!("{x:.2} {y:.2} {} ", if index == 0 { 'm' } else { 'l' });
    points.iter().enumerate().map(step).collect()
}

fn draw(canvas: &Canvas, shape: &Shape, glyphs: &mut Glyphs) -> String {
    match shape {
        Shape::Line { points, colour, width } => {
            format!("{} RG {width:.2} w {}S\n", rgb(*colour), path(points))
        }
        Shape::Polygon { points, colour } => format!("{} rg {}f\n", rgb(*colour), path(points)),
        // A line of no length, with round ends.
        Shape::Dot { centre, radius, colour } => {
            format!("{} RG {:.2} w 1 J {}S 0 J\n", rgb(*colour), 2.0 * radius, path(&[*centre; 2]))
        }
        Shape::Text(text) => write(canvas, text, glyphs),
    }
}

/// Text goes in as the numbers of its glyphs, so none of it can be taken for an operator.
fn write(canvas: &Canvas, text: &Text, glyphs: &mut Glyphs) -> String {
    let ((x, y), along, down) = (text.at, canvas.start_of(text), BASELINE * text.size);
    let (turn, x, y) = if text.reads_upwards {
        ("0 -1 -1 0", x + down, y - along)
    } else {
        ("1 0 0 -1", x + along, y + down)
    };
    let numbers = text.text.chars().map(|letter| {
        let number = glyphs.numbers.remap(canvas.font.glyph_id(letter).0);
        glyphs.letters.entry(number).or_insert(letter);
        format!("{number:04X}")
    });
    format!(
        "BT {} rg /F {} Tf {turn} {x:.2} {y:.2} Tm <{}> Tj ET\n",
        rgb(INK),
        text.size,
        String::from_iter(numbers)
    )
}

/// What lets a reader search and copy the text. Glyph 0 stands for every letter that the font lacks.
fn unicode_map(letters: &BTreeMap<u16, char>) -> String {
    let pairs = Vec::from_iter(letters.range(1..).map(|(number, letter)| {
        let units =
            String::from_iter(letter.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("{unit:04X}")));
        format!("<{number:04X}> <{units}>\n")
    }));
    let groups =
        pairs.chunks(100).map(|group| format!("{} beginbfchar\n{}endbfchar\n", group.len(), group.concat()));
    format!(
        "/CIDInit /ProcSet findresource begin\n12 dict begin\nbegincmap\n\
         /CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def\n\
         /CMapName /Adobe-Identity-UCS def\n/CMapType 2 def\n1 begincodespacerange\n<0000> <FFFF>\nendcodespacerange\n\
         {}endcmap\nCMapName currentdict /CMap defineresource pop\nend\nend\n",
        String::from_iter(groups)
    )
}
