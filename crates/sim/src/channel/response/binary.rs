//! Impulse responses as numpy's `.npy` files and as raw floats.

use num_complex::Complex64;

use super::Parsed;

const NPY: &[u8] = b"\x93NUMPY";

/// The taps, or nothing if the file may be text.
pub(super) fn parse(bytes: &[u8], extension: &str) -> Option<Parsed<Vec<Complex64>>> {
    let refuse = |why: &str| Some(Err(why.to_owned()));
    match extension {
        _ if bytes.starts_with(NPY) => Some(npy(&bytes[NPY.len()..])),
        "cf32" | "fc32" | "cfile" => Some(raw(bytes, 4)),
        "cf64" | "fc64" => Some(raw(bytes, 8)),
        _ if bytes.starts_with(b"MATLAB ") && extension == "mat" => {
            refuse("it is a MAT-file; save the response with writematrix(h, \"h.csv\")")
        }
        _ if bytes.starts_with(b"PK\x03\x04") => {
            refuse("it is an archive or a workbook; save the response alone, as .npy or CSV")
        }
        _ => None,
    }
}

/// Little-endian floats of `size` bytes, with I and Q in turn.
fn raw(bytes: &[u8], size: usize) -> Parsed<Vec<Complex64>> {
    if !bytes.len().is_multiple_of(2 * size) {
        return Err(format!(
            "its {} bytes are not a whole number of taps of {} bytes; check its format",
            bytes.len(),
            2 * size
        ));
    }
    Ok(in_pairs(&Vec::from_iter(bytes.chunks(size).map(|number| decode(number, 'f', false)))))
}

fn in_pairs(numbers: &[f64]) -> Vec<Complex64> {
    numbers.as_chunks().0.iter().map(|&[re, im]| Complex64::new(re, im)).collect()
}

/// A signed whole number of up to 8 bytes if `kind` is `i`, and otherwise a float of 4 or 8.
fn decode(number: &[u8], kind: char, is_big_endian: bool) -> f64 {
    let push = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
    let word = if is_big_endian { number.iter().fold(0, push) } else { number.iter().rfold(0, push) };
    let spare = 64 - 8 * number.len();
    match (kind, number.len()) {
        ('i', _) => ((word << spare) as i64 >> spare) as f64,
        (_, 4) => f32::from_bits(word as u32).into(),
        _ => f64::from_bits(word),
    }
}

/// What a `.npy` file's header says of its array.
struct Array<'a> {
    dtype: &'a str,
    is_column_major: bool,
    shape: Vec<usize>,
    data: &'a [u8],
}

impl<'a> Array<'a> {
    /// `bytes` starts with the format's version.
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (length, rest) = bytes.get(2..)?.split_at_checked(if bytes[0] == 1 { 2 } else { 4 })?;
        let length = length.iter().rfold(0, |length, &byte| length << 8 | usize::from(byte));
        let (header, data) = rest.split_at_checked(length)?;
        let header = str::from_utf8(header).ok()?;
        let field = |name: &str| Some(header.split_once(name)?.1.split_once(':')?.1.trim_start());
        let shape = field("shape")?.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
        let dtype = field("descr")?;
        Some(Self {
            dtype: if dtype.starts_with('[') { "records" } else { dtype.split(['\'', '"']).nth(1)? },
            is_column_major: field("fortran_order")?.starts_with("True"),
            shape: shape
                .filter(|size| !size.is_empty())
                .map(|size| size.parse().ok())
                .collect::<Option<_>>()?,
            data,
        })
    }
}

fn npy(bytes: &[u8]) -> Parsed<Vec<Complex64>> {
    let Array { dtype, is_column_major, shape, data } =
        Array::parse(bytes).ok_or("its .npy header is damaged; save it again with numpy.save")?;
    let (kind, size) = match dtype.trim_start_matches(['<', '>', '|', '=']) {
        "c8" => ('c', 4),
        "c16" => ('c', 8),
        "f4" => ('f', 4),
        "f8" => ('f', 8),
        "i1" => ('i', 1),
        "i2" => ('i', 2),
        "i4" => ('i', 4),
        "i8" => ('i', 8),
        _ => return Err(format!("its type is {dtype:.20?}; save h.astype(complex)")),
    };
    let item_bytes: usize = if kind == 'c' { 2 * size } else { size };
    if shape.iter().try_fold(item_bytes, |bytes, &count| bytes.checked_mul(count)) != Some(data.len()) {
        return Err("its length is not what its .npy header says; save it again with numpy.save".to_owned());
    }
    let numbers =
        Vec::from_iter(data.chunks(size).map(|number| decode(number, kind, dtype.starts_with('>'))));
    match (kind, &Vec::from_iter(shape.iter().copied().filter(|&count| count != 1))[..]) {
        ('c', [] | [_]) => Ok(in_pairs(&numbers)),
        (_, [] | [_]) => Ok(numbers.into_iter().map(Complex64::from).collect()),
        ('f' | 'i', &[taps, 2]) if is_column_major => {
            Ok((0..taps).map(|tap| Complex64::new(numbers[tap], numbers[taps + tap])).collect())
        }
        ('f' | 'i', [_, 2]) => Ok(in_pairs(&numbers)),
        _ => Err(format!(
            "its array has the shape {shape:?}; save one response, as a vector or as two columns for the real and \
             imaginary parts"
        )),
    }
}
