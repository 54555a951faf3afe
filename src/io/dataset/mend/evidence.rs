//! What the statistics of some bytes say of their datatype and alignment.
//!
//! I and Q are spread alike about zero and thin out towards full scale, their low bytes are noise, and floats keep
//! to a few exponents. Bytes that are read wrongly do none of this. Each test asks for positive evidence, so silence,
//! full-scale noise and a clipped signal support no datatype at all, and are read as they were declared.

use crate::io::Format;
use crate::io::datatype::{Datatype, Number};

/// So many numbers in favour of a reading decide for it.
const SURE: usize = 384;
/// So many make it worth waiting for more.
const HINT: usize = 24;
/// Values near zero must be this much more common than those near full scale. Gaussian noise is, up to −6 dBFS.
const CONTRAST: usize = 24;
/// A clean stream costs a look at `PIECE` numbers in every `STEP` bytes.
const STEP: usize = 2048;
const PIECE: usize = 16;
/// The bytes that are judged together.
pub(super) const WINDOW: usize = 4 * STEP;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Finding {
    /// The bytes hardly change.
    Silent,
    /// Nothing speaks against the present reading.
    Unclear,
    /// Something does, and more bytes will tell.
    Doubt,
    Confirmed,
    Belied(Datatype),
    /// At the byte `at`, a number has only its first `kept` bytes.
    Slipped {
        at: usize,
        kept: usize,
    },
}

/// Whether `window`, which starts on a multiple of eight bytes, is of the `declared` datatype.
pub(super) fn judge(declared: Datatype, window: &[u8]) -> Finding {
    // These are the codes at zero and full scale, signed or not.
    let is_still = |bytes: &[u8]| bytes.iter().fold(0, |all, byte| all | (byte.wrapping_add(2) & 0x7c)) == 0;
    if window.len() < 8 || window[8..] == window[..window.len() - 8] || is_still(window) {
        return Finding::Silent;
    }
    // The start is enough, as a slip may spoil the rest.
    let own = support(declared, window);
    if own >= SURE || support(declared, &window[..window.len().min(STEP)]) >= SURE {
        return Finding::Confirmed;
    }
    let others = candidates().filter(|other| !other.has_layout_of(declared));
    let others = others.filter(|&other| other.number != Number::Float || has_float_shape(other, window));
    let (votes, other) = strongest(others.map(|other| (support(other, window), other)), declared);
    let (slip_votes, kept) = best_alignment(declared, window);
    // Numbers that have slipped by a byte have their top bytes where those of the other byte order do.
    let is_slip = slip_votes >= SURE
        && (votes < SURE
            || other.bytes == declared.bytes
                && pairing(declared, &window[kept..]) > pairing(other, window) + 2.5);
    if is_slip {
        Finding::Slipped { at: locate(declared, window, kept), kept }
    } else if votes >= SURE {
        Finding::Belied(other)
    } else if votes.max(slip_votes) >= HINT.max(own + 1) {
        Finding::Doubt
    } else {
        Finding::Unclear
    }
}

/// Whether the numbers slip within `window`, which starts on one of them.
pub(super) fn watch(datatype: Datatype, window: &[u8]) -> Finding {
    let (width, piece) = (datatype.bytes, PIECE * datatype.bytes);
    if !can_judge(datatype) || width == 1 || window.len() < piece {
        return Finding::Unclear;
    }
    let ends = (STEP..window.len()).step_by(STEP).chain([window.len() / width * width]);
    let Some(start) =
        ends.map(|end| end - piece).find(|&start| looks_slipped(datatype, &window[start..][..piece]))
    else {
        return Finding::Unclear;
    };
    // One piece is too little to tell anything by.
    let start = start.min((window.len() / width).saturating_sub(8 * PIECE) * width);
    let after = &window[start..window.len().min(start + 2 * STEP)];
    match best_alignment(datatype, after) {
        (SURE.., kept) if support(datatype, after) == 0 => {
            Finding::Slipped { at: locate(datatype, &window[..start + after.len()], kept), kept }
        }
        (HINT.., _) => Finding::Doubt,
        _ if window.len() == WINDOW && start >= WINDOW / 2 => Finding::Doubt,
        _ => Finding::Unclear,
    }
}

/// The datatypes that can be told from their bytes.
fn candidates() -> impl Iterator<Item = Datatype> {
    let [cf32, cs16, cs8, cu8] = [Format::Cf32, Format::Cs16, Format::Cs8, Format::Cu8].map(Datatype::from);
    let wide = [cf32, cs16, Datatype { number: Number::Unsigned, ..cs16 }, Datatype { bytes: 8, ..cf32 }];
    [cs8, cu8].into_iter().chain(wide).chain(wide.map(|little| Datatype { is_big_endian: true, ..little }))
}

