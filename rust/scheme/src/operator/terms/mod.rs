//! The further terms of the Bellman step. A problem pays nothing for one that it lacks.

pub mod impulse;
pub mod jumps;
pub mod regimes;
pub mod stopping;
