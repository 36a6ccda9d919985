//! Simulated paths, which share no approximation with the step that found the values.

mod exits;
pub mod paths;
