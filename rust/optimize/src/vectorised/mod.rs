//! The first attempt at several controls, with a lane for each point. It answers where the cost proves smooth and has
//! one minimum, and leaves the other points to the general search.

pub mod active;
mod competing;
pub mod newton;
mod newton_step;
mod probes;
mod stencil;
