//! The private extension module `costogo._core`: conversion only, no numerics.

mod errors;
mod expressions;
mod grid;
mod interpolant;
mod intervals;
mod model;
mod stepper;
mod tables;

use costogo_hardware::InstructionSet;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

const CHOICE_VARIABLE: &str = "COSTOGO_INSTRUCTION_SET";

fn instruction_set_named(name: &str) -> PyResult<InstructionSet> {
    let found =
        InstructionSet::available().into_iter().find(|s| name.eq_ignore_ascii_case(s.name()));
    found.ok_or_else(|| {
        let offered = instruction_sets().join(", ");
        PyValueError::new_err(format!(
            "{CHOICE_VARIABLE} is '{name}', but this processor offers {offered}. \
             Name one of them, or unset it."
        ))
    })
}

/// The best instruction set, unless the environment names another.
fn instruction_set() -> PyResult<InstructionSet> {
    match std::env::var(CHOICE_VARIABLE) {
        Ok(name) if !name.is_empty() => instruction_set_named(&name),
        _ => Ok(InstructionSet::best()),
    }
}

/// The instruction sets of this processor, the best first.
#[pyfunction]
fn instruction_sets() -> Vec<&'static str> {
    InstructionSet::available().into_iter().map(InstructionSet::name).collect()
}

/// The instruction set that a solve would use now.
#[pyfunction]
fn chosen_instruction_set() -> PyResult<&'static str> {
    Ok(instruction_set()?.name())
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(instruction_sets, module)?)?;
    module.add_function(wrap_pyfunction!(chosen_instruction_set, module)?)?;
    module.add_function(wrap_pyfunction!(expressions::evaluate, module)?)?;
    module.add_function(wrap_pyfunction!(tables::between_slices, module)?)?;
    module.add_class::<grid::Grid>()?;
    module.add_class::<interpolant::Interpolator>()?;
    module.add_class::<intervals::IntervalGraph>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<stepper::Stepper>()?;
    module.add_class::<tables::Table>()?;
    module.add("BadValue", module.py().get_type::<errors::BadValue>())?;
    module.add("MOST_TABLE_AXES", costogo_interp::MOST_TABLE_AXES)?;
    module.add("MOST_JUMPS", costogo_scheme::MOST_JUMPS)?;
    module.add("NEARLY_WHOLE", costogo_scheme::NEARLY_WHOLE)?;
    module.add("MOST_SEARCHED", costogo_optimize::MOST_SEARCHED)?;
    module.add("INFEASIBLE", costogo_infeasible::THRESHOLD)?;
    module.add("INFEASIBLE_SCALE", costogo_infeasible::SCALE)?;
    module.add("ROUNDING", costogo_optimize::ROUNDING)?;
    Ok(())
}
