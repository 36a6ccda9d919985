//! Grids, and the option that names a truncation.

use std::sync::Arc;

use costogo_interp::Truncation;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::{guarded, refusal};

#[pyclass(frozen, module = "costogo._core")]
pub struct Grid(pub Arc<costogo_interp::Grid>);

#[pymethods]
impl Grid {
    #[new]
    fn new(
        edges: Vec<PyReadonlyArray1<f64>>,
        periodic: Vec<bool>,
        integer: Vec<bool>,
        method: &str,
    ) -> PyResult<Self> {
        guarded(|| {
            let count = edges.iter().map(|axis| axis.as_array().len()).sum();
            costogo_hardware::require_room(count, 8, "edges").map_err(refusal)?;
            let edges = edges.iter().map(|axis| axis.as_array().to_vec()).collect();
            let grid = method.parse().and_then(|method| {
                costogo_interp::Grid::with_integers(edges, &periodic, &integer, method)
            });
            Ok(Grid(Arc::new(grid.map_err(refusal)?)))
        })
    }

    /// The coordinates along each axis.
    #[getter]
    fn nodes<'py>(&self, py: Python<'py>) -> Vec<Bound<'py, PyArray1<f64>>> {
        self.0.axes().iter().map(|axis| PyArray1::from_slice(py, axis.nodes())).collect()
    }

    /// The cells at a cut end of a window that only serve to read the others.
    fn margin(&self, truncation: &Bound<PyAny>) -> PyResult<usize> {
        Ok(self.0.margin(self::truncation(truncation)?))
    }
}

/// Reads "smooth", "cell", "none", or the number `K`.
pub fn truncation(value: &Bound<PyAny>) -> PyResult<Truncation> {
    match (value.extract::<String>().as_deref(), value.extract::<f64>()) {
        (Ok("smooth"), _) => Ok(Truncation::Smooth),
        (Ok("cell"), _) => Ok(Truncation::Cell { k: 0.0 }),
        (Ok("none"), _) => Ok(Truncation::None),
        (_, Ok(k)) if k.is_finite() && k >= 0.0 => Ok(Truncation::Cell { k }),
        _ => Err(PyValueError::new_err(format!(
            "truncation must be 'smooth', 'cell', 'none' or a number of at least 0, but got {value:?}."
        ))),
    }
}
