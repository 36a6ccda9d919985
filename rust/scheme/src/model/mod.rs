//! The compiled program. It may come from a file, so nothing in it is trusted.

pub mod compiled;
pub mod controlled;
pub mod dirichlet;
pub mod domain;
pub mod dynamics;
mod euler;
pub mod exits;
pub mod form;
pub mod formula;
pub mod game;
pub mod intervention;
pub mod jumps;
mod program;
mod reads;
pub mod regimes;
pub mod split;
