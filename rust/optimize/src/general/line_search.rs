//! `min_s f(base + s direction)`: scan the line, then refine every local minimum that might be the
//! least. The incumbent of a point never gets worse.

use costogo_hardware::LaneSet;

use super::bracket::{Bracket, Sample};
use super::line::Line;
use super::trials::Trials;
use crate::merit::Rank;
use crate::objective::Result;
use crate::space::ObjectiveClass;

const MOST_ROUNDS: usize = 60;

#[derive(Default)]
struct Scan {
    places: Vec<f64>,
    ranks: Vec<Rank>,
}

#[derive(Default)]
pub struct Lines {
    /// The points at which the best of some line lay against a wall.
    pub walled: LaneSet,
    lines: Vec<Line>,
    /// The even and the special places of all lines, and where those of each line end.
    scans: [Scan; 2],
    ends: Vec<[usize; 2]>,
    /// All the places of one line, in increasing order.
    merged: Scan,
    /// Each with its line.
    brackets: Vec<(usize, Bracket)>,
}

impl Lines {
    pub fn add(&mut self, line: Line) {
        self.lines.push(line);
    }

    /// Searches the lines that were added. The results are in the incumbents of `trials`.
    pub fn search(&mut self, class: ObjectiveClass, trials: &mut Trials) -> Result<()> {
        let result = self.scan(class, trials).and_then(|()| self.refine(trials));
        for (index, bracket) in self.brackets.drain(..) {
            let (point, found) = (self.lines[index].point, bracket.best());
            let best = trials.incumbents[point].score;
            if bracket.is_constrained() && (!best.beats(found) || best.ties(found)) {
                self.walled.insert(point);
            }
        }
        self.lines.clear();
        result
    }

    fn scan(&mut self, class: ObjectiveClass, trials: &mut Trials) -> Result<()> {
        let mut first = 0;
        while first < self.lines.len() {
            let [even, special] = &mut self.scans;
            even.places.clear();
            special.places.clear();
            self.ends.clear();
            self.ends.push([0; 2]);
            for line in &mut self.lines[first..] {
                line.scan(class, &mut even.places, &mut special.places);
                self.ends.push([even.places.len(), special.places.len()]);
            }
            for (kind, scan) in self.scans.iter_mut().enumerate() {
                for (line, ends) in self.lines[first..].iter().zip(self.ends.windows(2)) {
                    line.try_at(&scan.places[ends[0][kind]..ends[1][kind]], trials);
                }
                trials.run(false)?;
                std::mem::swap(&mut scan.ranks, &mut trials.ranks);
            }
            for k in 1..self.ends.len() {
                self.merge(self.ends[k - 1], self.ends[k]);
                self.bracket_minima(first, trials);
                first += 1;
            }
        }
        Ok(())
    }

    fn merge(&mut self, start: [usize; 2], end: [usize; 2]) {
        let ([even, special], Scan { places, ranks }) = (&self.scans, &mut self.merged);
        places.clear();
        ranks.clear();
        places.extend_from_slice(&even.places[start[0]..end[0]]);
        ranks.extend_from_slice(&even.ranks[start[0]..end[0]]);
        for k in start[1]..end[1] {
            let index = places.partition_point(|&place| place < special.places[k]);
            if places.get(index) != Some(&special.places[k]) {
                places.insert(index, special.places[k]);
                ranks.insert(index, special.ranks[k]);
            }
        }
    }

    fn bracket_minima(&mut self, index: usize, trials: &Trials) {
        let (line, Scan { places, ranks }) = (&self.lines[index], &self.merged);
        let n = places.len();
        if let Some(again) = line.at_every_scale([ranks[0], ranks[n - 1]], trials) {
            return self.lines.push(again);
        }
        let period = line.period();
        // Of a periodic line, the turn before and the turn after are known too.
        let sample = |k: isize| {
            let turns = isize::from(k >= n as isize) - isize::from(k < 0);
            let shift = if turns == 0 { 0.0 } else { turns as f64 * period? };
            let k = (k - turns * n as isize) as usize;
            Some(Sample { at: places.get(k)? + shift, score: ranks[k].score() })
        };
        let beyond = |k: usize| if period.is_some() { ranks[k] } else { Rank::NONE };
        let (mut before, mut skipped) = (beyond(n - 1), 0);
        for (k, &rank) in ranks.iter().enumerate() {
            let after = ranks.get(k + 1).copied().unwrap_or(beyond(0));
            if (rank < before) & (rank <= after) && k >= skipped {
                self.brackets.push((index, Bracket::around(|offset| sample(k as isize + offset))));
                let ties = ranks[k..].iter().take_while(|next| next.score().ties(rank.score()));
                skipped = k + ties.count();
            }
            before = rank;
        }
    }

    fn refine(&mut self, trials: &mut Trials) -> Result<()> {
        let mut open: Vec<_> = self.brackets.iter_mut().collect();
        for _ in 0..MOST_ROUNDS {
            open.retain_mut(|(index, bracket)| {
                let line = &self.lines[*index];
                let incumbent = trials.incumbents[line.point].score;
                let tolerance = trials.tolerance(line.point, bracket.best());
                let places = bracket.propose(incumbent, tolerance, trials.next());
                if !places.is_empty() {
                    line.try_at(places, trials);
                }
                !places.is_empty()
            });
            if open.is_empty() {
                break;
            }
            trials.run(false)?;
            open.iter_mut().for_each(|(_, bracket)| bracket.absorb(&trials.ranks));
        }
        Ok(())
    }
}
