//! Quadratic models `m(s) = c + g·s + ½ sᵀ H s`, fitted by finite differences, and the least of one
//! where others are at most 0. The step never leaves its bounds.

use super::projection::{HalfSpace, dot, project};
use crate::space::{MOST_SEARCHED, Vector};

type Matrix = [Vector; MOST_SEARCHED];

/// Rounds of linearising the walls, or of stepping where the cost is not convex.
const MOST_ROUNDS: usize = 24;

#[derive(Clone, Default)]
pub struct Quadratic {
    m: usize,
    pub value: f64,
    gradient: Vector,
    hessian: Matrix,
}

impl Quadratic {
    pub fn at(&self, s: &Vector) -> f64 {
        let curve: f64 = (0..self.m).map(|i| s[i] * dot(&self.hessian[i], s)).sum();
        self.value + dot(&self.gradient, s) + 0.5 * curve
    }

    fn slope_at(&self, s: &Vector) -> Vector {
        std::array::from_fn(|i| self.gradient[i] + dot(&self.hessian[i], s))
    }

    /// Whether it curves upward in every direction, by more than `noise`.
    pub fn is_convex(&self, noise: f64) -> bool {
        Factor::new(self.m, &self.hessian, 0.0, noise.max(f64::MIN_POSITIVE)).is_some()
    }

    pub fn steepness(&self) -> f64 {
        self.gradient.iter().map(|g| g.abs()).sum()
    }

    /// The largest second derivative along an axis, in size.
    pub fn curvature(&self) -> f64 {
        (0..self.m).fold(0.0, |most, j| self.hessian[j][j].abs().max(most))
    }

    /// Whether it is 0 within a stencil, over which its slope changes as only a kink's would.
    pub fn has_kinked_root(&self, spacing: f64) -> bool {
        spacing * self.curvature() > 0.25 * self.steepness()
            && self.may_vanish_within(4.0 * spacing)
    }

    pub fn may_vanish_within(&self, radius: f64) -> bool {
        let curve: f64 = self.hessian.iter().flatten().map(|h| h.abs()).sum();
        let reach = radius * (self.steepness() + 0.5 * radius * curve);
        reach > 0.0 && reach.is_finite() && self.value + reach >= 0.0
    }
}

/// The centre, two offsets along each axis, and one in the plane of each two.
#[derive(Default)]
pub struct Stencil {
    m: usize,
    offsets: [[f64; 2]; MOST_SEARCHED],
}

impl Stencil {
    /// Centred where there is room, and else one-sided.
    pub fn within(m: usize, [below, above]: &[Vector; 2], spacing: f64) -> Self {
        let offsets = std::array::from_fn(|j| match (-below[j] >= spacing, above[j] >= spacing) {
            (false, true) => [spacing, 2.0 * spacing],
            (true, false) => [-spacing, -2.0 * spacing],
            _ => [spacing, -spacing],
        });
        Stencil { m, offsets }
    }

    pub fn size(&self) -> usize {
        (self.m + 1) * (self.m + 2) / 2
    }

    pub fn for_each(&self, mut visit: impl FnMut(&Vector)) {
        let mut offset = Vector::default();
        visit(&offset);
        for j in 0..self.m {
            for along in self.offsets[j] {
                offset[j] = along;
                visit(&offset);
            }
            offset[j] = 0.0;
        }
        for i in 0..self.m {
            for j in 0..i {
                (offset[i], offset[j]) = (self.offsets[i][0], self.offsets[j][0]);
                visit(&offset);
                (offset[i], offset[j]) = (0.0, 0.0);
            }
        }
    }

    /// How much the samples along an axis differ from the centre.
    pub fn signal(&self, j: usize, sample: impl Fn(usize) -> f64) -> f64 {
        (sample(1 + 2 * j) - sample(0)).abs().max((sample(2 + 2 * j) - sample(0)).abs())
    }

    pub fn fit(&self, sample: impl Fn(usize) -> f64) -> Quadratic {
        let mut model = Quadratic { m: self.m, value: sample(0), ..Quadratic::default() };
        let change = |k: usize| sample(k) - sample(0);
        let mut crossed = 1 + 2 * self.m;
        for i in 0..self.m {
            let [p, q] = self.offsets[i];
            let (first, second) = (change(1 + 2 * i) / p, change(2 + 2 * i) / q);
            model.hessian[i][i] = 2.0 * (second - first) / (q - p);
            model.gradient[i] = first - 0.5 * p * model.hessian[i][i];
            for j in 0..i {
                let mixed = change(crossed) - change(1 + 2 * i) - change(1 + 2 * j);
                model.hessian[i][j] = mixed / (p * self.offsets[j][0]);
                model.hessian[j][i] = model.hessian[i][j];
                crossed += 1;
            }
        }
        model
    }
}

