//! The split step: a symmetric (Strang) product of sub-steps, each of which solves the equation with
//! only some of its terms.

pub mod costs;
mod groups;
pub mod noise_rule;
mod order;
mod paths;
pub mod plan;
mod stages;
