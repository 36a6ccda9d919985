//! Sweeps over a block of nodes, on threads.

pub mod block;
pub mod stepper;
pub mod sweep;
mod threading;
