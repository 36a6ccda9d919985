//! Grids, interpolators and truncation.
//!
//! A [`Grid`] says where the nodes are. A [`Field`] holds values on a window of it, and reads
//! between them a batch of points at a time. [`Sections`] do that along some of its axes only.
//! Along an integer axis nothing is interpolated: each level has a layer of its own.

mod axis;
mod basis;
mod bounds;
mod chunks;
mod cluster;
mod derivatives;
mod field;
mod front;
mod grid;
mod history;
mod layers;
mod linearise;
mod lines;
mod locate;
mod locator;
mod method;
mod monotone;
mod regular;
mod rule;
mod sections;
mod source;
mod spline;
mod sum;
mod tables;
mod tensor;
mod weights;
mod window;

pub use axis::Axis;
use costogo_infeasible as infeasible;
pub use field::Field;
pub use grid::{Grid, MOST_AXES, MOST_STATES, Span};
pub use history::between_slices;
pub use lines::LineMap;
pub use locate::{Coordinates, Place};
pub use method::{Method, Truncation};
pub use regular::{MOST_TABLE_AXES, RegularTable};
pub use sections::Sections;
pub use sum::Sum;
