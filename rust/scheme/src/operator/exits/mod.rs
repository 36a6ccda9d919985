//! Exits: where a path meets one, and how the value is read beside one.

pub mod cut_cells;
pub mod feet;
pub mod finder;
pub mod reader;
