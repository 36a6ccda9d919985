//! Reading a tensor interpolant: `I v(x) = Σ_i v_i Π_k w_{i_k}(x_k)`, over `W` entries along each axis.
//!
//! The sum is taken axis by axis, and then clamped to the cell's truncation bounds.

use costogo_hardware::{Kernel, LANES, Lanes, Offsets, WIDEST, vectors};

use crate::MOST_AXES;
use crate::locate::Place;
use crate::rule::{Rule, confine};
use crate::source::{Near, Source, WHOLE};
use crate::sum::Sum;
use crate::tables::Tables;

/// Interpolates at `places`, one for each axis, and then one for the layer if there are several.
pub(crate) struct Read<'a> {
    pub tables: &'a Tables,
    pub places: &'a [&'a Place],
    pub n: usize,
    pub sum: Sum<'a>,
}

impl Read<'_> {
    /// `W` must be the width of the field's stencil.
    pub fn by<const W: usize, R: Rule<W>>(self, rule: R) {
        let (set, method) = (self.tables.set, self.tables.grid.method());
        assert_eq!(W, method.degree() + 1 + 2 * method.reach());
        match self.tables.grid.dimension() {
            1 => set.run(Fold::<R, W, 1>(self, rule)),
            2 => set.run(Fold::<R, W, 2>(self, rule)),
            3 => set.run(Fold::<R, W, 3>(self, rule)),
            _ => set.run(Fold::<R, W, MOST_AXES>(self, rule)),
        }
    }
}

/// `D` is the number of axes, or only a bound on it when above 3.
struct Fold<'a, R, const W: usize, const D: usize>(Read<'a>, R);

impl<R: Rule<W>, const W: usize, const D: usize> Kernel for Fold<'_, R, W, D> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Fold(Read { tables, places, n, mut sum }, rule) = self;
        let axes = if D > 3 { tables.grid.dimension().clamp(4, D) } else { D };
        let mut stencil = Stencil::<V, R, W, D> {
            table: tables.table().as_ptr(),
            axes,
            strides: [0; D],
            weights: [rule.weights(places[0], 0, 0); D],
            pending: [[V::splat(0.0); W]; D],
        };
        let (zero, degree) = (V::splat(0.0), tables.grid.method().degree());
        let (mut to_stencil, mut to_pair, mut own) = ([zero; D], [zero; D], [places[0]; D]);
        // The stencil counts axes from the last, so that the innermost have fixed numbers.
        for axis in 0..axes {
            (own[axis], stencil.strides[axis]) =
                (places[axes - 1 - axis], tables.table_layout.strides[axes - 1 - axis]);
            to_stencil[axis] = V::splat((degree * stencil.strides[axis]) as u32 as f64);
            to_pair[axis] =
                V::splat((2 * tables.cell_layout.strides[axes - 1 - axis]) as u32 as f64);
        }
        // The addresses have a loop of their own: the loads would else wait for each in turn.
        let (mut starts, mut pairs, mut is_shared) = ([WHOLE; SPAN], [WHOLE; SPAN], [false; LANES]);
        let last_start = V::splat(WHOLE + tables.last_stencil as u32 as f64);
        let last_pair = V::splat(WHOLE + (2 * (tables.cells() - 1)) as u32 as f64);
        let layers = (tables.layers.count > 1).then(|| &places[axes].cells);
        for lane in vectors::<V>(n) {
            let (mut start, mut pair) = (V::splat(WHOLE), V::splat(WHOLE));
            if let Some(layers) = layers {
                let layer = V::load(layers, lane);
                start = layer.mul_add(V::splat(tables.table_layout.len as u32 as f64), start);
                pair = layer.mul_add(V::splat((2 * tables.cell_layout.len) as u32 as f64), pair);
            }
            for axis in 0..axes {
                let cell = V::load(&own[axis].cells, lane);
                (start, pair) =
                    (cell.mul_add(to_stencil[axis], start), cell.mul_add(to_pair[axis], pair));
            }
            start.min(last_start).write(&mut starts[lane..]);
            pair.min(last_pair).write(&mut pairs[lane..]);
            is_shared[lane] = V::all(start.eq(V::splat(start.first())));
        }
        let bounds = tables.bounds.as_slice();
        for lane in vectors::<V>(n) {
            for axis in 0..axes {
                stencil.weights[axis] = rule.weights(own[axis], axes - 1 - axis, lane);
            }
            let (start, pair) = (offsets(&starts[lane..]), offsets(&pairs[lane..]));
            // SAFETY: a place holds whole numbers that are not negative, so every lane's stencil is
            // in the table and its pair is in the bounds. Both end in padding.
            let value = unsafe {
                if is_shared[lane] {
                    truncate(stencil.fold(&start[0]), bounds, &pair[0])
                } else if V::PICKS_FAST
                    && let Some(first) =
                        Near::of(V::from_slice(&starts[lane..]) - V::splat(WHOLE), degree, W)
                {
                    let value = stencil.fold(&first);
                    match Near::of(V::from_slice(&pairs[lane..]) - V::splat(WHOLE), 2, 2) {
                        Some(near) => truncate(value, bounds, &near),
                        None => truncate(value, bounds, &pair),
                    }
                } else {
                    truncate(stencil.fold(&start), bounds, &pair)
                }
            };
            sum.add(value, lane);
        }
    }
}

