//! Properties of the interpolators, on random grids.

mod accuracy;
mod derivatives;
mod fronts;
mod reference;
mod sameness;
mod sections;
mod support;
mod truncation;
