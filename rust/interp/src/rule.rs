//! Interpolation along one axis.

use costogo_hardware::Lanes;

use crate::basis::Polynomial;
use crate::locate::Place;

/// Makes one number of `W` entries in a row. A NaN among them must give NaN.
pub(crate) trait Rule<const W: usize>: Copy {
    /// What depends on the point but not on the entries.
    type Weights<V: Lanes>: Copy;

    fn weights<V: Lanes>(self, place: &Place, axis: usize, lane: usize) -> Self::Weights<V>;
    fn combine<V: Lanes>(weights: &Self::Weights<V>, entries: &[V; W]) -> V;
}

/// Written with a difference, it returns a constant exactly.
#[derive(Clone, Copy)]
pub(crate) struct Linear;

impl Rule<2> for Linear {
    type Weights<V: Lanes> = V;

    #[inline(always)]
    fn weights<V: Lanes>(self, place: &Place, _: usize, lane: usize) -> V {
        V::load(&place.within, lane) + V::splat(0.5)
    }

    #[inline(always)]
    fn combine<V: Lanes>(share: &V, entries: &[V; 2]) -> V {
        share.mul_add(entries[1] - entries[0], entries[0])
    }
}

/// The same weight polynomials in every cell.
impl<const W: usize> Rule<W> for &[Polynomial; W] {
    type Weights<V: Lanes> = [V; W];

    #[inline(always)]
    fn weights<V: Lanes>(self, place: &Place, _: usize, lane: usize) -> [V; W] {
        let u = V::load(&place.within, lane);
        let mut weights = [u; W];
        for entry in 0..W {
            weights[entry] = V::splat(self[entry][W - 1]);
            for power in (0..W - 1).rev() {
                weights[entry] = weights[entry].mul_add(u, V::splat(self[entry][power]));
            }
        }
        weights
    }

    #[inline(always)]
    fn combine<V: Lanes>(weights: &[V; W], entries: &[V; W]) -> V {
        dot(weights, entries)
    }
}

#[inline(always)]
pub(crate) fn dot<V: Lanes, const W: usize>(weights: &[V; W], entries: &[V; W]) -> V {
    let mut sum = weights[0] * entries[0];
    for entry in 1..W {
        sum = weights[entry].mul_add(entries[entry], sum);
    }
    sum
}

/// Unlike [`Lanes::clamp`], keeps a NaN.
#[inline(always)]
pub(crate) fn confine<V: Lanes>(value: V, low: V, high: V) -> V {
    high.min(low.max(value))
}
