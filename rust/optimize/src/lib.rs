//! Minimising a batch of functions, each over a box of its own. Knows no grids and no models.
//!
//! For each point `p` of the batch, [`Minimiser::minimise`] finds `min f_p(a)` over the controls `a`
//! that lie in their intervals or lists of choices, and that the [`Objective`] admits. It uses
//! values only, and is deterministic: a point's result never depends on the others of its batch.
//!
//! One continuous control is searched in `univariate/`. Several start in `vectorised/`, and go on in
//! `general/` where that fails. Against an opponent, [`Minimax`] nests two such searches.

mod exhaustive;
mod general;
mod lanes;
mod lattice;
mod merit;
mod minimax;
mod minimiser;
mod objective;
mod previous;
mod space;
mod univariate;
mod vectorised;

pub use lanes::{LaneMap, to_lanes};
pub use minimax::{Game, Minimax, Player};
pub use minimiser::{Counters, Minimiser};
pub use objective::{Error, Objective, Outcome, ROUNDING, Result, Search, Task};
pub use space::{Basins, Choice, ControlSet, Interval, MOST_SEARCHED, ObjectiveClass};
