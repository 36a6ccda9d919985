//! Why a step may fail.

use std::sync::OnceLock;

use costogo_expr::CallbackError;
use costogo_hardware::Team;
use derive_more::From;

#[derive(Debug, From)]
pub enum Error {
    /// The caller asked to stop.
    Stopped,
    #[from]
    Callback(CallbackError),
    #[from(BadValue)]
    BadValue(Box<BadValue>),
    /// The program or the arguments do not fit together.
    #[from]
    Malformed(String),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A number that one of the user's functions may not give, and where it gave it.
#[derive(Debug)]
pub struct BadValue {
    pub function: &'static str,
    pub value: f64,
    pub t: f64,
    pub x: Vec<f64>,
    pub a: Vec<f64>,
    pub regime: usize,
    /// The event whose function it is.
    pub event: Option<usize>,
}

impl From<Error> for costogo_optimize::Error {
    fn from(error: Error) -> Self {
        Self::Objective(Box::new(error))
    }
}

/// As [`Team::share`], but a callback's exception ends every job at once: it may be Ctrl-C.
pub fn share<J: Send, W: Send>(
    team: &Team,
    jobs: impl Iterator<Item = J> + Send,
    workspaces: &mut [W],
    work: impl Fn(&mut W, J) -> Result<(), Error> + Sync,
) -> Result<(), Error> {
    let raised = OnceLock::new();
    let result = team.share(jobs, workspaces, |workspace, job| match work(workspace, job) {
        Err(Error::Callback(error)) => {
            raised.get_or_init(|| error);
            team.stop();
            Err(Error::Stopped)
        }
        other => other,
    });
    raised.into_inner().map_or(result, |error| Err(Error::Callback(error)))
}

pub fn require(holds: bool, what: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(format!("expected {what}")) }
}
