//! The set that some controls range over.

/// The most continuous controls that the default search takes.
pub const MOST_SEARCHED: usize = 6;

pub(crate) type Vector = [f64; MOST_SEARCHED];

/// The surrogate for an infinite bound.
pub(crate) const FARTHEST: f64 = 1e12;

#[inline(always)]
pub(crate) fn farthest(anchor: f64) -> f64 {
    FARTHEST * anchor.abs().max(1.0)
}

/// Of the stencil, in scales.
pub(crate) const SPACING: f64 = 2e-4;
/// Of a trust region, likewise.
pub(crate) const FIRST_RADIUS: f64 = 0.25;
/// In sizes of a control: bounds that are wider apart say nothing of its scale.
pub(crate) const SLACKEST: f64 = 200.0;

/// What the form of the model says of the number of local minima.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ObjectiveClass {
    Unimodal,
    FewMinima,
    ManyMinima,
}

pub struct Interval {
    /// Its place among all the controls.
    pub position: usize,
    pub periodic: bool,
}

pub struct Choice {
    pub position: usize,
    pub values: Vec<f64>,
}

#[derive(Default)]
pub struct ControlSet {
    pub intervals: Vec<Interval>,
    pub choices: Vec<Choice>,
    /// Whether all the points of a batch have the same bounds.
    pub is_same_everywhere: bool,
}

impl ControlSet {
    #[expect(clippy::len_without_is_empty, reason = "a count of variables")]
    pub fn len(&self) -> usize {
        self.intervals.len() + self.choices.len()
    }

    pub fn combinations(&self) -> usize {
        self.choices.iter().fold(1, |count, choice| count.saturating_mul(choice.values.len()))
    }

    /// The position and value of each choice in one of the combinations.
    pub fn combination(&self, mut index: usize) -> impl Iterator<Item = (usize, f64)> {
        self.choices.iter().map(move |choice| {
            let value = choice.values[index % choice.values.len()];
            index /= choice.values.len();
            (choice.position, value)
        })
    }
}
