//! The bounds of a run of cells along the last axis.
//!
//! The least and greatest of a quantity are found first across the strip's lines of nodes, a vector
//! at a time, and then along each cell. NaN is passed over, which leaves out the second differences
//! that reach an infeasible node or beyond a face.

use costogo_hardware::{LANES, Lanes, Row, WIDEST, vectors};

use super::stencils::Stencils;
use crate::method::MOST_DEGREE;
use crate::tables::Tables;
use crate::{MOST_AXES, Truncation};

/// For each node along the strip, the least and the greatest on its lines.
#[repr(align(64))]
pub(super) struct Found(pub [[f64; LANES + WIDEST]; 2]);
type Line<'a> = &'a [f64; LANES];

/// `G` divides the number of lines.
pub(super) struct Strip<'a, const G: usize> {
    pub stencils: &'a Stencils,
    pub tables: &'a Tables,
    /// Its first node: along each axis, and in the padded values.
    pub corner: [usize; MOST_AXES],
    pub start: usize,
    pub gaps: usize,
}

impl<const G: usize> Strip<'_, G> {
    /// Leaves each cell's bounds in `range`, in the lane of its first node.
    #[inline(always)]
    pub fn bound<V: Lanes>(&self, h: f64, found: &mut Found, range: &mut [Row; 2]) {
        let values = &self.tables.values;
        for (index, group) in self.stencils.lines.as_chunks::<G>().0.iter().enumerate() {
            let lines = group.map(|(offset, _)| line(values, self.start + offset));
            for lane in vectors::<V>(self.gaps + 1) {
                let mut extremes = so_far::<V>(found, index, lane);
                for line in lines {
                    extremes = include(extremes, V::from_slice(&line[lane..]));
                }
                keep(found, lane, extremes);
            }
        }
        for lane in vectors::<V>(self.gaps) {
            let [mut low, mut high] = self.over_cell::<V>(found, lane);
            if let Truncation::Cell { k } = self.tables.truncation
                && k > 0.0
            {
                let slack = V::splat(k * h);
                (low, high) = (low - slack * low.abs(), high + slack * high.abs());
            }
            low.store(&mut range[0], lane);
            high.store(&mut range[1], lane);
        }
        if self.tables.truncation == Truncation::Smooth {
            for (axis, window) in self.tables.windows.iter().enumerate() {
                if window.nodes() > 2 {
                    self.widen::<V>(axis, found, range);
                }
            }
        }
    }

    #[inline(always)]
    fn widen<V: Lanes>(&self, axis: usize, found: &mut Found, range: &mut [Row; 2]) {
        let is_last = axis + 1 == self.tables.windows.len();
        if is_last {
            self.bends_along::<V>(axis, found);
        } else {
            self.bends_across::<V>(axis, found);
        }
        let (scales, zero) =
            (line(&self.stencils.axes[axis].scales, self.corner[axis]), V::splat(0.0));
        for lane in vectors::<V>(self.gaps) {
            let scale = if is_last { V::from_slice(&scales[lane..]) } else { V::splat(scales[0]) };
            let [least, most] = self.over_cell::<V>(found, lane);
            (V::load(&range[0], lane) - least.max(zero) * scale).store(&mut range[0], lane);
            (V::load(&range[1], lane) - most.min(zero) * scale).store(&mut range[1], lane);
        }
    }

    /// Second differences along an axis other than the last.
    #[inline(always)]
    fn bends_across<V: Lanes>(&self, axis: usize, found: &mut Found) {
        let (window, values) = (&self.tables.windows[axis], &self.tables.values);
        let stride = self.tables.node_layout.strides[axis];
        let [to_below, to_above] = &self.stencils.axes[axis].weights;
        for (index, group) in self.stencils.lines.as_chunks::<G>().0.iter().enumerate() {
            let mut stencils = [([line(values, 0); 3], [V::splat(0.0); 2]); G];
            for (stencil, (offset, steps)) in stencils.iter_mut().zip(group) {
                let node = self.corner[axis] + usize::from(steps[axis]);
                let beside = |side| window.neighbour(node, side).map_or(node, |(next, _)| next);
                let origin = self.start + offset - node * stride;
                stencil.0 = [beside(0), node, beside(1)].map(|k| line(values, origin + k * stride));
                stencil.1 = [V::splat(to_below[node]), V::splat(to_above[node])];
            }
            for lane in vectors::<V>(self.gaps + 1) {
                let mut extremes = so_far::<V>(found, index, lane);
                for &(lines, weights) in &stencils {
                    extremes = include(extremes, bend(lines, lane, weights));
                }
                keep(found, lane, extremes);
            }
        }
    }

    /// Second differences along the last axis.
    #[inline(always)]
    fn bends_along<V: Lanes>(&self, axis: usize, found: &mut Found) {
        let (window, values) = (&self.tables.windows[axis], &self.tables.values);
        let (first, [to_below, to_above]) = (self.corner[axis], &self.stencils.axes[axis].weights);
        let (below, above) = (line(to_below, first), line(to_above, first));
        for (index, group) in self.stencils.lines.as_chunks::<G>().0.iter().enumerate() {
            let mut stencils = [[below; 3]; G];
            for (lines, (offset, _)) in stencils.iter_mut().zip(group) {
                let wide = &values[self.start + offset - 1..][..LANES + 2];
                *lines = [line(wide, 0), line(wide, 1), line(wide, 2)];
            }
            for lane in vectors::<V>(self.gaps + 1) {
                let weights = [V::from_slice(&below[lane..]), V::from_slice(&above[lane..])];
                let mut extremes = so_far::<V>(found, index, lane);
                for &lines in &stencils {
                    extremes = include(extremes, bend(lines, lane, weights));
                }
                keep(found, lane, extremes);
            }
        }
        // A ring's end nodes have a neighbour at the other end.
        let period = window.gaps.len();
        for node in [first, first + self.gaps] {
            if window.is_ring && (node == 0 || node == period) {
                let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
                for &(offset, _) in &self.stencils.lines {
                    let line = &values[self.start + offset - first..];
                    let rises = [line[period - 1] - line[node], line[1] - line[node]];
                    let bend = rises[0].mul_add(to_below[node], rises[1] * to_above[node]);
                    (least, most) = (least.min(bend), most.max(bend));
                }
                (found.0[0][node - first], found.0[1][node - first]) = (least, most);
            }
        }
    }

    /// The least and greatest found on a cell that starts at each lane.
    #[inline(always)]
    fn over_cell<V: Lanes>(&self, Found([least, most]): &Found, lane: usize) -> [V; 2] {
        let mut extremes = [V::from_slice(&least[lane..]), V::from_slice(&most[lane..])];
        for step in 1..MOST_DEGREE + 1 {
            extremes[0] = extremes[0].min(V::from_slice(&least[lane + step..]));
            extremes[1] = extremes[1].max(V::from_slice(&most[lane + step..]));
            if step == self.stencils.degree {
                break;
            }
        }
        extremes
    }
}

