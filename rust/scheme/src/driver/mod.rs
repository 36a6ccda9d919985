//! Sweeps over a block of nodes, on threads.

pub mod block;
mod cache;
pub mod pass;
mod sections;
pub mod stepper;
mod sweep;
mod threading;
mod whole;