/// Room for a vector at any lane.
const SPAN: usize = LANES + WIDEST;

#[inline(always)]
fn offsets(shifted: &[f64]) -> Offsets {
    std::array::from_fn(|lane| shifted[lane].to_bits() as u32 as usize)
}

/// # Safety
/// `bounds` must be empty, or have a pair at each lane's offset.
#[inline(always)]
unsafe fn truncate<V: Lanes>(value: V, bounds: &[f64], at: &impl Source<V>) -> V {
    if bounds.is_empty() {
        return value;
    }
    // SAFETY: the same contract.
    let [low, high] = unsafe { at.line(bounds.as_ptr()) };
    confine(value, low, high)
}

struct Stencil<V: Lanes, R: Rule<W>, const W: usize, const D: usize> {
    table: *const f64,
    axes: usize,
    strides: [usize; D],
    weights: [R::Weights<V>; D],
    /// For each outer axis, the entries folded so far.
    pending: [[V; W]; D],
}

impl<V: Lanes, R: Rule<W>, const W: usize, const D: usize> Stencil<V, R, W, D> {
    /// # Safety
    /// The stencil at each lane's offset, and one entry more, must be in the table.
    #[inline(always)]
    unsafe fn fold(&mut self, at: &impl Source<V>) -> V {
        let (mut start, mut digits) = (0, [0; D]);
        'blocks: loop {
            // SAFETY: `start` has moved fewer than W strides along each outer axis.
            let mut value = unsafe { self.block(at, start) };
            for axis in 3..self.axes.min(D) {
                self.pending[axis][digits[axis]] = value;
                if digits[axis] + 1 < W {
                    digits[axis] += 1;
                    start += self.strides[axis];
                    continue 'blocks;
                }
                digits[axis] = 0;
                start -= (W - 1) * self.strides[axis];
                value = R::combine(&self.weights[axis], &self.pending[axis]);
            }
            return value;
        }
    }

    /// Folds up to three innermost axes.
    ///
    /// # Safety
    /// As for [`Self::fold`], with the stencil moved on by `start`.
    #[inline(always)]
    unsafe fn block(&self, at: &impl Source<V>, start: usize) -> V {
        let (mut lines, mut planes) = ([V::splat(0.0); W], [V::splat(0.0); W]);
        let (second, third) = (1.min(D - 1), 2.min(D - 1));
        for plane in 0..if D > 2 { W } else { 1 } {
            for line in 0..if D > 1 { W } else { 1 } {
                let offset = start + plane * self.strides[third] + line * self.strides[second];
                // SAFETY: this line is part of the stencil.
                let entries = unsafe { at.line(self.table.add(offset)) };
                lines[line] = R::combine(&self.weights[0], &entries);
            }
            planes[plane] =
                if D > 1 { R::combine(&self.weights[second], &lines) } else { lines[0] };
        }
        if D > 2 { R::combine(&self.weights[third], &planes) } else { planes[0] }
    }
}