/// The step within `room` that makes `cost` least while no wall rises above 0: sequential quadratic
/// programming on the models, which needs no further evaluation.
pub fn minimise(
    cost: &Quadratic,
    constraints: &[(usize, Quadratic)],
    room: &[Vector; 2],
    radius: f64,
) -> Option<Vector> {
    let m = cost.m;
    let (mut step, mut multipliers) = (Vector::default(), vec![0.0; constraints.len()]);
    // The least curvature to assume: a linear cost then steps far beyond the room.
    let floor = 1e-5 * cost.steepness() / radius;
    for _ in (0..MOST_ROUNDS).take_while(|_| floor > 0.0) {
        let (slope, mut hessian) = (cost.slope_at(&step), cost.hessian);
        for ((_, constraint), multiplier) in constraints.iter().zip(&multipliers) {
            (0..m).for_each(|i| {
                (0..m).for_each(|j| hessian[i][j] += multiplier * constraint.hessian[i][j])
            });
        }
        // A control that is pressed against its bound may be concave without harm to the others.
        let is_active = |j: usize, step: &Vector, slope: &Vector| {
            (step[j] == room[0][j] && slope[j] >= 0.0) || (step[j] == room[1][j] && slope[j] <= 0.0)
        };
        let active: [bool; MOST_SEARCHED] =
            std::array::from_fn(|j| j < m && is_active(j, &step, &slope));
        for j in (0..m).filter(|&j| active[j]) {
            let diagonal = hessian[j][j].max(2.0 * floor);
            (0..m).for_each(|i| (hessian[i][j], hessian[j][i]) = (0.0, 0.0));
            hessian[j][j] = diagonal;
        }
        let (factor, shift) = Factor::of_nearest_convex(m, &hessian, floor)?;
        let mut target = factor.solve_lower(slope.map(|g| -g));
        if constraints.is_empty() && shift == 0.0 {
            let newton = factor.solve_upper(target);
            let end =
                std::array::from_fn(|j| if active[j] { step[j] } else { step[j] + newton[j] });
            let holds = |j: usize| match active[j] {
                true => is_active(j, &end, &cost.slope_at(&end)),
                false => (room[0][j]..=room[1][j]).contains(&end[j]),
            };
            if (0..m).all(holds) {
                return Some(end);
            }
        }
        let mut spaces: Vec<HalfSpace> = Vec::with_capacity(constraints.len() + 2 * m);
        for (_, constraint) in constraints {
            // Stay just inside, so that rounding does not put the step beyond the wall.
            let offset = -constraint.at(&step)
                - (1e-10 * constraint.steepness()).min(-constraint.value).max(0.0);
            spaces
                .push(HalfSpace { normal: factor.solve_lower(constraint.slope_at(&step)), offset });
        }
        for j in 0..m {
            let normal = factor.solve_lower(std::array::from_fn(|i| f64::from(i == j)));
            spaces.push(HalfSpace { normal, offset: room[1][j] - step[j] });
            spaces.push(HalfSpace { normal: normal.map(|n| -n), offset: step[j] - room[0][j] });
        }
        project(&mut target, &spaces, &mut multipliers)?;
        let change = factor.solve_upper(target);
        for j in 0..m {
            let reached =
                |side: &usize| (step[j] + change[j] - room[*side][j]).abs() < 1e-9 * radius;
            let inside = (step[j] + change[j]).max(room[0][j]).min(room[1][j]);
            step[j] = (0..2).find(reached).map_or(inside, |side| room[side][j]);
        }
        if change.iter().all(|c| c.abs() < 1e-8 * radius) {
            break;
        }
    }
    Some(step)
}

/// A Cholesky factor `L`. In the coordinates `Lᵀ s`, the quadratic is a squared distance.
struct Factor {
    m: usize,
    lower: Matrix,
    inverse_diagonal: Vector,
}

impl Factor {
    /// Adds to the diagonal until every pivot is at least `floor`, and tells how much.
    fn of_nearest_convex(m: usize, matrix: &Matrix, floor: f64) -> Option<(Self, f64)> {
        let most_concave = (0..m).fold(0.0_f64, |most, j| most.max(-matrix[j][j]));
        let first = most_concave + 2.0 * floor;
        let shifts = std::iter::successors(Some(first), |shift| Some(4.0 * shift)).take(40);
        let factored = |shift| Some((Self::new(m, matrix, shift, floor)?, shift));
        [0.0].into_iter().chain(shifts).find_map(factored)
    }

    fn new(m: usize, matrix: &Matrix, shift: f64, floor: f64) -> Option<Self> {
        let mut factor =
            Factor { m, lower: Matrix::default(), inverse_diagonal: Vector::default() };
        for i in 0..m {
            for j in 0..i {
                let rest = matrix[i][j] - dot(&factor.lower[i], &factor.lower[j]);
                factor.lower[i][j] = rest * factor.inverse_diagonal[j];
            }
            let pivot = matrix[i][i] + shift - dot(&factor.lower[i], &factor.lower[i]);
            factor.inverse_diagonal[i] = (pivot >= floor).then(|| pivot.sqrt().recip())?;
        }
        Some(factor)
    }

    /// `L⁻¹ v`.
    fn solve_lower(&self, mut v: Vector) -> Vector {
        for i in 0..self.m {
            v[i] = (v[i] - dot(&self.lower[i], &v)) * self.inverse_diagonal[i];
        }
        v
    }

    /// `L⁻ᵀ v`.
    fn solve_upper(&self, mut v: Vector) -> Vector {
        for i in (0..self.m).rev() {
            let rest: f64 = (i + 1..self.m).map(|k| self.lower[k][i] * v[k]).sum();
            v[i] = (v[i] - rest) * self.inverse_diagonal[i];
        }
        v
    }
}
