//! Interpolation of two halves of the points, joined as a product of ideals.
//!
//! Each half gets a basis of y-degree max(r, ⌈ℓ/2⌉). Their pairwise products vanish on both halves,
//! and leading terms are cancelled until each survivor leads in its own power of y. The basis is
//! complete when the x-degrees of those terms sum to the number of constraints, n·r(r+1)/2.
//!
//! This is our reconstruction from the headings of Trifonov's thesis, not the author's algorithm.

use std::mem;

use super::bivariate::Bivariate;
use super::nielsen::Nielsen;
use super::plan::Plan;
use crate::field::Field;

#[derive(Clone, Debug)]
pub(super) struct Split {
    weight: usize,
    constraints: usize,
    halves: [Nielsen; 2],
    /// Member j leads in y^j, or is still zero.
    basis: Vec<Bivariate>,
    product: Bivariate,
    pairs: Vec<(usize, usize)>,
}

impl Split {
    pub(super) fn new(plan: &Plan) -> Self {
        let (r, y_degree) = (plan.multiplicity, plan.half_y_degree());
        // y^j·∏(x − x_i)^r meets every constraint, so no member grows past this.
        let max_degree = r * plan.length.div_ceil(2) + y_degree * plan.weight;
        let mut pairs: Vec<_> = (0..=y_degree).flat_map(|i| (0..=y_degree).map(move |j| (i, j))).collect();
        // The pairs nearest the diagonal reach every power of y, so they go first.
        pairs.sort_by_key(|&(i, j)| (i.abs_diff(j), i < j));
        Self {
            weight: plan.weight,
            constraints: plan.constraints,
            halves: [(); 2].map(|()| Nielsen::new(r, plan.weight, y_degree, max_degree)),
            basis: vec![Bivariate::new(2 * y_degree); 2 * y_degree + 1],
            product: Bivariate::new(2 * y_degree),
            pairs,
        }
    }

    /// The least polynomial with a zero of the multiplicity at each point.
    pub(super) fn interpolate(&mut self, field: &Field, xs: &[u16], ys: &[u16]) -> &Bivariate {
        let middle = xs.len() / 2;
        self.halves[0].interpolate(field, &xs[..middle], &ys[..middle]);
        self.halves[1].interpolate(field, &xs[middle..], &ys[middle..]);
        self.basis.iter_mut().for_each(Bivariate::clear);
        for pair in 0..self.pairs.len() {
            let (i, j) = self.pairs[pair];
            let [left, right] = self.halves.each_ref().map(Nielsen::basis);
            self.product.set_product(field, &left[i].polynomial, &right[j].polynomial);
            self.absorb_product(field);
            if self.is_complete() {
                break;
            }
        }
        #[cfg(test)]
        assert!(self.is_complete());
        self.basis.iter().min_by_key(|member| member.leading(self.weight)).expect("a basis has members")
    }

    /// Cancels leading terms until the product is zero or fills an empty place.
    fn absorb_product(&mut self, field: &Field) {
        while let Some(leading) = self.product.leading(self.weight) {
            let (row, member) = (leading.row, &mut self.basis[leading.row]);
            if member.rows[row].is_empty() || member.rows[row].len() > self.product.rows[row].len() {
                mem::swap(member, &mut self.product);
            }
            let (long, short) = (&self.product.rows[row], &member.rows[row]);
            if let (Some(&top), Some(&divisor)) = (long.last(), short.last()) {
                let shift = long.len() - short.len();
                self.product.add(field, member, field.div(top, divisor), shift);
            }
        }
    }

    fn is_complete(&self) -> bool {
        let x_degrees = self.basis.iter().enumerate().map(|(j, member)| member.rows[j].len().checked_sub(1));
        x_degrees.sum::<Option<usize>>() == Some(self.constraints)
    }
}
