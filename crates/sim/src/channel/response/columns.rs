//! What the columns of an impulse response mean, by their header or else by their number.

use num_complex::Complex64;

use super::{Parsed, Taps};

/// The numbers on one line of the file.
pub(super) struct Row {
    pub(super) line: usize,
    pub(super) values: Vec<Complex64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Column {
    /// The taps' numbers.
    Index,
    /// With so many units in a second.
    Delay(f64),
    /// The whole gain, its real part or its magnitude.
    Gain,
    Imaginary,
    Power {
        is_db: bool,
    },
    /// With so many radians in a unit.
    Phase(f64),
}

impl Column {
    fn named(name: &str) -> Option<Self> {
        let words = Vec::from_iter(
            name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()),
        );
        let has = |names: &[&str]| words.iter().any(|word| names.contains(word));
        let unit = |units: &[(&str, f64)]| units.iter().find(|(unit, _)| has(&[unit])).map(|(_, size)| *size);
        Some(if has(&["im", "imag", "imaginary", "q", "quadrature"]) {
            Self::Imaginary
        } else if has(&["re", "real", "i", "inphase"]) {
            Self::Gain
        } else if has(&["phase", "angle"]) {
            let degree = 1f64.to_radians();
            Self::Phase(unit(&[("deg", degree), ("degrees", degree), ("rad", 1.0), ("radians", 1.0)])?)
        } else if has(&["delay", "time", "tau", "t"]) {
            Self::Delay(unit(&[("s", 1.0), ("ms", 1e3), ("us", 1e6), ("µs", 1e6), ("μs", 1e6), ("ns", 1e9)])?)
        } else if has(&["db", "power", "pdp"]) {
            Self::Power { is_db: has(&["db", "dbm"]) }
        } else if has(&["gain", "h", "value", "magnitude", "mag", "amplitude", "abs", "0"]) {
            Self::Gain
        } else if words.is_empty() || has(&["index", "tap", "n", "k", "sample"]) {
            Self::Index
        } else {
            return None;
        })
    }
}

/// `header` has the cells of the last line before the numbers, and whether that line is a comment.
pub(super) fn interpret(header: Option<(Vec<String>, bool)>, rows: &[Row]) -> Parsed<Taps> {
    let Some(first) = rows.first() else {
        return Err("it holds no numbers; write one tap on each line, as 0.3-0.4j or as 0.3,-0.4".to_owned());
    };
    let width = first.values.len();
    if let Some(row) = rows.iter().find(|row| row.values.len() != width) {
        return Err(format!(
            "line {} has {} values, and line {} has {width}; write one tap on each line",
            row.line,
            row.values.len(),
            first.line
        ));
    }
    // Over one column a line is a title, unless it says no more than that the values are powers.
    let is_power = |name: &str| {
        name.split_whitespace().count() <= 2 && matches!(Column::named(name), Some(Column::Power { .. }))
    };
    let header = header.filter(|(names, _)| names.len() == width && (width > 1 || is_power(&names[0])));
    let named = header.and_then(|(names, is_comment)| {
        let columns = names.iter().map(|name| Column::named(name).ok_or_else(|| unknown(name)));
        // A comment that names no columns is only a comment.
        Some(columns.collect::<Parsed<Vec<_>>>()).filter(|columns| columns.is_ok() || !is_comment)
    });
    match named {
        Some(columns) => assemble(&columns?, rows),
        None if rows.len() == 1 => Ok(first.values.clone().into()),
        None => assemble(&unnamed(rows)?, rows),
    }
}

fn unknown(name: &str) -> String {
    format!(
        "its column {:?} is not known or has no unit; name the columns re and im, or magnitude and phase_deg, and any \
         delay as delay_ns",
        String::from_iter(name.chars().take(30))
    )
}

fn is_counting(rows: &[Row], column: usize) -> bool {
    let start = rows[0].values[column];
    [Complex64::ZERO, Complex64::ONE].contains(&start)
        && (0..).zip(rows).all(|(step, row)| row.values[column] == start + f64::from(step))
}

fn unnamed(rows: &[Row]) -> Parsed<Vec<Column>> {
    let is_complex = rows.iter().flat_map(|row| &row.values).any(|value| value.im != 0.0);
    // Delays would start at zero and rise, as real parts hardly do.
    let is_rising = rows[0].values[0] == Complex64::ZERO
        && rows.len() > 2
        && rows.windows(2).all(|pair| pair[0].values[0].re < pair[1].values[0].re);
    match (rows[0].values.len(), is_counting(rows, 0)) {
        (1, _) => Ok(vec![Column::Gain]),
        (2, true) if is_complex || rows.len() > 2 => Ok(vec![Column::Index, Column::Gain]),
        (2, _) if !is_rising && !is_complex => Ok(vec![Column::Gain, Column::Imaginary]),
        (3, true) => Ok(vec![Column::Index, Column::Gain, Column::Imaginary]),
        (width, _) => Err(format!(
            "its {width} columns could mean several things; keep one response, with a tap on each line, under a header \
             such as re,im or delay_ns,re,im"
        )),
    }
}

fn assemble(columns: &[Column], rows: &[Row]) -> Parsed<Taps> {
    let count = |like: Column| {
        columns
            .iter()
            .filter(|&column| std::mem::discriminant(column) == std::mem::discriminant(&like))
            .count()
    };
    let [gain, imaginary, power, phase, delay] = [
        Column::Gain,
        Column::Imaginary,
        Column::Power { is_db: true },
        Column::Phase(0.0),
        Column::Delay(0.0),
    ]
    .map(count);
    if gain + power != 1 || imaginary + phase > 1 || imaginary > gain || delay > 1 {
        return Err(
            "its columns do not give one gain for each tap; keep re and im, or magnitude and phase_deg"
                .to_owned(),
        );
    }
    if delay == 0 && (0..columns.len()).any(|at| columns[at] == Column::Index && !is_counting(rows, at)) {
        return Err(
            "its taps are not numbered in steps of one from 0 or 1; list them all, or add a column delay_ns"
                .to_owned(),
        );
    }
    let (mut gains, mut delays_s) = (Vec::new(), Vec::new());
    for Row { line, values } in rows {
        if imaginary + power + phase > 0 && values.iter().any(|value| value.im != 0.0) {
            return Err(format!(
                "line {line} has a complex number in a column of real ones; check the header"
            ));
        }
        let (mut sum, mut turn) = (Complex64::ZERO, Complex64::ONE);
        for (column, value) in columns.iter().zip(values) {
            match *column {
                Column::Index => {}
                Column::Delay(per_second) => delays_s.push(value.re / per_second),
                Column::Gain => sum += value,
                Column::Imaginary => sum.im += value.re,
                Column::Power { is_db: true } => sum += 10f64.powf(value.re / 20.0),
                Column::Power { is_db: false } => sum += value.re.sqrt(),
                Column::Phase(radians) => turn = Complex64::cis(value.re * radians),
            }
        }
        gains.push(sum * turn);
    }
    Ok(Taps { gains, delays_s: (delay > 0).then_some(delays_s) })
}
