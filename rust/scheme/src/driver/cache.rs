//! What a sweep leaves for the next of its kind. No result depends on it.

use std::collections::HashMap;
use std::mem::{Discriminant, discriminant};

use super::pass::Pass;
use super::threading::ThreadingPolicy;
use crate::operator::bellman::Phase;

const MOST_MEMO_BYTES: usize = 48 << 20;

/// For each batch and regime, what the dynamics compute from the state alone.
#[derive(Default)]
pub struct Memos {
    pub table: Vec<f64>,
    /// The length of the batches, and of a sub-step, that it was written with.
    pub written: Option<(usize, f64)>,
}

#[derive(Default)]
pub struct SweepCache {
    /// By the number of the dynamics.
    memos: Vec<Memos>,
    /// By phase, number of the dynamics or the event, and whether there is a search.
    threading: HashMap<(Discriminant<Phase>, usize, bool), ThreadingPolicy>,
}

impl SweepCache {
    /// The table has room for so many nodes, or else is empty.
    pub fn memos(&mut self, pass: &Pass, nodes: usize) -> &mut Memos {
        let (number, length) = (pass.dynamics(0).number, nodes.saturating_mul(pass.memo_width()));
        self.memos.resize_with(self.memos.len().max(number + 1), Memos::default);
        let others = self.memos.iter().map(|memos| memos.table.len()).sum::<usize>();
        let memos = &mut self.memos[number];
        if memos.table.is_empty()
            && length.saturating_add(others) <= MOST_MEMO_BYTES / size_of::<f64>()
            && memos.table.try_reserve_exact(length).is_ok()
        {
            memos.table.resize(length, 0.0);
        }
        memos
    }

    pub fn threading(&mut self, pass: &Pass, follows: bool) -> &mut ThreadingPolicy {
        let number = if let Phase::Event(k) = pass.phase { k } else { pass.dynamics(0).number };
        let kind = (discriminant(&pass.phase), number, follows);
        self.threading.entry(kind).or_default()
    }
}