fn can_judge(datatype: Datatype) -> bool {
    datatype.number == Number::Float || datatype.bytes <= 2
}

/// The first of those with the most votes.
fn strongest<T>(all: impl Iterator<Item = (usize, T)>, otherwise: T) -> (usize, T) {
    all.fold((0, otherwise), |best, next| if next.0 > best.0 { next } else { best })
}

/// The support for numbers that start some bytes in, and those bytes.
fn best_alignment(datatype: Datatype, bytes: &[u8]) -> (usize, usize) {
    strongest((1..datatype.bytes.min(bytes.len())).map(|kept| (support(datatype, &bytes[kept..]), kept)), 0)
}

/// How many numbers speak for `datatype`. It is zero if their spread speaks against it.
fn support(datatype: Datatype, bytes: &[u8]) -> usize {
    match (datatype.number, datatype.bytes) {
        (Number::Float, _) => support_floats(datatype, bytes),
        (_, 1) => support_bytes(datatype, bytes),
        (_, 2) => support_words(datatype, bytes),
        _ => 0,
    }
}

/// The byte of a number that is `rank` places below its top byte. Whole numbers have it signed.
fn byte(datatype: Datatype, number: &[u8], rank: usize) -> u8 {
    let sign = if rank == 0 && datatype.number == Number::Unsigned { 0x80 } else { 0 };
    number[if datatype.is_big_endian { rank } else { datatype.bytes - 1 - rank }] ^ sign
}

/// The distance from the point between −1 and 0, which is the same for both signs.
fn magnitude(value: i32) -> usize {
    value.max(!value) as usize
}

/// A histogram of the magnitudes of whole numbers, which tells a signal from its misreadings.
#[derive(Default)]
struct Spread {
    /// The count in each eighth of full scale.
    eighths: [usize; 8],
    /// The magnitudes in the first, and their signs in each of four lanes.
    near: Vec<usize>,
    signs: [[usize; 2]; 4],
    /// How often a lane has come to the codes at zero from elsewhere.
    landings: usize,
}

impl Spread {
    /// The codes at zero and at full scale are left out, as silence in one reading is clipping in the other. So are
    /// repeats, which a clipped or a constant signal makes.
    fn of(values: impl Iterator<Item = i32>, full_scale: usize) -> Self {
        let (mut spread, mut last) = (Self::default(), [0; 4]);
        for (lane, value) in (0..4).cycle().zip(values) {
            let size = magnitude(value);
            if std::mem::replace(&mut last[lane], size).abs_diff(size) <= 1 || size >= full_scale - 2 {
                continue;
            }
            if size < 2 {
                spread.landings += 1;
                continue;
            }
            let eighth = (8 * size) >> full_scale.ilog2();
            spread.eighths[eighth] += 1;
            if eighth == 0 {
                spread.near.push(size);
                spread.signs[lane][usize::from(value < 0)] += 1;
            }
        }
        spread
    }

    /// Whether every lane crosses zero, and the counts fall smoothly from there to full scale.
    ///
    /// A limited signal that is read with the wrong sign is near zero too. But it has a spike at zero or a hole
    /// there, and its crossings leave an even floor.
    fn is_bell(&self) -> bool {
        let [near, second, third, .., far] = self.eighths;
        let up_to = |limit: usize| self.near.iter().filter(|&&size| size <= limit).count();
        let crosses = self.signs.as_flattened().iter().all(|&count| count >= near / 64);
        let has_floor =
            third < 4 * far || 8 * second < near && second < 2 * self.eighths[3..].iter().sum::<usize>();
        let has_spike = || self.landings > 2 * up_to(3) + near / 32;
        let has_hole = || up_to((self.near.iter().sum::<usize>() / near / 2).max(3)) < near / 12;
        crosses && near >= CONTRAST * far.max(1) && !has_floor && !has_spike() && !has_hole()
    }
}

