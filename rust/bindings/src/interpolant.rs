//! An interpolator on a whole grid, apart from any problem.

use costogo_hardware::{LANES, Row, Team, pad};
use costogo_interp::Field;
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::errors::{guarded, refusal, require};
use crate::grid::{self, Grid};

/// Batches read between looks at Ctrl-C.
const BATCHES_BETWEEN_SIGNALS: usize = 64;

#[pyclass(frozen, module = "costogo._core")]
pub struct Interpolator(Field);

#[pymethods]
impl Interpolator {
    /// Fits the nodal `values`, given flat in C order.
    #[new]
    fn new(
        grid: &Grid,
        truncation: &Bound<PyAny>,
        values: PyReadonlyArray1<f64>,
        h: f64,
    ) -> PyResult<Self> {
        guarded(|| {
            let (truncation, set) = (grid::truncation(truncation)?, crate::instruction_set()?);
            let mut field =
                Field::new(grid.0.clone(), &grid.0.whole(), truncation, set).map_err(refusal)?;
            let values = values.as_slice()?;
            require(values.len() == field.len(), "a value for each node")?;
            field.fit(values, 1, h, &Team::unstoppable(1));
            Ok(Interpolator(field))
        })
    }

    /// The values at `points`, of shape `(n, d)`.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray2<f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        guarded(|| {
            let (points, axes) = (points.as_array(), self.0.grid().dimension());
            let (count, columns) = points.dim();
            require(columns == axes, "a column for each axis")?;
            let (mut rows, mut out) = (vec![Row::ZERO; axes], Row::ZERO);
            let mut values = Vec::with_capacity(count);
            for (batch, first) in (0..count).step_by(LANES).enumerate() {
                if batch % BATCHES_BETWEEN_SIGNALS == 0 {
                    py.check_signals()?;
                }
                let n = LANES.min(count - first);
                for (axis, row) in rows.iter_mut().enumerate() {
                    (0..n).for_each(|lane| row[lane] = points[[first + lane, axis]]);
                }
                pad(&mut rows, n);
                self.0.evaluate(&rows, n, &mut out);
                values.extend_from_slice(&out[..n]);
            }
            Ok(PyArray1::from_vec(py, values))
        })
    }

    /// Flat indices of nodes, with their non-negative weights at `point`.
    fn weights(&self, point: Vec<f64>) -> PyResult<Vec<(usize, f64)>> {
        guarded(|| self.0.weights(&point).map_err(refusal))
    }
}
