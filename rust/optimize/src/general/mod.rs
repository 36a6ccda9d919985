//! The general search for several controls, in scalar code for each point. It handles kinks, constraints and many minima.

pub mod line;
mod multistart;
pub mod multivariate;
mod projection;
mod quadratic;
pub mod trials;
mod trust_region;
