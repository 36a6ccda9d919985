//! Why a search may fail.

use costogo_hardware::{LaneSet, Row};

use crate::lanes::Who;
use crate::objective::{Aborted, Objective, Outcome};

#[derive(Debug, PartialEq)]
pub enum Error<E> {
    Objective(E),
    /// A bound is NaN, or is infinite in an exhaustive search.
    Bound {
        point: usize,
        value: f64,
    },
    /// There are more intervals or combinations than can be searched.
    TooLarge,
}

impl From<Aborted> for Error<Aborted> {
    fn from(aborted: Aborted) -> Self {
        Error::Objective(aborted)
    }
}

/// Runs a search on an objective with an error of its own.
pub(crate) fn erased<E>(
    objective: &mut impl Objective<E>,
    search: impl FnOnce(&mut dyn Objective) -> Result<(), Error<Aborted>>,
) -> Result<(), Error<E>> {
    let mut erased = Erased { objective, error: None };
    search(&mut erased).map_err(|error| match error {
        Error::Objective(Aborted) => Error::Objective(erased.error.expect("the objective's error")),
        Error::Bound { point, value } => Error::Bound { point, value },
        Error::TooLarge => Error::TooLarge,
    })
}

struct Erased<'a, O, E> {
    objective: &'a mut O,
    error: Option<E>,
}

impl<O: Objective<E>, E> Objective for Erased<'_, O, E> {
    fn bounds(&self, position: usize) -> [&Row; 2] {
        self.objective.bounds(position)
    }

    fn ignore(&mut self, points: LaneSet) {
        self.objective.ignore(points);
    }

    fn give_margins(&mut self) {
        self.objective.give_margins();
    }

    fn evaluate(
        &mut self,
        who: Who,
        controls: Option<&[Row]>,
        n: usize,
    ) -> Result<&Outcome, Aborted> {
        self.objective.evaluate(who, controls, n).map_err(|error| {
            self.error = Some(error);
            Aborted
        })
    }
}
