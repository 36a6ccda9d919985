//! The interpolants of one time, and the workers that step a block of nodes back from it.

use std::sync::Arc;

use costogo_hardware::{Team, require_room};
use costogo_interp::{Field, Grid, Span};
use costogo_optimize::Counters;

use super::block::Block;
use super::cache::SweepCache;
use super::sections::SectionReaders;
use crate::error::{Error, Result, require};
use crate::model::compiled::Model;
use crate::model::domain::Face;
use crate::operator::bellman::{Settings, Worker};
use crate::operator::exits::cut_cells::CutCells;
use crate::operator::terms::events::{Straddled, straddled};
use crate::operator::terms::regimes::mix;

pub struct Stepper {
    pub(crate) model: Arc<Model>,
    pub settings: Settings,
    pub(crate) grid: Arc<Grid>,
    pub(crate) window: Vec<Span>,
    /// For each regime; none until values are loaded, which a split step may never need.
    pub(crate) fields: Vec<Field>,
    /// Likewise, if there are exits.
    pub(crate) cuts: Vec<CutCells>,
    /// For each thread.
    pub(crate) workers: Vec<Worker>,
    pub(crate) readers: Vec<SectionReaders>,
    pub(crate) block: Block,
    mixed: Vec<f64>,
    straddled: Arc<[Straddled]>,
    pub(crate) cache: SweepCache,
}

pub(crate) fn loaded(fields: &[Field], regime: usize) -> Result<&Field, String> {
    fields.get(regime).ok_or_else(|| format!("there are no values of a regime {regime}"))
}

impl Stepper {
    /// Reads values on the cells of `window`, and computes those of `block`.
    pub fn new(
        model: Arc<Model>,
        grid: &Arc<Grid>,
        window: &[Span],
        block: Block,
        settings: Settings,
    ) -> Result<Self, String> {
        let fits = grid.axes().iter().zip(&model.domain.axes).all(|(axis, [lower, upper])| {
            let is_periodic = lower.face == Face::Periodic;
            (axis.low(), axis.high(), axis.is_periodic()) == (lower.end, upper.end, is_periodic)
                && axis.is_integer() == (lower.face == Face::Integer)
        });
        require(fits && grid.dimension() == model.dimension(), "a grid on the model's box")?;
        grid.check(window, settings.truncation)?;
        Ok(Stepper {
            grid: grid.clone(),
            window: window.to_vec(),
            fields: Vec::new(),
            cuts: Vec::new(),
            straddled: straddled(grid, &model.discontinuities).into(),
            model,
            settings,
            workers: Vec::new(),
            readers: Vec::new(),
            block,
            mixed: Vec::new(),
            cache: SweepCache::default(),
        })
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Interpolates the window's values at `t`, in which a node's regimes lie side by side. For a step of
    /// length `h`, random moves between regimes mix them first; 0 leaves them as they are.
    pub fn load(&mut self, values: &[f64], (t, h): (f64, f64), team: &Team) -> Result<()> {
        require(t.is_finite() && (0.0..f64::INFINITY).contains(&h), "a finite time and step")?;
        self.place_exits(t)?;
        self.fit(values, h, h > 0.0, team)
    }

    /// From now on, the values that are loaded are those of these cells.
    pub fn set_window(&mut self, window: &[Span]) -> Result<(), String> {
        if window != self.window {
            self.grid.check(window, self.settings.truncation)?;
            (self.window, self.fields) = (window.to_vec(), Vec::new());
            self.readers.fill_with(SectionReaders::default);
        }
        Ok(())
    }

    /// For values of the time `t`.
    pub(crate) fn place_exits(&mut self, t: f64) -> Result<()> {
        while self.model.has_exits() && self.cuts.len() < self.model.regime_count() {
            self.cuts.push(CutCells::new(&self.grid, t)?);
        }
        for (cuts, regime) in self.cuts.iter_mut().zip(&self.model.regimes) {
            cuts.advance(t, regime.exits.may_move);
        }
        Ok(())
    }

    pub(crate) fn fit(&mut self, values: &[f64], h: f64, mixes: bool, team: &Team) -> Result<()> {
        let (count, Settings { truncation, set, .. }) = (self.model.regime_count(), self.settings);
        while self.fields.len() < count {
            self.fields.push(Field::new(self.grid.clone(), &self.window, truncation, set)?);
        }
        require(values.len() == self.fields[0].len() * count, "a value for each node and regime")?;
        self.fields[0].require_room_to_fit()?;
        if self.model.moves.are_random && mixes {
            require_room(
                self.fields[0].len() - self.mixed.len().min(self.fields[0].len()),
                8,
                "mixed values",
            )?;
            let transition = self.model.moves.transition(h, team)?;
            for (field, row) in self.fields.iter_mut().zip(transition.chunks(count)) {
                mix(values, row, &mut self.mixed);
                field.fit(&self.mixed, 1, h, team);
            }
        } else {
            for (index, field) in self.fields.iter_mut().enumerate() {
                field.fit(&values[index..], count, h, team);
            }
        }
        if team.is_stopped() { Err(Error::Stopped) } else { Ok(()) }
    }

    pub(crate) fn add_workers(&mut self, threads: usize) {
        while self.workers.len() < threads {
            self.workers.push(Worker::new(&self.model, &self.straddled, self.settings.set));
            self.readers.push(SectionReaders::default());
        }
    }

    /// The work done since the last call.
    pub fn take_counters(&mut self) -> Counters {
        let mut total = Counters::default();
        for worker in &mut self.workers {
            let counters = std::mem::take(&mut worker.minimiser.counters);
            total.evaluations += counters.evaluations;
            total.unbounded += counters.unbounded;
        }
        total
    }

    /// Bit `2 × axis + side` is set if a read since the last call fell beyond the window.
    pub fn take_misses(&self) -> u32 {
        let of_sections = self.readers.iter().map(SectionReaders::take_misses);
        self.fields.iter().map(Field::take_misses).chain(of_sections).fold(0, |all, one| all | one)
    }
}
