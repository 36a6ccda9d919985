//! The further terms of the Bellman step. A problem pays nothing for one that it lacks.

pub mod events;
pub mod intervention;
pub mod jumps;
pub mod regimes;
pub mod stopping;
