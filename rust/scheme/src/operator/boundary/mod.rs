//! Boundary conditions: what each kind of face does to a foot beyond it.

pub mod dirichlet;
pub mod feet;
pub mod modification;
pub mod reader;
pub mod slopes;
pub mod stopped_feet;
