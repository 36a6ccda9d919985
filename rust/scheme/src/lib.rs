//! The semi-Lagrangian Bellman step of Xavier Warin's method. Knows nothing of Python.
//!
//! A [`Model`] is a compiled program, and always minimises. A [`Stepper`] holds the interpolant of
//! one time's values, and from it finds those of an earlier time on a block of nodes.

mod block;
mod continuation;
mod controls;
mod dynamics;
mod faces;
mod fault;
mod feet;
mod formula;
mod model;
mod pace;
mod paths;
mod program;
mod queries;
mod scene;
mod search;
mod staged;
mod stepper;
mod sweep;
mod terms;
mod worker;

pub use block::Block;
pub use fault::{Fault, Flaw};
pub use model::{Model, Payoff, Tables};
pub use paths::{Ending, Move, Paths};
pub use scene::Clock;
pub use search::{Counters, MOST_SEARCHED, Search};
pub use stepper::{Phase, Settings, Stepper};
pub use terms::jumps::Law;
