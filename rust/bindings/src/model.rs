//! A compiled program.

use std::sync::Arc;

use costogo_hardware::Helpers;
use costogo_scheme::{Discontinuity, Law, NoiseRule, Paths, Payoff, Plan, StepTimes, Tables};
use numpy::{
    PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::{guarded, interruptible};
use crate::expressions::callbacks;

type Table<'py> = PyReadonlyArray2<'py, f64>;
/// The axes that it reads along, its share of the step, whether it has only jumps, its controls, and
/// the number of its feet.
type Factor = (Vec<usize>, f64, bool, Vec<usize>, usize);

#[pyclass(frozen, module = "costogo._core")]
pub struct Model(pub Arc<costogo_scheme::Model>);

/// A table's lines, one after another.
pub fn lines<'a>(table: &'a Table, width: usize) -> PyResult<&'a [f64]> {
    let table = table.as_array();
    let flat = table.to_slice().filter(|_| table.ncols() == width);
    flat.ok_or_else(|| {
        PyValueError::new_err(format!("expected C-ordered lines of {width} numbers"))
    })
}

fn copied(table: &Table) -> Vec<f64> {
    table.as_array().iter().copied().collect()
}

#[pymethods]
impl Model {
    #[new]
    #[allow(clippy::too_many_arguments)]
    fn new(
        structure: &str,
        numbers: PyReadonlyArray1<f64>,
        functions: Vec<Py<PyAny>>,
        ends: Vec<[f64; 2]>,
        rates: Table,
        switching: Table,
        laws: Vec<(Table, PyReadonlyArray1<f64>)>,
        discontinuities: Vec<(usize, usize, [f64; 2])>,
        noise_rule: Option<(Vec<f64>, Vec<f64>)>,
    ) -> PyResult<Self> {
        guarded(|| {
            let law = |(sizes, weights): &(Table, PyReadonlyArray1<f64>)| Law {
                sizes: copied(sizes),
                weights: weights.as_array().to_vec(),
            };
            let noise_rule = noise_rule.map(|(points, weights)| NoiseRule::new(&points, &weights));
            let places = discontinuities.iter().map(|&(event, axis, sides)| Discontinuity {
                event,
                axis,
                sides,
            });
            let tables = Tables {
                discontinuities: &places.collect::<Vec<_>>(),
                noise_rule: noise_rule.transpose().map_err(PyValueError::new_err)?,
                numbers: &numbers.as_array().to_vec(),
                ends: &ends,
                rates: &copied(&rates),
                switching: &copied(&switching),
                laws: &laws.iter().map(law).collect::<Vec<_>>(),
            };
            let model = costogo_scheme::Model::compile(structure, &tables, callbacks(functions));
            Ok(Model(Arc::new(model.map_err(PyValueError::new_err)?)))
        })
    }

    /// Those of the split step.
    #[getter]
    fn factors(&self) -> Vec<Factor> {
        let described = |plan: &Plan| {
            let each = plan.factors.iter().map(|factor| {
                let sub_step = &plan.sub_steps[factor.sub_step];
                let dynamics = &sub_step.dynamics[0];
                let feet =
                    dynamics.feet.iter().filter(|feet| !feet.is_node).map(|feet| feet.count());
                let controls = sub_step.controls.clone();
                (sub_step.axes.clone(), factor.share, dynamics.only_jumps, controls, feet.sum())
            });
            each.collect()
        };
        self.0.split.as_ref().map_or(Vec::new(), described)
    }

    /// The numbers that a sweep's policy holds for each node and regime.
    #[getter]
    fn policy_width(&self) -> usize {
        self.0.policy_width()
    }

    /// The least price of going from each regime to each.
    #[getter]
    fn switching_prices<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        PyArray1::from_slice(py, self.0.switching_prices()).reshape([self.0.regime_count(); 2])
    }

    /// The "terminal", "stopping" or "opponent" payoff at each line of `points`.
    fn payoff<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        regime: usize,
        t: f64,
        points: Table,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let payoff = match name {
            "terminal" => Payoff::Terminal,
            "stopping" => Payoff::Stopping,
            "opponent" => Payoff::OpponentStopping,
            _ => return Err(PyValueError::new_err(format!("there is no payoff '{name}'"))),
        };
        let (points, set) = (lines(&points, self.0.dimension())?, crate::instruction_set()?);
        let values = interruptible(py, Helpers::new(1), |_| {
            self.0.payoff((payoff, regime), t, points, set)
        })?;
        Ok(PyArray1::from_vec(py, values))
    }

    /// For each line, the share of it at which it meets an exit, and the payoff there; or NaN.
    fn meetings<'py>(
        &self,
        py: Python<'py>,
        regime: usize,
        t: f64,
        starts: Table,
        ends: Table,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (d, set) = (self.0.dimension(), crate::instruction_set()?);
        let given = [lines(&starts, d)?, lines(&ends, d)?];
        let table = interruptible(py, Helpers::new(1), |_| self.0.meetings(regime, t, given, set))?;
        PyArray1::from_vec(py, table).reshape([given[0].len() / d, 2])
    }

    /// Moves the states, costs, discounts and regimes of some paths in place. Returns their endings.
    #[allow(clippy::too_many_arguments)]
    fn move_paths<'py>(
        &self,
        py: Python<'py>,
        regime: usize,
        times: [f64; 2],
        key: u64,
        numbers: PyReadonlyArray1<i64>,
        read: [PyReadonlyArray1<f64>; 2],
        moved: [PyReadwriteArray1<f64>; 3],
        mut regimes: PyReadwriteArray1<i64>,
        threads: usize,
    ) -> PyResult<Bound<'py, PyArray1<u8>>> {
        let ([t, h], [controls, previous_step], [mut states, mut costs, mut discounts]) =
            (times, read, moved);
        let (numbers, set) = (numbers.as_slice()?, crate::instruction_set()?);
        let mut endings = vec![0; numbers.len()];
        let paths = Paths {
            regime,
            key,
            numbers,
            controls: controls.as_slice()?,
            previous_step: previous_step.as_slice()?,
            states: states.as_slice_mut()?,
            costs: costs.as_slice_mut()?,
            discounts: discounts.as_slice_mut()?,
            regimes: regimes.as_slice_mut()?,
            endings: &mut endings,
        };
        let times = StepTimes::centred(t, h);
        interruptible(py, Helpers::new(threads), |team| {
            self.0.move_paths(paths, times, set, team)
        })?;
        Ok(PyArray1::from_vec(py, endings))
    }

    /// For each state where an event or else the impulse takes it, the cost, and 1 if it ends there.
    fn intervene<'py>(
        &self,
        py: Python<'py>,
        regime: usize,
        event: Option<usize>,
        t: f64,
        states: Table,
        controls: PyReadonlyArray1<f64>,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (d, set) = (self.0.dimension(), crate::instruction_set()?);
        let given = (lines(&states, d)?, controls.as_slice()?);
        let table = interruptible(py, Helpers::new(1), |_| {
            self.0.intervene((regime, event), t, given, set)
        })?;
        PyArray1::from_vec(py, table).reshape([given.0.len() / d, d + 2])
    }
}
