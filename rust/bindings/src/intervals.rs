//! Interval arithmetic on a program's graph. A box has a line `(low, high)` for each variable.

use std::sync::Arc;

use costogo_expr::{Callback, Graph};
use costogo_interval::{self as interval, Expression, Found, Interval, Variables};
use numpy::ndarray::ArrayView2;
use numpy::{PyArray1, PyArray2, PyArray3, PyArrayMethods};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::guarded;

/// A line for each thing found, and whether the search was complete.
type Table<'py> = PyResult<(Bound<'py, PyArray2<f64>>, bool)>;

#[pyclass(frozen, module = "costogo._core")]
pub struct IntervalGraph {
    graph: Graph,
    variables: Variables,
}

#[pymethods]
impl IntervalGraph {
    #[new]
    fn new(
        nodes: &str,
        numbers: PyReadonlyArray1<f64>,
        callbacks: usize,
        states: usize,
        controls: usize,
    ) -> PyResult<Self> {
        let nodes: Vec<serde_json::Value> =
            serde_json::from_str(nodes).map_err(|e| PyValueError::new_err(e.to_string()))?;
        let never_called: Callback = Arc::new(|_, _| Ok(Vec::new()));
        let graph =
            Graph::parse(&nodes, &numbers.as_array().to_vec(), vec![never_called; callbacks]);
        let variables = Variables { states, controls };
        Ok(IntervalGraph { graph: graph.map_err(PyValueError::new_err)?, variables })
    }

    /// For each box and output, the low and high end of its values, or of its slopes in a variable.
    /// Both are NaN if there may be a NaN and that is `strict`, and else infinite if all is NaN.
    #[pyo3(signature = (outputs, boxes, variable=None, strict=false))]
    fn ranges<'py>(
        &self,
        py: Python<'py>,
        outputs: Vec<usize>,
        boxes: PyReadonlyArray3<f64>,
        variable: Option<usize>,
        strict: bool,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        guarded(|| {
            let (expression, boxes) = (self.expression(&outputs)?, boxes.as_array());
            let mut ends = Vec::new();
            for sides in boxes.outer_iter().map(intervals) {
                let found = variable
                    .map_or_else(|| expression.ranges(&sides), |k| expression.slopes(&sides, k));
                ends.extend(found.into_iter().flat_map(|range| match range {
                    _ if strict && range.may_be_nan => [f64::NAN; 2],
                    _ if range.is_empty() => [f64::NEG_INFINITY, f64::INFINITY],
                    Interval { low, high, .. } => [low, high],
                }));
            }
            PyArray1::from_vec(py, ends).reshape([boxes.dim().0, outputs.len(), 2])
        })
    }

    /// Each line holds the float before the breakpoint, whether it is a jump, and its rise.
    fn breakpoints<'py>(
        &self,
        py: Python<'py>,
        outputs: Vec<usize>,
        weights: Vec<f64>,
        sides: PyReadonlyArray2<f64>,
        variable: usize,
        most: usize,
    ) -> Table<'py> {
        let (expression, sides) = (self.expression(&outputs)?, intervals(sides.as_array()));
        let search = || interval::breakpoints(&expression, &weights, (&sides, variable), most);
        table(py, search, |b| [b.before, f64::from(b.is_jump), b.rise])
    }

    fn partition<'py>(
        &self,
        py: Python<'py>,
        outputs: Vec<usize>,
        sides: PyReadonlyArray2<f64>,
        variable: usize,
        tables: bool,
        most: usize,
    ) -> Table<'py> {
        let (expression, sides) = (self.expression(&outputs)?, intervals(sides.as_array()));
        table(py, || interval::partition(&expression, (&sides, variable), tables, most), |x| [x])
    }

    /// Each line holds the variable, the ends of the extent, and the width.
    fn bumps<'py>(
        &self,
        py: Python<'py>,
        outputs: Vec<usize>,
        sides: PyReadonlyArray2<f64>,
        most: usize,
    ) -> Table<'py> {
        let (expression, sides) = (self.expression(&outputs)?, intervals(sides.as_array()));
        let search = || interval::bumps(&expression, &sides, most);
        table(py, search, |b| [b.variable as f64, b.extent.low, b.extent.high, b.width])
    }
}

impl IntervalGraph {
    fn expression(&self, outputs: &[usize]) -> PyResult<Expression<'_>> {
        Expression::new(&self.graph, self.variables, outputs).map_err(PyValueError::new_err)
    }
}

fn intervals(sides: ArrayView2<f64>) -> Vec<Interval> {
    sides.outer_iter().map(|ends| Interval::around(ends.iter().copied())).collect()
}

fn table<'py, T: Send, const N: usize>(
    py: Python<'py>,
    search: impl FnOnce() -> Found<T> + Send,
    line: impl Fn(T) -> [f64; N],
) -> Table<'py> {
    let Found { items, is_complete } = guarded(|| Ok(py.detach(search)))?;
    let shape = [items.len(), N];
    let numbers = PyArray1::from_iter(py, items.into_iter().flat_map(line));
    Ok((numbers.reshape(shape)?, is_complete))
}
