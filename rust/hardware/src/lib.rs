//! What the machine offers: SIMD lanes and threads, both chosen at run time, and memory.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod dispatch;
#[cfg(target_arch = "x86_64")]
mod intrinsics;
mod lanes;
mod memory;
mod portable;
mod reductions;
mod row;
mod shared;
mod team;

pub use dispatch::{InstructionSet, Kernel};
pub use lanes::{Lanes, NEAR, Offsets, vectors};
pub use memory::{NO_ROOM, require_room};
pub use row::{LANES, LaneSet, Marks, Row, WIDEST, pad, padded};
pub use shared::SharedTable;
pub use team::{Helpers, Team};
