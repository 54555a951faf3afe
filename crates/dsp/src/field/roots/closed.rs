//! Roots up to degree 4 without a search (after Berlekamp, Rumsey and Solomon, 1967).
//!
//! A change of variable turns a quadratic into y² + y = k and a cubic into y³ + y = k, which two tables
//! solve. It turns a quartic into an affine one, which a root of a cubic splits into quadratics.

use super::Field;

#[derive(Clone)]
pub(super) struct ClosedForms {
    /// At k, a nonzero y with y² + y = k, or zero if there is none.
    quadratic: Vec<u16>,
    /// The same for y³ + y = k.
    cubic: Vec<u16>,
}

impl ClosedForms {
    pub(super) fn new(field: &Field) -> Self {
        let [quadratic, cubic] = [2, 3].map(|degree| {
            let mut table = vec![0; field.order() + 1];
            for y in 1..=field.order() as u16 {
                table[usize::from(field.pow(y, degree) ^ y)] = y;
            }
            table
        });
        Self { quadratic, cubic }
    }

    /// Appends the roots not yet in `roots`. The degree is at most 4, and the last coefficient is not zero.
    pub(super) fn find(&self, field: &Field, polynomial: &[u16], roots: &mut Vec<u16>) {
        let degree = polynomial.len() - 1;
        let monic = |power: usize| field.div(polynomial[power], polynomial[degree]);
        let mut found = |root| {
            if !roots.contains(&root) {
                roots.push(root);
            }
        };
        match degree {
            0 => {}
            1 => found(monic(0)),
            2 => self.quadratic(field, monic(1), monic(0), found),
            3 => self.cubic(field, [2, 1, 0].map(monic), found),
            _ => self.quartic(field, [3, 2, 1, 0].map(monic), found),
        }
    }

    /// Solves x² + ax + b = 0, by x = ay.
    #[inline]
    fn quadratic(&self, field: &Field, a: u16, b: u16, mut found: impl FnMut(u16)) {
        if a == 0 {
            return found(square_root(field, b));
        }
        let y = self.quadratic[usize::from(field.div(b, field.mul(a, a)))];
        if y != 0 {
            let x = field.mul(a, y);
            found(x);
            found(x ^ a);
        }
    }

    /// One solution of x³ + px + q = 0, by x = y·√p.
    fn one_cubic_root(&self, field: &Field, p: u16, q: u16) -> Option<u16> {
        let Some(log) = field.log(q) else { return Some(0) };
        if p == 0 {
            let thrice = (0..3).map(|turns| log + turns * field.order()).find(|log| log.is_multiple_of(3));
            return thrice.map(|log| field.power(log / 3));
        }
        let scale = square_root(field, p);
        let y = self.cubic[usize::from(field.div(q, field.mul(p, scale)))];
        (y != 0).then(|| field.mul(scale, y))
    }

    /// Solves x³ + ax² + bx + c = 0, where x = y + a removes the square.
    fn cubic(&self, field: &Field, [a, b, c]: [u16; 3], mut found: impl FnMut(u16)) {
        let p = field.mul(a, a) ^ b;
        if let Some(first) = self.one_cubic_root(field, p, field.mul(a, b) ^ c) {
            found(first ^ a);
            self.quadratic(field, first, field.mul(first, first) ^ p, |y| found(y ^ a));
        }
    }

    /// Solves x⁴ + ax³ + bx² + cx + d = 0. Putting x = y + √(c/a) removes the linear term, and y = 1/z then
    /// leaves no cube.
    fn quartic(&self, field: &Field, [a, b, c, d]: [u16; 4], mut found: impl FnMut(u16)) {
        if a == 0 {
            return self.affine_quartic(field, [b, c, d], found);
        }
        let square = field.div(c, a);
        let shift = square_root(field, square);
        let (b, d) = (field.mul(a, shift) ^ b, field.mul(square, square ^ b) ^ d);
        if d == 0 {
            found(shift);
            self.quadratic(field, a, b, |y| found(y ^ shift));
        } else {
            self.affine_quartic(field, [b, a, 1].map(|n| field.div(n, d)), |z| {
                found(field.div(1, z) ^ shift)
            });
        }
    }

    /// Solves x⁴ + ax² + bx + c = 0. If r³ + ar + b = 0, this is u² + (a + r²)u + c = 0 with u = x² + rx.
    fn affine_quartic(&self, field: &Field, [a, b, c]: [u16; 3], mut found: impl FnMut(u16)) {
        match self.one_cubic_root(field, a, b) {
            Some(r) => {
                self.quadratic(field, a ^ field.mul(r, r), c, |u| self.quadratic(field, r, u, &mut found));
            }
            // Only zero solves x⁴ + ax² + bx = 0, so that additive map is one to one.
            None => found(preimage(field, |x| field.evaluate(&[0, b, a, 0, 1], x), c)),
        }
    }
}

#[inline]
fn square_root(field: &Field, a: u16) -> u16 {
    field.log(a).map_or(0, |log| field.power((log + log % 2 * field.order()) / 2))
}

/// The x that an additive, one-to-one `map` takes to `target`, by Gaussian elimination over GF(2).
fn preimage(field: &Field, map: impl Fn(u16) -> u16, target: u16) -> u16 {
    // Pairs of an image and its x. Each image lacks the lowest set bit of every image before it.
    let mut pairs = [(0, 0); 16];
    let reduce = |pairs: &[(u16, u16)], start: (u16, u16)| {
        pairs.iter().fold(start, |(image, x), &(pivot, source)| {
            if image & pivot & pivot.wrapping_neg() == 0 { (image, x) } else { (image ^ pivot, x ^ source) }
        })
    };
    for bit in 0..field.bits() {
        pairs[bit] = reduce(&pairs[..bit], (map(1 << bit), 1 << bit));
    }
    reduce(&pairs[..field.bits()], (target, 0)).1
}
