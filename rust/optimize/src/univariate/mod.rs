//! The search for one continuous control, with a lane for each point.
//!
//! A scan grows in stages until its samples show a simple cost, or it is as fine as it gets. Then
//! every local minimum that might be the least is refined in a bracket.

mod basins;
mod bracket;
mod key;
mod layout;
mod minima;
mod parabolas;
pub mod sampler;
mod scan;
pub mod search;
mod window;
