//! The general search, in scalar code for each point. It handles kinks, constraints and many minima.

mod bracket;
pub mod line;
pub mod line_search;
mod multistart;
pub mod multivariate;
mod projection;
mod quadratic;
pub mod trials;
mod trust_region;
