//! Why a step may fail.

use std::sync::OnceLock;

use costogo_expr::CallbackError;
use costogo_hardware::Team;

#[derive(Debug)]
pub enum Fault {
    /// The caller asked to stop.
    Stopped,
    Callback(CallbackError),
    Flaw(Box<Flaw>),
    /// The program or the arguments do not fit together.
    Malformed(String),
}

/// A number that one of the user's functions may not give, and where it gave it.
#[derive(Debug)]
pub struct Flaw {
    pub function: &'static str,
    pub value: f64,
    pub t: f64,
    pub x: Vec<f64>,
    pub a: Vec<f64>,
    pub regime: usize,
}

impl From<CallbackError> for Fault {
    fn from(error: CallbackError) -> Self {
        Fault::Callback(error)
    }
}

impl From<String> for Fault {
    fn from(message: String) -> Self {
        Fault::Malformed(message)
    }
}

impl From<Flaw> for Fault {
    fn from(flaw: Flaw) -> Self {
        Fault::Flaw(Box::new(flaw))
    }
}

/// As [`Team::share`], but a callback's exception ends every job at once: it may be Ctrl-C.
pub fn share<J: Send, W: Send>(
    team: &Team,
    jobs: impl Iterator<Item = J> + Send,
    workspaces: &mut [W],
    work: impl Fn(&mut W, J) -> Result<(), Fault> + Sync,
) -> Result<(), Fault> {
    let raised = OnceLock::new();
    let result = team.share(jobs, workspaces, |workspace, job| match work(workspace, job) {
        Err(Fault::Callback(error)) => {
            raised.get_or_init(|| error);
            team.stop();
            Err(Fault::Stopped)
        }
        other => other,
    });
    raised.into_inner().map_or(result, |error| Err(Fault::Callback(error)))
}

pub fn require(holds: bool, what: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(format!("expected {what}")) }
}
