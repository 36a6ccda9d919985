//! The box, and what each kind of face does to a foot beyond it.

mod domain;
mod exits;
mod landing;
mod modification;
pub mod pair;

pub use domain::{Domain, Face, Point};
pub use exits::{Cashier, Exits};
pub use landing::Landing;
pub use modification::Modify;
