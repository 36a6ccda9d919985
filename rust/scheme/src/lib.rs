//! The semi-Lagrangian Bellman step of Xavier Warin's method. Knows nothing of Python.
//!
//! A [`Model`] is a compiled program, and always minimises. A [`Stepper`] holds the interpolant of
//! one time's values, and from it finds those of an earlier time on a block of nodes.

mod driver;
mod error;
mod intervene;
mod linearise;
mod meetings;
mod model;
mod operator;
mod query;
mod rows;
mod simulate;

pub use driver::block::Block;
pub use driver::pass::Sweep;
pub use driver::stepper::Stepper;
pub use error::{BadValue, Error, require};
pub use linearise::Rows;
pub use model::compiled::{Model, Payoff, Tables};
pub use model::domain::NEARLY_WHOLE;
pub use model::intervention::Discontinuity;
pub use model::jumps::Law;
pub use model::split::noise_rule::NoiseRule;
pub use model::split::plan::Plan;
pub use operator::bellman::{Phase, Settings};
pub use operator::context::StepTimes;
pub use simulate::paths::{MOST_JUMPS, Paths};
