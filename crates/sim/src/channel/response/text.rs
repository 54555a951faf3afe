//! Impulse responses as text: what numpy, pandas, MATLAB, Octave and spreadsheets save.
//!
//! This file finds the table of numbers and its header. `columns` says what they mean.

use num_complex::Complex64;

use super::columns::{Row, interpret};
use super::{Parsed, Taps};

pub(super) fn parse(text: &str) -> Parsed<Taps> {
    if text.contains(|letter: char| letter.is_control() && !letter.is_whitespace()) {
        return Err(
            "it is neither text nor .npy; if it holds raw 32-bit floats, end its name in .cf32".to_owned()
        );
    }
    let text = text.to_lowercase().replace('\u{2212}', "-");
    let lines = || (1..).zip(text.lines()).filter(|(_, line)| line.contains(char::is_alphanumeric));
    let data = || lines().map(|(_, line)| uncommented(line)).filter(|line| starts_with_number(line));
    // A comma separates cells only if nothing else does. Otherwise it is a decimal comma.
    let separator = [';', '\t', '|', ','].into_iter().find(|&mark| {
        data().any(|line| split(line.trim(), Some(mark)).len() > 1 || line.trim().ends_with(mark))
    });
    let (mut header, mut rows) = (None, Vec::<Row>::new());
    let (mut has_point, mut has_comma) = (false, false);
    for (number, line) in lines() {
        let cells = split(uncommented(line), separator);
        let values: Option<Vec<Complex64>> = cells.iter().map(|cell| parse_cell(cell)).collect();
        match values {
            Some(values) if !values.is_empty() => {
                has_point |= cells.iter().any(|cell| cell.contains('.'));
                has_comma |= cells.iter().any(|cell| cell.contains(',') && !cell.starts_with('('));
                if has_point && has_comma {
                    return Err(format!(
                        "by line {number} its numbers have both points and commas; write them without thousands separators"
                    ));
                }
                rows.push(Row { line: number, values });
            }
            _ if rows.is_empty() && !is_data(&cells) => {
                // `numpy.savetxt` writes its header as a comment.
                let names = split(line.trim_start().trim_start_matches(['#', '%']), separator);
                if !cells.is_empty() || header.as_ref().is_none_or(|(_, is_comment)| *is_comment) {
                    header = Some((names, cells.is_empty()));
                }
            }
            Some(_) => {}
            None => {
                let cell = cells.iter().find(|cell| parse_cell(cell).is_none()).expect("one has failed");
                return Err(format!(
                    "line {number} has {:?} where a number belongs; write each tap as 0.3-0.4j or as 0.3,-0.4",
                    String::from_iter(cell.chars().take(30))
                ));
            }
        }
    }
    if header.is_none() && separator == Some(',') && has_decimal_commas(data()) {
        return Err(
            "its commas may be decimal commas; use decimal points, or add the header re,im".to_owned()
        );
    }
    interpret(header, &rows)
}

/// A spreadsheet's errors, such as `#DIV/0!`, are no comments.
fn uncommented(line: &str) -> &str {
    let is_error =
        ["#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?"].iter().any(|error| line.contains(error));
    if is_error { line } else { line.split(['#', '%']).next().unwrap_or_default() }
}

fn starts_with_number(text: &str) -> bool {
    let start = text.trim_start_matches(|letter: char| letter.is_whitespace() || "\"'([+-.".contains(letter));
    start.starts_with(|letter: char| letter.is_ascii_digit())
}

/// Whether a line that failed to parse was meant as numbers, and not as a title or a header.
fn is_data(cells: &[String]) -> bool {
    let has_fraction = |cell: &str| cell.contains(['.', '\u{ff0e}']) && cell.contains(char::is_numeric);
    let is_value = |cell: &String| {
        let is_prose = cell.split(|letter: char| !letter.is_alphabetic()).any(|word| word.len() > 2);
        starts_with_number(cell) && !is_prose
            || cell.split_whitespace().count() <= 2
                && cell
                    .split_whitespace()
                    .last()
                    .is_some_and(|word| has_fraction(word) && !word.contains(char::is_alphabetic))
            || cell.starts_with('#')
            || ["", "n/a", "na", "null"].contains(&cell.as_str())
    };
    // Pandas numbers a column that has no name.
    !cells.is_empty()
        && cells != ["", "0"]
        && (cells.iter().all(is_value) || cells.len() > 1 && parse_cell(&cells[0]).is_some())
}

/// Whether lines such as `0,8125` are more likely one number than two.
fn has_decimal_commas<'a>(lines: impl Iterator<Item = &'a str>) -> bool {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let mut longest = 0;
    for (whole, fraction) in lines.map(|line| line.trim().split_once(',').unwrap_or((line.trim(), ""))) {
        let fraction = fraction.split('e').next().unwrap_or_default();
        if whole.trim_start_matches('-').len() > 1 || !is_digits(fraction) {
            return false;
        }
        longest = longest.max(fraction.len());
    }
    longest > 1
}

/// The cells of a line, without empty ones at its end. Quotes and round brackets keep a cell together.
fn split(line: &str, separator: Option<char>) -> Vec<String> {
    let (mut cells, mut is_enclosed) = (vec![String::new()], false);
    for letter in line.chars() {
        match letter {
            '"' => is_enclosed = !is_enclosed,
            '(' | ')' => {
                is_enclosed = letter == '(';
                cells.last_mut().expect("there is one").push(letter);
            }
            '[' | ']' | '\'' => {}
            _ if !is_enclosed && separator.map_or(letter.is_whitespace(), |mark| mark == letter) => {
                cells.push(String::new());
            }
            _ => cells.last_mut().expect("there is one").push(letter),
        }
    }
    let mut joined: Vec<String> = Vec::new();
    for cell in cells.iter().map(|cell| cell.trim()).filter(|cell| separator.is_some() || !cell.is_empty()) {
        // Spaces may stand within one number: `0.3 - 0.4i` from MATLAB, and `1. +0.j` from numpy.
        let is_imaginary = |cell: &str| cell.ends_with(['i', 'j']) && cell.starts_with(['+', '-']);
        match joined.last_mut().filter(|last| separator.is_none() && starts_with_number(last)) {
            Some(last) if matches!(cell, "+" | "-") || last.ends_with(['+', '-']) => last.push_str(cell),
            Some(last)
                if is_imaginary(cell)
                    && last.parse::<f64>().is_ok()
                    && cell[1..cell.len() - 1].parse::<f64>().is_ok() =>
            {
                last.push_str(cell);
            }
            _ => joined.push(cell.to_owned()),
        }
    }
    while joined.last().is_some_and(String::is_empty) {
        joined.pop();
    }
    joined
}

/// `0.3`, `0,3`, `0.3-0.4j`, `(0.3 - 0.4i)`, or the pair `(0.3,-0.4)` of Octave and C++.
fn parse_cell(cell: &str) -> Option<Complex64> {
    let inner = cell.strip_prefix('(').and_then(|cell| cell.strip_suffix(')')).map(str::trim);
    if let Some((re, im)) = inner.and_then(|inner| inner.split_once(',')) {
        return Some(Complex64::new(re.trim().parse().ok()?, im.trim().parse().ok()?));
    }
    let text = inner.unwrap_or(cell).replace(',', ".").replace("+-", "-");
    // A bare `i` or `j` is the name of a column.
    match text.parse::<f64>() {
        // To a spreadsheet, brackets round a real number can mean that it is negative.
        Ok(real) => inner.is_none().then(|| real.into()),
        Err(_) => text.parse().ok().filter(|_| text.contains(|letter: char| letter.is_ascii_digit())),
    }
}
