//! The depth-first sphere searches, whose by-product is the free reliability.
//!
//! With G = UᵀDU and U unit upper triangular, the distance is Σ Dⱼ(cⱼ − Σₖ Uⱼₖvₖ)². A search fixes v₇
//! first and v₀ last, and shrinks its radius at each complete point. It tries the nearest level first
//! (Schnorr and Euchner) or the lowest first (Pohst). The ratings depend on this order.

use super::COORDINATES;
use super::form::{Form, level};
use crate::simd::{Floats, LANES, Lanes};

/// The share of the channel's power added to G's diagonal, which outweighs its rounding errors and so
/// keeps the pivots of a singular channel positive.
const RIDGE: f32 = 1e-6;

/// The squared radius, over N0, that a search in rising order starts with. It doubles while empty.
const FIRST_RADIUS: f32 = 12.0;

/// The nodes, for each level of a coordinate, after which a search gives up. A usual word on four levels takes 30 to 60 in all.
const MAX_NODES: u32 = 512;

/// The factors of sixteen words.
pub(super) struct Triangles {
    /// D on the diagonal, U above it, and c as a last column.
    rows: [[[f32; LANES]; COORDINATES + 1]; COORDINATES],
}

impl Triangles {
    #[inline(always)]
    pub(super) fn new<L: Lanes>(l: L, form: &Form<L::F>) -> Self {
        let ridge = (form.gram[0][0] + form.gram[2][2]).mul_add(l.splat(RIDGE), l.splat(1e-20));
        let mut system = [[ridge; COORDINATES + 1]; COORDINATES];
        for (j, row) in system.iter_mut().enumerate() {
            row[..COORDINATES].copy_from_slice(&form.gram[j]);
            row[COORDINATES] = form.matched[j];
        }
        let mut rows = [[[0.0; LANES]; _]; _];
        for j in 0..COORDINATES {
            let pivot = (system[j][j] + ridge).max(ridge);
            let inverse = l.splat(1.0) / pivot;
            rows[j][j] = pivot.to_array();
            for k in j + 1..=COORDINATES {
                let factor = system[j][k] * inverse;
                rows[j][k] = factor.to_array();
                #[allow(clippy::needless_range_loop, reason = "the index picks a row and a column")]
                for i in j + 1..COORDINATES.min(k + 1) {
                    system[i][k] = system[j][i].neg_mul_add(factor, system[i][k]);
                }
            }
        }
        Self { rows }
    }

    /// For each word, the distance of the last point but one that the search accepts, less the last's. It is zero if the
    /// search gives up.
    pub(super) fn last_improvements<const N: usize, const NEAREST_FIRST: bool>(&self) -> [f32; LANES] {
        std::array::from_fn(|lane| {
            let (mut walk, mut improvement) = (Walk::<N, NEAREST_FIRST>::new(self, lane), None);
            loop {
                walk.descend(COORDINATES - 1, 0.0, &mut |distance, radius| {
                    improvement = Some(improvement.map_or(f32::INFINITY, |_| radius - distance));
                    distance
                });
                match improvement {
                    _ if walk.nodes_left == 0 => return 0.0,
                    Some(improvement) => return improvement,
                    None if walk.radius.is_infinite() => return 0.0,
                    None => walk.radius *= 2.0,
                }
            }
        })
    }
}

struct Walk<'a, const N: usize, const NEAREST_FIRST: bool> {
    triangles: &'a Triangles,
    lane: usize,
    point: [f32; COORDINATES],
    /// The squared radius of the sphere.
    radius: f32,
    nodes_left: u32,
}

impl<'a, const N: usize, const NEAREST_FIRST: bool> Walk<'a, N, NEAREST_FIRST> {
    /// The midpoints between any two levels cut the axis into 2N − 2 intervals. These are each one's levels, nearest first.
    const ORDERS: [[[u8; N]; 2]; N] = {
        let (mut orders, mut interval) = ([[[0; N]; 2]; N], 0);
        while interval < 2 * N - 2 {
            // The levels below the interval and those above it take turns, while both last.
            let (mut below, mut above, mut rank) = (interval / 2 + 1, interval / 2 + 1, 0);
            while rank < N {
                let goes_down = above == N || (below > 0 && (interval + rank) % 2 == 0);
                if goes_down {
                    below -= 1;
                } else {
                    above += 1;
                }
                orders[interval / 2][interval % 2][rank] = if goes_down { below } else { above - 1 } as u8;
                rank += 1;
            }
            interval += 1;
        }
        orders
    };

    fn new(triangles: &'a Triangles, lane: usize) -> Self {
        let radius = if NEAREST_FIRST { f32::INFINITY } else { FIRST_RADIUS };
        Self { triangles, lane, point: [0.0; _], radius, nodes_left: MAX_NODES * N as u32 }
    }

    /// Tries the levels of coordinate `j`, given the later ones and their share of the distance. `accept` takes the
    /// distance of each point within the sphere and the radius, and gives the new radius.
    fn descend(&mut self, j: usize, so_far: f32, accept: &mut impl FnMut(f32, f32) -> f32) {
        let (row, lane) = (&self.triangles.rows[j], self.lane);
        let centre = (j + 1..COORDINATES)
            .rev()
            .fold(row[COORDINATES][lane], |centre, k| centre - row[k][lane] * self.point[k]);
        let interval = ((centre * (N / 2) as f32 + (N - 1) as f32) as usize).min(2 * N - 3);
        for (rank, &index) in Self::ORDERS.as_flattened()[interval].iter().enumerate() {
            let value = level::<N>(if NEAREST_FIRST { index.into() } else { rank });
            let distance = so_far + row[j][lane] * (centre - value).powi(2);
            if distance < self.radius && self.nodes_left > 0 {
                self.nodes_left -= 1;
                self.point[j] = value;
                if j > 0 {
                    self.descend(j - 1, distance, accept);
                } else {
                    self.radius = accept(distance, self.radius);
                }
            } else if NEAREST_FIRST {
                return;
            }
        }
    }
}
