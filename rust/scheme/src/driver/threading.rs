//! Whether a sweep is worth sharing among threads, by how the last ones of its kind went. Only the
//! time that a sweep takes depends on this, never its result.

use std::time::Duration;

/// A sweep shorter than this loses more by waking threads than it gains.
const WORTH_SHARING: Duration = Duration::from_micros(80);
/// A sweep longer than this outlasts a helper's wait for a core.
const ALWAYS_WORTH_SHARING: Duration = Duration::from_millis(10);
/// Time lost to such waits is followed by this much more of working alone.
const SERIAL_FACTOR: u32 = 10;
const LONGEST_SERIAL: Duration = Duration::from_millis(200);

#[derive(Default)]
pub struct ThreadingPolicy {
    /// Of an undisturbed sweep on one thread.
    effort: Option<Duration>,
    /// How long to go on alone, since other programs seem to hold the cores.
    alone: Duration,
}

impl ThreadingPolicy {
    pub fn is_worth_sharing(&self) -> bool {
        self.effort.is_none_or(|effort| effort >= WORTH_SHARING) && self.alone.is_zero()
    }

    pub fn record(&mut self, elapsed: Duration, threads: usize) {
        let effort = elapsed * threads as u32;
        match self.effort {
            Some(usual) if threads > 1 && usual < elapsed.min(ALWAYS_WORTH_SHARING) => {
                self.alone = ((elapsed - usual) * SERIAL_FACTOR).min(LONGEST_SERIAL);
            }
            _ => (self.effort, self.alone) = (Some(effort), self.alone.saturating_sub(elapsed)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_for_a_helper_is_followed_by_a_spell_alone() {
        let (mut threading, micros) = (ThreadingPolicy::default(), Duration::from_micros);
        threading.record(micros(250), 2);
        assert!(threading.is_worth_sharing());
        threading.record(micros(1500), 2);
        for _ in 0..20 {
            assert!(!threading.is_worth_sharing());
            threading.record(micros(500), 1);
        }
        assert!(threading.is_worth_sharing());
        threading.record(micros(20), 2);
        assert!(!threading.is_worth_sharing());
    }
}
