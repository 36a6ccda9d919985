//! Interpolation apart from the grid's own: in time, and in a regular table.

use costogo_interp::RegularTable;
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::errors::{guarded, refusal, require};
use crate::grid::Grid;
use crate::model::lines;

/// The values at `t`, from two to four slices that lie one after another.
#[pyfunction]
pub fn between_slices<'py>(
    py: Python<'py>,
    times: Vec<f64>,
    slices: PyReadonlyArray1<f64>,
    later: usize,
    t: f64,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (slices, count) = (slices.as_slice()?, times.len());
    let fits = (1..count).contains(&later) && count <= 4 && slices.len().is_multiple_of(count);
    require(fits, "two to four slices, and a step between two")?;
    let size = slices.len() / count;
    costogo_hardware::require_room(size, 8, "values").map_err(refusal)?;
    let slices: Vec<_> = (0..count).map(|k| &slices[k * size..][..size]).collect();
    guarded(|| {
        Ok(PyArray1::from_vec(py, costogo_interp::between_slices(&times, &slices, later, t)))
    })
}

#[pyclass(module = "costogo._core")]
pub struct Table(RegularTable);

#[pymethods]
impl Table {
    /// Over some points, with `least` gaps along each axis, and `each` more for a node of the grid.
    #[new]
    fn new(grid: &Grid, points: PyReadonlyArray2<f64>, least: u8, each: u8) -> PyResult<Self> {
        let (axes, points) = (grid.0.axes(), lines(&points, grid.0.dimension())?);
        let gaps = |axis: usize, ends: [f64; 2]| {
            let [first, last] = ends.map(|x| axes[axis].nodes().partition_point(|&node| node < x));
            usize::from(least) + usize::from(each) * (last - first)
        };
        guarded(|| Ok(Table(RegularTable::around(points, axes.len(), gaps))))
    }

    #[getter]
    fn size(&self) -> usize {
        self.0.size()
    }

    fn nodes<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_vec(py, self.0.nodes())
    }

    fn fill(&mut self, entries: PyReadonlyArray1<f64>, is_discrete: Vec<bool>) -> PyResult<()> {
        let entries = entries.as_slice()?;
        require(
            Some(entries.len()) == self.0.size().checked_mul(is_discrete.len()),
            "a line for each node",
        )?;
        self.0.fill(entries, &is_discrete);
        Ok(())
    }

    /// Writes a line for each point.
    fn read(
        &self,
        points: PyReadonlyArray1<f64>,
        mut lines: PyReadwriteArray1<f64>,
    ) -> PyResult<()> {
        let (points, lines) = (points.as_slice()?, lines.as_slice_mut()?);
        guarded(|| {
            self.0.read(points, lines);
            Ok(())
        })
    }
}
