//! The interpolants of one time, and the workers that step a block of nodes back from it.

use std::sync::Arc;

use costogo_hardware::Team;
use costogo_interp::{Field, Grid, Span};
use costogo_optimize::Counters;

use super::block::Block;
use super::threading::ThreadingPolicy;
use crate::error::{Error, Result, require};
use crate::model::compiled::Model;
use crate::model::domain::Face;
use crate::operator::bellman::{Settings, Worker};
use crate::operator::terms::regimes::mix;

/// What a sweep leaves for the next.
#[derive(Default)]
pub(crate) struct SweepCache {
    /// For each batch and regime, what the dynamics compute from the state alone.
    pub memo: Vec<f64>,
    /// The batch length that the memo was written with.
    pub memo_batch: Option<usize>,
    /// Of each phase, with a search and without.
    pub threading: [[ThreadingPolicy; 2]; 4],
}

pub struct Stepper {
    pub(crate) model: Arc<Model>,
    pub settings: Settings,
    pub(crate) fields: Vec<Field>,
    pub(crate) workers: Vec<Worker>,
    pub(crate) block: Block,
    mixed: Vec<f64>,
    /// The probabilities of moves between regimes, for the last length of step.
    transition: (f64, Vec<f64>),
    pub(crate) cache: SweepCache,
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
        });
        require(fits && grid.dimension() == model.dimension(), "a grid on the model's box")?;
        let field = |_| Field::new(grid.clone(), window, settings.truncation, settings.set);
        Ok(Stepper {
            fields: model.regimes.iter().map(field).collect::<Result<_, _>>()?,
            model,
            settings,
            workers: Vec::new(),
            block,
            mixed: Vec::new(),
            transition: (0.0, Vec::new()),
            cache: SweepCache::default(),
        })
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Interpolates the window's values, in which a node's regimes lie side by side. For a step of
    /// length `h`, random moves between regimes mix them first; 0 leaves them as they are.
    pub fn load(&mut self, values: &[f64], h: f64, team: &Team) -> Result<()> {
        let count = self.fields.len();
        require(values.len() == self.fields[0].len() * count, "a value for each node and regime")?;
        require((0.0..f64::INFINITY).contains(&h), "a finite step")?;
        if self.model.moves.are_random && h > 0.0 {
            if self.transition.0 != h {
                self.transition = (h, self.model.moves.transition(h));
            }
            for (field, row) in self.fields.iter_mut().zip(self.transition.1.chunks(count)) {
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
            self.workers.push(Worker::new(&self.model, self.settings.set));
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
        self.fields.iter().fold(0, |misses, field| misses | field.take_misses())
    }
}
