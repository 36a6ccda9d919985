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

/// What the form of the model says of the cost, apart from what the value adds to it. It tells how
/// few samples may do; whether they do, the samples must show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ObjectiveClass {
    /// A quadratic of the controls.
    Unimodal,
    /// A sinusoid of the only interval, which spans this angle in radians: a turn at most.
    Sinusoidal(f64),
    /// A quadratic too, but the controls move the feet of the noise, which go further.
    FewMinima,
    ManyMinima,
}

impl ObjectiveClass {
    /// For `m` controls whose samples show that the value adds basins. A fine lattice of three or more
    /// would cost too much for what the form leaves open.
    pub(crate) fn with_basins_of_the_value(self, m: usize) -> Self {
        match (self, m) {
            (ObjectiveClass::Unimodal | ObjectiveClass::FewMinima, 3..) => {
                ObjectiveClass::FewMinima
            }
            _ => ObjectiveClass::ManyMinima,
        }
    }

    /// 0 but for a sinusoid.
    pub(crate) fn angle(self) -> f64 {
        if let ObjectiveClass::Sinusoidal(angle) = self { angle } else { 0.0 }
    }
}

/// What is known of the basins that the value may add, at the spacing of the search's first samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Basins {
    /// The controls move a foot by less than the nodes are apart, so the grid holds none.
    Absent,
    /// None is narrow enough to lie between them.
    Wide,
    /// The samples must show it.
    Unknown,
    /// Some may lie between them and leave no trace, so the finest scan is needed.
    Narrow,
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