fn support_bytes(datatype: Datatype, bytes: &[u8]) -> usize {
    let value = |code: &u8| i32::from(byte(datatype, std::slice::from_ref(code), 0) as i8);
    let spread = Spread::of(bytes.iter().map(value), 128);
    if !spread.is_bell() {
        return 0;
    }
    // Eight bits that were scaled to sixteen have a low byte that follows from the high one. Q does not follow from I.
    let (mut partner, mut changes) = ([0; 256], 0);
    for &[i, q] in bytes.as_chunks().0 {
        changes += usize::from(std::mem::replace(&mut partner[usize::from(q)], i) != i);
    }
    let seen = partner.iter().filter(|&&i| i != 0).count();
    if changes.saturating_sub(seen) < spread.near.len() / 8 {
        return 0;
    }
    // The few values of a clean tone can fall anywhere by chance, so only different ones count.
    let mut is_seen = [false; 1 << 13];
    let hash = |&four: &[u8; 4]| (u32::from_le_bytes(four).wrapping_mul(0x9e37_79b1) >> 19) as usize;
    let different =
        bytes.as_chunks().0.iter().filter(|four| !std::mem::replace(&mut is_seen[hash(four)], true));
    spread.near.len().min(2 * different.count())
}

fn support_words(datatype: Datatype, bytes: &[u8]) -> usize {
    let words = || bytes.chunks_exact(2).map(|word| (byte(datatype, word, 0) as i8, byte(datatype, word, 1)));
    let spread = Spread::of(words().map(|(high, low)| i32::from(high) << 8 | i32::from(low)), 32768);
    if !spread.is_bell() {
        return 0;
    }
    // The low bytes of the numbers near zero: of all, and of those that need their high byte.
    let (mut all, mut loud, mut quiet, mut extended) = ([0; 8], [0; 8], 0, [0; 2]);
    for (high, low) in words() {
        match magnitude(high.into()) {
            0 if magnitude((low as i8).into()) >= 2 => {
                quiet += 1;
                extended[usize::from(high < 0)] += usize::from(high == low as i8 >> 7);
            }
            1..16 => loud[usize::from(low >> 5)] += 1,
            _ => continue,
        }
        all[usize::from(low >> 5)] += 1;
    }
    // In a loud signal the low byte is noise. In a quiet one the high byte is only the sign of the low one.
    let flat = [all, loud].into_iter().filter(is_flat).map(|counts| counts.iter().sum());
    let by_noise = flat.filter(|&count: &usize| count >= CONTRAST * spread.eighths[7]).max().unwrap_or(0);
    let (rarer, extended) = (extended[0].min(extended[1]), extended[0] + extended[1]);
    let is_sign = 2 * quiet >= spread.near.len() && 4 * extended >= 3 * quiet && 8 * rarer >= quiet;
    let by_sign = if is_sign { extended } else { 0 };
    by_noise.max(by_sign).min(spread.near.len())
}

fn is_flat(counts: &[usize; 8]) -> bool {
    let mean = counts.iter().sum::<usize>() / 8;
    counts.iter().all(|count| count.abs_diff(mean) <= mean / 4 + 3 * mean.isqrt())
}

/// Whether a float with this top byte has a size that samples have: from 2⁻³¹ to 2²⁵ in four bytes.
fn is_usual_exponent(datatype: Datatype, top: u8) -> bool {
    if datatype.bytes == 4 {
        (0x30..=0x4b).contains(&(top & 0x7f))
    } else {
        (0x3e..=0x41).contains(&(top & 0x7f))
    }
}

fn support_floats(datatype: Datatype, bytes: &[u8]) -> usize {
    let (mut signs, mut all, mut usual_below, mut lows) = ([0usize; 2], 0, 0, [0; 8]);
    let (mut seconds, mut last) = ([false; 256], [&[][..]; 2]);
    for (lane, number) in (0..2).cycle().zip(bytes.chunks_exact(datatype.bytes)) {
        let top = byte(datatype, number, 0);
        // Zeros and NaNs say nothing, and neither do repeats.
        if std::mem::replace(&mut last[lane], number) == number || matches!(top & 0x7f, 0 | 0x7f) {
            continue;
        }
        all += 1;
        if is_usual_exponent(datatype, top) {
            signs[usize::from(top >> 7)] += 1;
            seconds[usize::from(byte(datatype, number, 1))] = true;
        }
        // If the numbers are really half as wide, this is a top byte too.
        let below = byte(datatype, number, datatype.bytes / 2);
        usual_below += usize::from(is_usual_exponent(datatype, below));
        lows[usize::from(below >> 5)] += 1;
    }
    let usual = signs[0] + signs[1];
    let is_varied = seconds.iter().filter(|&&is_seen| is_seen).count() >= 16;
    let is_so_wide = 2 * usual_below < all && (datatype.bytes == 4 || is_flat(&lows));
    if 16 * usual >= 15 * all && signs[0].min(signs[1]) >= usual / 8 && is_varied && is_so_wide {
        usual
    } else {
        0
    }
}

