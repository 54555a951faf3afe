//! The depth-first sphere searches whose by-product is the free reliability.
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

/// The nodes after which a search gives up and rates its word zero. A usual word takes 30 to 60.
const MAX_NODES: u32 = 2048;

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

    /// For each word, the distance of the last point but one that the search accepts, less the last's.
    pub(super) fn last_improvements<const N: usize, const NEAREST_FIRST: bool>(&self) -> [f32; LANES] {
        std::array::from_fn(|lane| {
            let mut walk = Walk::<N, NEAREST_FIRST> {
                triangles: self,
                lane,
                point: [0.0; _],
                radius: if NEAREST_FIRST { f32::INFINITY } else { FIRST_RADIUS },
                improvement: None,
                nodes_left: MAX_NODES,
            };
            loop {
                walk.descend(COORDINATES - 1, 0.0);
                match walk.improvement {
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
    /// None until a point is accepted.
    improvement: Option<f32>,
    nodes_left: u32,
}

impl<const N: usize, const NEAREST_FIRST: bool> Walk<'_, N, NEAREST_FIRST> {
    /// Tries the levels of coordinate `j`, given the later ones and their share of the distance.
    fn descend(&mut self, j: usize, so_far: f32) {
        let (row, lane) = (&self.triangles.rows[j], self.lane);
        let centre = (j + 1..COORDINATES)
            .rev()
            .fold(row[COORDINATES][lane], |centre, k| centre - row[k][lane] * self.point[k]);
        // The midpoints between levels cut the axis into intervals, each with its own order.
        let order = match N {
            _ if !NEAREST_FIRST => [0, 1, 2, 3],
            2 => [usize::from(centre > 0.0), usize::from(centre <= 0.0), 0, 0],
            _ => ORDERS[((2.0 * centre + 3.0) as usize).min(ORDERS.len() - 1)],
        };
        for &index in &order[..N] {
            let value = level::<N>(index);
            let distance = so_far + row[j][lane] * (centre - value).powi(2);
            if distance < self.radius && self.nodes_left > 0 {
                self.nodes_left -= 1;
                if j > 0 {
                    self.point[j] = value;
                    self.descend(j - 1, distance);
                } else {
                    self.improvement =
                        Some(self.improvement.map_or(f32::INFINITY, |_| self.radius - distance));
                    self.radius = distance;
                }
            } else if NEAREST_FIRST {
                return;
            }
        }
    }
}

/// The four levels by distance from a centre below −1, from −1 to −0.5, and so on to above 1.
const ORDERS: [[usize; 4]; 6] =
    [[0, 1, 2, 3], [1, 0, 2, 3], [1, 2, 0, 3], [2, 1, 3, 0], [2, 3, 1, 0], [3, 2, 1, 0]];
