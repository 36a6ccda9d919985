//! Expression graphs, and their evaluation on batches. Knows nothing of grids.
//!
//! A [`Graph`] is compiled to a [`Tape`] for some of its nodes, and a tape runs in a [`Frame`].

mod builder;
mod elementary;
mod elementwise;
mod frame;
mod graph;
mod operation;
mod tape;

pub use builder::Builder;
pub use frame::Frame;
pub use graph::{Callback, CallbackError, Graph, Input, Node, NodeId, Signature};
pub use operation::{Binary, Unary, floored_remainder, interpolate};
pub use tape::{Register, Stage, Tape};
