//! The Bellman step on one block, and queries of the values that it has loaded.

use costogo_hardware::Helpers;
use costogo_interp::Span;
use costogo_optimize::{Basins, Search};
use costogo_scheme::{Block, Phase, Rows, Settings, StepTimes, Sweep};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyTuple;

use crate::errors::{guarded, interruptible, refusal};
use crate::grid::{self, Grid};
use crate::model::{Model, lines};

type Flat<'py> = PyReadwriteArray1<'py, f64>;
/// A sweep's phase, time and length; and of a factor its position, its jump and their number.
type Pass = (PyBackedStr, f64, f64, usize, usize, usize);

#[pyclass(module = "costogo._core")]
pub struct Stepper {
    inner: costogo_scheme::Stepper,
    #[pyo3(get, set)]
    threads: usize,
    /// For steps alone, so that a solution, which only answers queries, holds no threads.
    helpers: Helpers,
}

fn phase(name: &str) -> PyResult<Phase> {
    match name {
        "terminal" => Ok(Phase::Terminal),
        "step" => Ok(Phase::Step),
        "wait" => Ok(Phase::Wait),
        "impulse" => Ok(Phase::Impulse),
        "stop" => Ok(Phase::Stop),
        "switch" => Ok(Phase::Switch),
        _ => Err(PyValueError::new_err(format!("there is no phase '{name}'"))),
    }
}

fn numbered(name: &str, position: usize, jump: usize, most: usize) -> PyResult<Phase> {
    match name {
        "factor" => Ok(Phase::Factor { position, jump, most }),
        "mix" => Ok(Phase::Mix { is_last: position > 0 }),
        "event" => Ok(Phase::Event(position)),
        name => phase(name),
    }
}

fn sweep((name, t, h, position, jump, most): &Pass) -> PyResult<Sweep> {
    Ok(Sweep { phase: numbered(name, *position, *jump, *most)?, t: *t, h: *h })
}

#[pymethods]
impl Stepper {
    /// `window` gives the first cell and the number of cells along each axis, and `block` the first
    /// node and the one after the last.
    #[new]
    fn new(
        model: &Model,
        grid: &Grid,
        window: Vec<(usize, usize)>,
        block: Vec<(usize, usize)>,
        truncation: &Bound<PyAny>,
        threads: usize,
    ) -> PyResult<Self> {
        guarded(|| {
            let settings = Settings {
                truncation: grid::truncation(truncation)?,
                search: Search::Frozen,
                basins: Basins::Unknown,
                set: crate::instruction_set()?,
            };
            let window: Vec<_> =
                window.iter().map(|&(first, cells)| Span { first, cells }).collect();
            let ranges: Vec<_> = block.iter().map(|&(start, stop)| start..stop).collect();
            let inner = Block::new(&grid.0, &ranges).and_then(|block| {
                costogo_scheme::Stepper::new(model.0.clone(), &grid.0, &window, block, settings)
            });
            let inner = inner.map_err(refusal)?;
            Ok(Stepper { inner, threads, helpers: Helpers::new(threads) })
        })
    }

    /// Refines to this share of a step's change, or else tries `count` values of each interval.
    fn search(&mut self, kind: &str, precision: f64, count: Option<usize>, basins: &str) {
        self.inner.settings.basins = match basins {
            "absent" => Basins::Absent,
            "wide" => Basins::Wide,
            "narrow" => Basins::Narrow,
            _ => Basins::Unknown,
        };
        self.inner.settings.search = match kind {
            "frozen" => Search::Frozen,
            "reuse" => Search::Reusing(precision),
            _ => count.map_or(Search::Refining(precision), Search::Exhaustive),
        };
    }

    fn set_window(&mut self, window: Vec<(usize, usize)>) -> PyResult<()> {
        let window: Vec<_> = window.iter().map(|&(first, cells)| Span { first, cells }).collect();
        guarded(|| self.inner.set_window(&window).map_err(refusal))
    }

    fn load(&mut self, py: Python, values: PyReadonlyArray1<f64>, t: f64, h: f64) -> PyResult<()> {
        let values = values.as_slice()?;
        interruptible(py, Helpers::new(self.threads), |team| self.inner.load(values, (t, h), team))
    }