/// Whole numbers that stay near half of full scale have the top bytes of floats too. But floats that cross zero fill
/// their highest exponents and trail off below, alike for both signs and for I and Q.
fn has_float_shape(datatype: Datatype, bytes: &[u8]) -> bool {
    let (mut counts, mut lanes, mut sums) = ([0usize; 128], [0; 2], [(0, 0); 2]);
    for (lane, number) in (0..2).cycle().zip(bytes.chunks_exact(datatype.bytes)) {
        let top = byte(datatype, number, 0);
        if is_usual_exponent(datatype, top) {
            let (exponent, sum) = (usize::from(top & 0x7f), &mut sums[usize::from(top >> 7)]);
            *sum = (sum.0 + exponent, sum.1 + 1);
            counts[exponent] += 1;
            lanes[lane] += 1;
        }
    }
    let all: usize = lanes[0] + lanes[1];
    let [positive, negative] = sums.map(|(sum, count)| sum as f64 / count as f64);
    let Some(highest) = counts.iter().rposition(|&count| count > all / 256) else { return false };
    let is_full = 3 * (counts[highest] + counts[highest - 1]) >= all;
    let (next, rest) = (counts[highest - 2], counts[..highest - 2].iter().sum::<usize>());
    let trails_off = next >= all / 64 && rest >= next / 8;
    // In eight bytes the top byte hardly changes, and the noise of the low bytes is evidence enough.
    let has_shape = datatype.bytes == 8 || is_full && trails_off;
    has_shape && (positive - negative).abs() < 1.0 && lanes[0].min(lanes[1]) >= all / 4
}

/// By how many standard deviations the second byte of each number goes with its top byte.
fn pairing(datatype: Datatype, bytes: &[u8]) -> f64 {
    let [mut n, mut x, mut y, mut xx, mut yy, mut xy] = [0.0; 6];
    for number in bytes.chunks_exact(datatype.bytes).filter(|number| number.iter().any(|&byte| byte != 0)) {
        let (top, b) = (byte(datatype, number, 0), f64::from(byte(datatype, number, 1)));
        let a = f64::from(if datatype.number == Number::Float { top & 0x7f } else { top >> 7 });
        [n, x, y, xx, yy, xy] = [n + 1.0, x + a, y + b, xx + a * a, yy + b * b, xy + a * b];
    }
    (n * xy - x * y).abs() * (n / ((n * xx - x * x) * (n * yy - y * y)).max(1.0)).sqrt()
}

/// How unlike a top byte the top byte of `number` is.
#[inline(always)]
fn stray(datatype: Datatype, number: &[u8]) -> i32 {
    let top = byte(datatype, number, 0);
    match datatype.number {
        Number::Float if is_usual_exponent(datatype, top) => 0,
        Number::Float => 1 + i32::from(top & 0x7f != 0),
        _ => (usize::BITS - magnitude((top as i8).into()).leading_zeros()) as i32,
    }
}

/// `piece` has `PIECE` numbers.
fn looks_slipped(datatype: Datatype, piece: &[u8]) -> bool {
    #[inline(always)]
    fn total(datatype: Datatype, piece: &[u8], from: usize) -> i32 {
        let numbers = piece[from..][..(PIECE - 1) * datatype.bytes].chunks_exact(datatype.bytes);
        numbers.map(|number| stray(datatype, number)).sum()
    }
    // Every clean stream comes this way, so the usual datatypes get a copy of the loop with their own constants.
    let own = match [Format::Cf32, Format::Cs16].map(Datatype::from) {
        [usual, _] if usual == datatype => total(usual, piece, 0),
        [_, usual] if usual == datatype => total(usual, piece, 0),
        _ => total(datatype, piece, 0),
    };
    own > 4 && (1..datatype.bytes).any(|kept| total(datatype, piece, kept) + 4 < own)
}

/// The number before which the old alignment fits best, and after which one that is `kept` bytes later does.
fn locate(datatype: Datatype, bytes: &[u8], kept: usize) -> usize {
    let width = datatype.bytes;
    let (mut sum, mut best) = (0, (0, 0));
    for (index, (old, new)) in bytes.chunks_exact(width).zip(bytes[kept..].chunks_exact(width)).enumerate() {
        sum += stray(datatype, old) - stray(datatype, new);
        if sum < best.0 {
            best = (sum, (index + 1) * width);
        }
    }
    best.1
}
