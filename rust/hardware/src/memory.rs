//! Failing in good order for want of memory. An allocation that fails would abort the process.

/// How the message of every such failure begins.
pub const NO_ROOM: &str = "there is no room";
/// So few bytes are not worth a call to the system.
const ALWAYS_FIT: usize = 1 << 20;

/// Fails unless so many items of some size could be allocated now. It touches no page.
pub fn require_room(count: usize, size: usize, what: &str) -> Result<(), String> {
    let bytes = count.saturating_mul(size);
    if bytes < ALWAYS_FIT {
        return Ok(());
    }
    let mut trial = Vec::<u8>::new();
    let found = trial.try_reserve_exact(bytes);
    // Else the compiler may leave out an allocation that nothing uses.
    std::hint::black_box(&trial);
    found.map_err(|_| format!("{NO_ROOM} for {} MB of {what}", bytes / 1_000_000))
}