    /// From the values of the window, or else from those of the block itself.
    fn sweep(
        &mut self,
        py: Python,
        given: Pass,
        window: Option<PyReadonlyArray1<f64>>,
        mut values: Flat,
        mut policy: Flat,
    ) -> PyResult<()> {
        let sweep = sweep(&given)?;
        let window = window.as_ref().map(|w| w.as_slice()).transpose()?;
        let tables = (values.as_slice_mut()?, policy.as_slice_mut()?);
        let helpers = self.helpers.renewed(self.threads);
        interruptible(py, helpers, |team| self.inner.sweep(sweep, window, tables, team))
    }

    /// Steps through decreasing times. Each step makes the sweeps of the pattern, after those
    /// that are `dated` with its number.
    #[allow(clippy::too_many_arguments)]
    fn march(
        &mut self,
        py: Python,
        pattern: Vec<(PyBackedStr, usize, usize, usize)>,
        times: Vec<f64>,
        dated: Vec<(usize, Pass)>,
        mut values: Flat,
        mut policy: Flat,
        mut history: Option<Flat>,
    ) -> PyResult<()> {
        let history = history.as_mut().map(|h| h.as_slice_mut()).transpose()?.unwrap_or_default();
        let phases = pattern.iter().map(|(name, at, jump, most)| numbered(name, *at, *jump, *most));
        let phases: Vec<Phase> = phases.collect::<PyResult<_>>()?;
        let dated = dated.iter().map(|(step, given)| Ok((*step, sweep(given)?)));
        let dated: Vec<_> = dated.collect::<PyResult<_>>()?;
        let tables = (values.as_slice_mut()?, policy.as_slice_mut()?);
        let helpers = self.helpers.renewed(self.threads);
        interruptible(py, helpers, |team| {
            self.inner.march((&phases, &times, &dated), tables, history, team)
        })
    }

    fn read<'py>(
        &self,
        py: Python<'py>,
        regime: usize,
        order: u32,
        points: PyReadonlyArray2<f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let points = lines(&points, self.inner.model().dimension())?;
        let read = interruptible(py, Helpers::new(self.threads), |team| {
            self.inner.read(regime, order, points, team)
        })?;
        Ok(PyArray1::from_vec(py, read))
    }

    fn optimise<'py>(
        &mut self,
        py: Python<'py>,
        phase: (PyBackedStr, usize),
        regime: usize,
        times: [f64; 3],
        points: PyReadonlyArray2<f64>,
        mut policy: Flat,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let [t, h, reading] = times;
        let (what, times) =
            ((numbered(&phase.0, phase.1, 1, 1)?, regime), StepTimes::new(t, h, reading));
        let (points, policy) =
            (lines(&points, self.inner.model().dimension())?, policy.as_slice_mut()?);
        let costs = interruptible(py, Helpers::new(self.threads), |team| {
            self.inner.optimise(what, times, points, policy, team)
        })?;
        Ok(PyArray1::from_vec(py, costs))
    }

    /// Each point's cost under `policy`, and the ends, nodes and weights of the rows of its matrix.
    fn linearise<'py>(
        &mut self,
        py: Python<'py>,
        phase: &str,
        regime: usize,
        h: f64,
        points: PyReadonlyArray2<f64>,
        policy: PyReadonlyArray1<f64>,
    ) -> PyResult<Bound<'py, PyTuple>> {
        let (what, times) = ((self::phase(phase)?, regime), StepTimes::centred(0.0, h));
        let given = (lines(&points, self.inner.model().dimension())?, policy.as_slice()?);
        let Rows { costs, ends, nodes, weights } = interruptible(py, Helpers::new(1), |team| {
            self.inner.linearise(what, times, given, team)
        })?;
        let [costs, weights] = [costs, weights].map(|reals| PyArray1::from_vec(py, reals));
        let [ends, nodes] = [ends, nodes].map(|counts| PyArray1::from_vec(py, counts));
        (costs, ends, nodes, weights).into_pyobject(py)
    }

    /// The evaluations, and the searches with no finite optimum, since the last call.
    fn take_counters(&mut self) -> (u64, u64) {
        let counters = self.inner.take_counters();
        (counters.evaluations, counters.unbounded)
    }

    fn take_misses(&self) -> u32 {
        self.inner.take_misses()
    }
}
