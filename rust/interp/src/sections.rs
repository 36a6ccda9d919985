//! Sections of a grid: its nodes along some axes, with the other coordinates held at nodes.
//!
//! A read within a section costs `(N + 1)^k` for `k` axes, however many the grid has.

use std::sync::Arc;

use costogo_hardware::{InstructionSet, LaneSet, Row, Team, WIDEST, pad, padded};

use crate::lines::{Across, LineMap, Lines};
use crate::locate::Locate;
use crate::{Coordinates, Field, Grid, Place, Span, Sum, Truncation, infeasible};

/// Enough lines for a batch to span few cells, and few enough for their records to stay in cache.
const MOST_LINES: usize = 4 * WIDEST;

/// Interpolants on a few parallel sections.
pub struct Sections {
    /// Holds the only section, unless there are `lines`.
    field: Field,
    lines: Option<Lines>,
    /// Whether the sections are lines along an integer axis, which only need their `values`.
    has_levels: bool,
    values: Vec<Across>,
    /// The lines that have an infeasible node, each with a field that reads beside it.
    fronts: Vec<(usize, Field)>,
    spare: Vec<Field>,
    /// Sections are shared among threads, so each is fitted by one.
    alone: Team<'static>,
}

impl Sections {
    /// `window` is that of the whole grid, and `axes` are increasing.
    pub fn new(
        grid: &Grid,
        window: &[Span],
        axes: &[usize],
        truncation: Truncation,
        set: InstructionSet,
    ) -> Result<Self, String> {
        let window: Vec<Span> = axes.iter().map(|&axis| window[axis]).collect();
        let mut field = Field::new(Arc::new(grid.along(axes)), &window, truncation, set)?;
        field.read_rows(axes);
        let is_bundled = Self::most(grid, axes) > 1;
        let lines = (is_bundled && !field.rows().is_empty()).then(|| Lines::new(&field.tables));
        let has_levels = is_bundled && lines.is_none();
        let (values, fronts, spare) = Default::default();
        Ok(Sections {
            field,
            lines,
            has_levels,
            values,
            fronts,
            spare,
            alone: Team::unstoppable(1),
        })
    }

    /// Of its continuous axes.
    pub fn rows(&self) -> &[usize] {
        self.field.rows()
    }

    /// That of those axes.
    pub fn grid(&self) -> &Grid {
        self.field.grid()
    }

    /// How many are held at once.
    pub fn most(grid: &Grid, axes: &[usize]) -> usize {
        match *axes {
            [axis] if grid.method().reach() == 0 || grid.axes()[axis].is_integer() => MOST_LINES,
            _ => 1,
        }
    }

    /// Node `k` of section `s`, in C order, has the value `value(nodes[k] + starts[s])`.
    #[inline]
    pub fn fit(
        &mut self,
        value: impl Fn(usize) -> f64,
        (nodes, starts): (&[usize], &[usize]),
        h: f64,
    ) {
        let (alone, groups) = (&self.alone, starts.len().div_ceil(WIDEST));
        self.spare.extend(self.fronts.drain(..).map(|(_, field)| field));
        if self.lines.is_none() && !self.has_levels {
            self.values.resize(nodes.len().div_ceil(WIDEST), [0.0; WIDEST]);
            let values = self.values.as_flattened_mut();
            values.iter_mut().zip(nodes).for_each(|(to, node)| *to = value(starts[0] + node));
            return self.field.fit(values, 1, h, alone);
        }
        self.values.resize(nodes.len() * groups, [0.0; WIDEST]);
        let (values, stride) = (self.values.as_flattened_mut(), groups * WIDEST);
        for (across, node) in values.chunks_mut(stride).zip(nodes) {
            across.iter_mut().zip(starts).for_each(|(to, start)| *to = value(start + node));
            across[starts.len()..].fill(0.0);
        }
        let Some(lines) = &mut self.lines else { return };
        let tables = &self.field.tables;
        let found = tables.set.vectorise(
            #[inline(always)]
            || values.iter().filter(|&&value| infeasible::is(value)).count(),
        );
        for line in (0..starts.len()).filter(|_| found > 0) {
            if values[line..].iter().step_by(stride).any(|&value| infeasible::is(value)) {
                let mut field = self.spare.pop().unwrap_or_else(|| self.field.blank());
                field.fit(&values[line..], stride, h, alone);
                self.fronts.push((line, field));
                let own = values[line..].iter_mut().step_by(stride);
                own.filter(|value| infeasible::is(**value)).for_each(|value| *value = f64::NAN);
            }
        }
        lines.fit(tables, &self.values, starts.len(), h);
    }

    /// As [`Field::evaluate`], with a row for each axis of the whole grid.
    pub fn evaluate(&self, points: &[Row], map: &LineMap, n: usize, out: &mut Row) {
        if self.has_levels {
            let ((row, axis), values) =
                (&self.field.tables.layers.axes[0], self.values.as_flattened());
            let stride = values.len() / axis.nodes().len();
            for k in 0..padded(n) {
                out[k] = values[axis.level_of(points[*row][k]) * stride + usize::from(map[k])];
            }
            return;
        }
        let Some(lines) = &self.lines else { return self.field.evaluate(points, n, out) };
        let axis = self.field.tables.rows[0];
        lines.read(&self.field.tables, &points[axis], map, n, Sum::plain(out));
        if self.fronts.is_empty() {
            return;
        }
        let spoiled = self.field.tables.set.lanes_outside(out, n, f64::MIN, f64::MAX);
        let (mut packed, mut found) = (vec![Row::ZERO; axis + 1], Row::ZERO);
        for (line, field) in self.fronts.iter().filter(|_| !spoiled.is_empty()) {
            let lanes = spoiled.keep(|lane| usize::from(map[lane]) == *line);
            lanes.enumerate().for_each(|(k, lane)| packed[axis][k] = points[axis][lane]);
            pad(&mut packed[axis..], lanes.count());
            field.evaluate(&packed, lanes.count(), &mut found);
            lanes.enumerate().for_each(|(k, lane)| out[lane] = found[k]);
        }
        pad(std::slice::from_mut(out), n);
    }

    /// As [`Field::locate`], by its own axes.
    pub fn locate(&self, axis: usize, x: Coordinates, n: usize, place: &mut Place) -> LaneSet {
        let (tables, keeps_points) = (&self.field.tables, self.lines.is_some());
        tables.set.run(Locate { tables, axis, x, n, place, keeps_points })
    }

    /// As [`Field::locate_layers`].
    pub fn locate_layers<'a>(&self, row: impl Fn(usize) -> &'a Row, n: usize, place: &mut Place) {
        self.field.locate_layers(row, n, place);
    }

    /// As [`Field::read`].
    pub fn read(&self, places: &[&Place], map: &LineMap, n: usize, sum: Sum) {
        match &self.lines {
            Some(lines) => lines.read(&self.field.tables, &places[0].within, map, n, sum),
            None => self.field.read(places, n, sum),
        }
    }

    /// Whether `read` cannot serve, as beside an infeasible node.
    pub fn needs_evaluate(&self) -> bool {
        // Only `evaluate` reads levels.
        self.has_levels || self.field.has_infeasible() || !self.fronts.is_empty()
    }

    /// As [`Field::take_misses`], by the axes of the whole grid.
    pub fn take_misses(&self) -> u32 {
        let fields = self.fronts.iter().map(|(_, field)| field).chain(&self.spare);
        fields.fold(self.field.take_misses(), |misses, field| misses | field.take_misses())
    }
}
