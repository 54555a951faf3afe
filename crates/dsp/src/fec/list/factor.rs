//! The roots y = f(x) of a bivariate polynomial, a coefficient at a time (Roth and Ruckenstein, 2000).
//!
//! With Q divided by the highest power of x, each root γ of Q(0, y) is a possible next coefficient,
//! and Q(x, xy + γ) gives those after it. The tree is walked with a stack of its own, which never
//! holds more branches than Q has degree in y.

use super::bivariate::{Bivariate, add_row};
use crate::field::Field;

#[derive(Clone, Debug, Default)]
pub(super) struct Factoring {
    branches: Vec<Branch>,
    spare: Vec<Bivariate>,
    message: Vec<u16>,
    column: Vec<u16>,
    roots: Vec<u16>,
}

/// The guess that coefficient `index` is `root`, and the polynomial before its substitution.
#[derive(Clone, Debug)]
struct Branch {
    polynomial: Bivariate,
    index: usize,
    root: u16,
}

impl Factoring {
    /// Visits, once each, every f of `data` coefficients with Q(x, f(x)) = 0, and perhaps a few others.
    /// `q` is not zero.
    pub(super) fn search(
        &mut self,
        field: &Field,
        q: &Bivariate,
        data: usize,
        mut visit: impl FnMut(&[u16]),
    ) {
        self.message.resize(data, 0);
        let mut first = self.copy(q);
        divide_out_x(&mut first, 0);
        self.branch(field, first, 0);
        while let Some(Branch { mut polynomial, index, root }) = self.branches.pop() {
            self.message[index] = root;
            if index + 1 == data {
                visit(&self.message);
                self.spare.push(polynomial);
            } else {
                translate_y(field, &mut polynomial, root);
                divide_out_x(&mut polynomial, 1);
                self.branch(field, polynomial, index + 1);
            }
        }
    }

    fn branch(&mut self, field: &Field, polynomial: Bivariate, index: usize) {
        self.column.clear();
        self.column.extend(polynomial.rows.iter().map(|row| row.first().copied().unwrap_or(0)));
        while self.column.pop_if(|term| *term == 0).is_some() {}
        find_roots(field, &self.column, &mut self.roots);
        while let Some(root) = self.roots.pop() {
            if self.roots.is_empty() {
                return self.branches.push(Branch { polynomial, index, root });
            }
            let polynomial = self.copy(&polynomial);
            self.branches.push(Branch { polynomial, index, root });
        }
        self.spare.push(polynomial);
    }

    fn copy(&mut self, polynomial: &Bivariate) -> Bivariate {
        let mut copy = self.spare.pop().unwrap_or_default();
        copy.rows.clone_from(&polynomial.rows);
        copy
    }
}

/// Q(x, y) becomes Q(x, y + `by`).
fn translate_y(field: &Field, q: &mut Bivariate, by: u16) {
    for done in 1..q.rows.len() {
        for row in (done..q.rows.len()).rev() {
            let (lower, upper) = q.rows.split_at_mut(row);
            add_row(field, &mut lower[row - 1], &upper[0], by, 0);
        }
    }
}

/// Q(x, y) becomes Q(x, x^`slope`·y), divided by the highest possible power of x.
fn divide_out_x(q: &mut Bivariate, slope: usize) {
    let lowest = |(j, row): (usize, &Vec<u16>)| Some(row.iter().position(|&term| term != 0)? + j * slope);
    let power = q.rows.iter().enumerate().filter_map(lowest).min().unwrap_or(0);
    for (j, row) in q.rows.iter_mut().enumerate().filter(|(_, row)| !row.is_empty()) {
        if let Some(rise) = (j * slope).checked_sub(power) {
            row.resize(row.len() + rise, 0);
            row.rotate_right(rise);
        } else {
            row.drain(..power - j * slope);
        }
    }
}

/// The distinct roots. The field is searched only where the degree then falls, so at most ℓ times a word.
fn find_roots(field: &Field, polynomial: &[u16], roots: &mut Vec<u16>) {
    roots.clear();
    let degree = polynomial.len().saturating_sub(1);
    if degree == 0 {
        return;
    }
    // In c·(y + γ)^d, with 2^s the lowest bit of d, the second highest term is c·γ^(2^s)·y^(d − 2^s).
    let (top, s) = (polynomial[degree], degree.trailing_zeros() as usize);
    let root =
        field.pow(field.div(polynomial[degree - (1 << s)], top), 1 << (field.bits() - s % field.bits()));
    let expected = |i| if degree & i == i { field.mul(top, field.pow(root, degree - i)) } else { 0 };
    if polynomial.iter().enumerate().all(|(i, &term)| term == expected(i)) {
        roots.push(root);
    } else {
        roots.extend((0..=field.order() as u16).filter(|&y| field.evaluate(polynomial, y) == 0));
    }
}
