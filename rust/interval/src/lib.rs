//! Interval arithmetic on expression graphs. Knows nothing of grids or of control.
//!
//! An [`Expression`] maps a box of inputs to intervals that hold every value of its outputs there.
//! Bisection then finds what sampling could miss: [`breakpoints`] where a function jumps or kinks,
//! a [`partition`] that resolves its smooth variation, and its [`bumps`].

mod arithmetic;
mod breakpoints;
mod bumps;
mod expression;
mod extrema;
mod interval;
mod partition;
mod simplify;
mod slopes;

pub use breakpoints::{Breakpoint, breakpoints};
pub use bumps::{Bump, bumps};
pub use expression::{Expression, Variables};
pub use interval::{Found, Interval};
pub use partition::partition;
