//! One Bellman step, at a batch of points.

mod admissible;
pub mod bellman;
pub mod boundary;
pub mod context;
mod continuation;
pub mod evaluator;
pub mod exits;
pub mod interpolant;
mod quadrature;
pub mod record;
pub mod terms;
