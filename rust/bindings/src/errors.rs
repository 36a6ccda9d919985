//! Turning what goes wrong in Rust into Python exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use costogo_expr::CallbackError;
use costogo_hardware::{Helpers, NO_ROOM, Team};
use costogo_scheme::Error;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    costogo._core,
    BadValue,
    PyValueError,
    "A bad number from a model. The arguments are its function, the number, t, x, a, the regime and the event."
);

pyo3::import_exception!(costogo.errors, TooLargeError);

/// Runs an entry point. PyO3 would turn a panic into an exception that `except Exception` misses.
pub fn guarded<T>(body: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| {
        let message = (payload.downcast_ref::<String>().map(String::as_str))
            .or_else(|| payload.downcast_ref::<&str>().copied())
            .unwrap_or("no message");
        Err(PyRuntimeError::new_err(format!(
            "costogo met an error of its own ({message}). Please report it, with your model."
        )))
    })
}

/// A `ValueError`, which for want of memory is a `MemoryError` too.
pub fn refusal(message: String) -> PyErr {
    if !message.starts_with(NO_ROOM) {
        return PyValueError::new_err(message);
    }
    TooLargeError::new_err(format!("In this process {message}. Take fewer cells or points."))
}

pub fn require(holds: bool, what: &str) -> PyResult<()> {
    costogo_scheme::require(holds, what).map_err(PyValueError::new_err)
}

/// The exception that a callback raised, unchanged.
pub fn from_callback(error: CallbackError) -> PyErr {
    match error.downcast::<PyErr>() {
        Ok(raised) => *raised,
        Err(other) => PyRuntimeError::new_err(other.to_string()),
    }
}

/// Runs long work on a team of threads, without the GIL, and lets a signal such as Ctrl-C end it.
pub fn interruptible<T: Send>(
    py: Python,
    helpers: Helpers,
    work: impl FnOnce(&Team) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let signal = OnceLock::new();
    let should_stop = || {
        let raised = Python::attach(|py| py.check_signals()).err();
        raised.is_some_and(|error| signal.set(error).is_ok())
    };
    let result = guarded(|| Ok(py.detach(|| work(&Team::new(helpers, &should_stop)))))?;
    if let Some(error) = signal.into_inner() {
        return Err(error);
    }
    result.map_err(|error| match error {
        Error::Stopped => PyRuntimeError::new_err("stopped without a signal"),
        Error::Callback(error) => from_callback(error),
        Error::Malformed(message) => refusal(message),
        Error::BadValue(b) => {
            BadValue::new_err((b.function, b.value, b.t, b.x, b.a, b.regime, b.event))
        }
    })
}