#[inline(always)]
fn line(table: &[f64], start: usize) -> Line<'_> {
    table[start..].first_chunk().expect("tables end in a row of padding")
}

#[inline(always)]
fn bend<V: Lanes>([below, own, above]: [Line; 3], lane: usize, weights: [V; 2]) -> V {
    let own = V::from_slice(&own[lane..]);
    let rises = [V::from_slice(&below[lane..]) - own, V::from_slice(&above[lane..]) - own];
    rises[0].mul_add(weights[0], rises[1] * weights[1])
}

/// What the groups of lines before `group` have found.
#[inline(always)]
fn so_far<V: Lanes>(Found([least, most]): &Found, group: usize, lane: usize) -> [V; 2] {
    if group == 0 {
        return [V::splat(f64::INFINITY), V::splat(f64::NEG_INFINITY)];
    }
    [V::from_slice(&least[lane..]), V::from_slice(&most[lane..])]
}

#[inline(always)]
fn include<V: Lanes>([least, most]: [V; 2], value: V) -> [V; 2] {
    [value.min(least), value.max(most)]
}

#[inline(always)]
fn keep<V: Lanes>(Found([least, most]): &mut Found, lane: usize, extremes: [V; 2]) {
    extremes[0].write(&mut least[lane..]);
    extremes[1].write(&mut most[lane..]);
}
