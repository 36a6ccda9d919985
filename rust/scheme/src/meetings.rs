//! Where straight lines meet the exits.

use costogo_hardware::{InstructionSet, LANES, LaneSet, require_room};

use crate::error::{Result, require};
use crate::model::compiled::Model;
use crate::operator::exits::finder::{ExitFinder, Scene};

impl Model {
    /// For each line at the time `t`, the share of it at which it first meets an exit, and the payoff
    /// there; or NaN for both. The starts lie one after another, and so do the ends.
    pub fn meetings(
        &self,
        regime: usize,
        t: f64,
        [starts, ends]: [&[f64]; 2],
        set: InstructionSet,
    ) -> Result<Vec<f64>> {
        let (exits, d) = (&self.regime(regime)?.exits, self.dimension());
        require(starts.len() == ends.len(), "an end for each start")?;
        require_room(starts.len() / d, 16, "answers")?;
        let (mut table, mut finder) =
            (vec![f64::NAN; 2 * starts.len() / d], ExitFinder::new(exits, d, set));
        for (batch, found) in table.chunks_mut(2 * LANES).enumerate().filter(|_| !exits.is_empty())
        {
            for lane in 0..found.len() / 2 {
                let first = (batch * LANES + lane) * d;
                finder.set_line(lane, t, |axis| [starts[first + axis], ends[first + axis]]);
            }
            let scene = Scene { exits, domain: &self.domain, set };
            for lane in finder.follow(scene, LaneSet::first(found.len() / 2))? {
                (found[2 * lane], found[2 * lane + 1]) = (finder.shares[lane], finder.paid[lane]);
            }
        }
        Ok(table)
    }
}
