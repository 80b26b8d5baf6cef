//! The distinct spells of an expanded table.
//!
//! Rows with the same cell, pair and time at risk count in every estimate only through the sum of their weights, and have
//! the same derivative by their weights. Without covariates, most rows are one of a few that last from wave to wave.

use crate::expanded::{Expanded, Interval};
use crate::follow_up::{FollowUp, Leaving};
use crate::nem::Kinds;
use longmed_regression::survival::{RiskSets, Spell};
use rustc_hash::FxHashMap;

/// Each distinct visit has a spell for each value of a*.
pub(super) struct Spells {
    copies: usize,
    /// For each visit of the table, the distinct one that it is like.
    like: Vec<u32>,
    /// The distinct visits.
    visits: Vec<Visit>,
    /// Each spell's cell.
    pub cell_of: Vec<u32>,
}

struct Visit {
    /// The first subject to have it.
    subject: u32,
    /// Whether another subject has it too.
    is_shared: bool,
    interval: Interval,
}

impl Spells {
    pub fn new(table: &Expanded, follow_up: &FollowUp, kinds: &Kinds) -> Self {
        let like = Vec::with_capacity(table.outcomes.len());
        let mut spells = Self { copies: table.copies, like, visits: Vec::new(), cell_of: Vec::new() };
        // A kind's visits but the last are the same for all its subjects, and are numbered together.
        let mut earlier: Vec<Option<usize>> = vec![None; kinds.count()];
        let mut last: FxHashMap<(u32, u64, u8), usize> = FxHashMap::default();

        for subject in 0..table.subjects() {
            let Some(wave) = table.visits(subject).len().checked_sub(1) else { continue };
            let kind = kinds.kind_of[subject];

            let first = *earlier[kind as usize].get_or_insert(spells.visits.len());
            (0..wave).for_each(|wave| spells.add(first + wave, table, kinds, subject, wave));

            // Swapping the bytes puts the bits that differ where the hash looks.
            let key = (kind, follow_up.ends[subject].to_bits().swap_bytes(), follow_up.reasons[subject] as u8);
            let place = *last.entry(key).or_insert(spells.visits.len());
            spells.add(place, table, kinds, subject, wave);
        }
        spells
    }

    /// Records that a subject's visit is the distinct one at `place`, which may be a new one.
    fn add(&mut self, place: usize, table: &Expanded, kinds: &Kinds, subject: usize, wave: usize) {
        self.like.push(place as u32);
        if let Some(known) = self.visits.get_mut(place) {
            known.is_shared = true;
        } else if let Some(interval) = table.interval(subject, wave) {
            self.visits.push(Visit { subject: subject as u32, is_shared: false, interval });
            self.cell_of.extend_from_slice(&kinds.cells_of(subject)[wave * self.copies..][..self.copies]);
        }
    }

    /// The number of spells.
    pub fn count(&self) -> usize {
        self.cell_of.len()
    }

    /// The spell of a row of the table.
    #[inline]
    pub fn of_row(&self, row: usize) -> usize {
        self.like[row / self.copies] as usize * self.copies + row % self.copies
    }

    /// The first subject to have a spell, and its copy.
    pub fn first_row(&self, spell: usize) -> (usize, usize) {
        (self.visits[spell / self.copies].subject as usize, spell % self.copies)
    }

    /// Whether more than one row has a spell.
    pub fn is_shared(&self, spell: usize) -> bool {
        self.visits[spell / self.copies].is_shared
    }

    /// Whether a spell ends in the event of interest.
    #[inline]
    pub fn has_event(&self, spell: usize) -> bool {
        self.visits[spell / self.copies].interval.leaving == Some(Leaving::Event)
    }

    /// Each spell's weight, from those of the table's rows.
    pub fn weights(&self, by_row: &[f64]) -> Vec<f64> {
        let mut weights = vec![0.0; self.count()];
        for (&visit, rows) in self.like.iter().zip(by_row.chunks_exact(self.copies)) {
            weights[visit as usize * self.copies..].iter_mut().zip(rows).for_each(|(sum, weight)| *sum += weight);
        }
        weights
    }

    /// The spells' risk sets, when the given reasons for leaving count as the event.
    pub fn risk_sets(&self, events: &[Leaving]) -> RiskSets {
        RiskSets::new(self.visits.iter().flat_map(|Visit { interval, .. }| {
            let ends_in_event = interval.leaving.is_some_and(|reason| events.contains(&reason));
            std::iter::repeat_n(Spell { start: interval.start, stop: interval.stop, ends_in_event }, self.copies)
        }))
    }
}
