//! Takes the running product of the factors over the waves, for blocks of subjects.

use super::factor::WeightFactor;
use super::multiply::{Running, Tables};
use crate::expanded::Expanded;
use longmed_regression::{Lanes, segments, threads};
use longmed_study::Role;
use std::ops::Range;

/// Subjects that pass through all the waves together, so that their running products stay in cache.
const BLOCK: usize = 128;

/// The factors under one batch of parameters.
pub(crate) struct Product<'a, const L: usize> {
    table: &'a Expanded,
    outcome_waves: &'a [usize],
    /// By wave, the factors that enter the weights of that wave and of all later ones.
    lasting: Vec<(&'a WeightFactor, Tables<'a, L>)>,
    /// The factors that enter the weights of their own wave alone.
    passing: Vec<(&'a WeightFactor, Tables<'a, L>)>,
}

/// The weights of some consecutive subjects.
pub(super) struct Block<'a, const L: usize> {
    pub subjects: Range<usize>,
    /// Each subject's product of the baseline factors.
    pub exposure: &'a [Lanes<L>],
    /// The product of the other factors, by outcome wave, subject and copy. Each wave has room for a whole block.
    pub rest: &'a [Lanes<L>],
}

/// Where the first subject of a block has an outcome wave and a copy in [`Block::rest`].
#[inline(always)]
pub(super) fn place_in_block(copies: usize, visit: usize, copy: usize) -> usize {
    visit * BLOCK * copies + copy
}

impl<'a, const L: usize> Product<'a, L> {
    pub fn new(
        table: &'a Expanded,
        outcome_waves: &'a [usize],
        factors: &mut dyn Iterator<Item = &'a WeightFactor>,
        parameters: &'a [Vec<Lanes<L>>],
    ) -> Self {
        let (lasting, passing) =
            factors.map(|factor| (factor, Tables::new(factor, parameters))).partition(|(factor, _)| factor.lasts);
        Self { table, outcome_waves, lasting, passing }
    }

    /// Sets `exposure` to each subject's product of the baseline factors, and `rest` to each row's product of the others.
    pub fn fill(&self, mut exposure: &mut [Lanes<L>], mut rest: &mut [Lanes<L>]) {
        let (table, copies) = (self.table, self.table.copies);
        let mut pieces = Vec::new();
        for subjects in segments(table.subjects(), 1) {
            let rows = (table.starts[subjects.end] - table.starts[subjects.start]) * copies;
            let split = "the segments cover the subjects";
            let own_exposure = exposure.split_off_mut(..subjects.len()).expect(split);
            pieces.push((own_exposure, rest.split_off_mut(..rows).expect(split), subjects));
        }

        threads::map(pieces, |(exposure, rest, all)| {
            let mut rows = rest.iter_mut();
            self.for_each_block(all.clone(), &mut |block| {
                exposure[block.subjects.start - all.start..][..block.exposure.len()].copy_from_slice(block.exposure);
                for (place, subject) in block.subjects.clone().enumerate() {
                    for visit in 0..table.visits(subject).len() {
                        let products = &block.rest[place_in_block(copies, visit, 0) + place * copies..][..copies];
                        products.iter().zip(&mut rows).for_each(|(&product, row)| *row = product);
                    }
                }
            });
        });
    }

    /// Calls `visit` with the weights of each block of some subjects, in order.
    pub(super) fn for_each_block(&self, all: Range<usize>, visit: &mut dyn FnMut(&Block<'_, L>)) {
        let copies = self.table.copies;
        let exposure = &mut vec![Lanes::ONE; BLOCK][..];
        let rest = &mut vec![Lanes::ONE; self.outcome_waves.len() * BLOCK * copies][..];
        let mut scratch = Vec::new();

        for start in all.clone().step_by(BLOCK) {
            let subjects = start..all.end.min(start + BLOCK);
            exposure.fill(Lanes::ONE);

            let mut pending = self.lasting.iter().peekable();
            for (place, &wave) in self.outcome_waves.iter().enumerate() {
                let (earlier, later) = rest.split_at_mut(place * BLOCK * copies);
                let running = &mut later[..BLOCK * copies];
                match earlier.rchunks(running.len()).next() {
                    Some(previous) => running.copy_from_slice(previous),
                    None => running.fill(Lanes::ONE),
                }

                while let Some((factor, tables)) = pending.next_if(|(factor, _)| factor.wave <= wave) {
                    let baseline = matches!(factor.role, Role::Exposure | Role::Marginal);
                    let (products, width) = if baseline { (&mut *exposure, 1) } else { (&mut *running, copies) };
                    factor.multiply(tables, Running { subjects: subjects.clone(), products, width }, &mut scratch);
                }
            }

            for (products, &wave) in rest.chunks_mut(BLOCK * copies).zip(self.outcome_waves) {
                if let Some((factor, tables)) = self.passing.iter().find(|(factor, _)| factor.wave == wave) {
                    factor.multiply(
                        tables,
                        Running { subjects: subjects.clone(), products, width: copies },
                        &mut scratch,
                    );
                }
            }
            visit(&Block { exposure: &exposure[..subjects.len()], subjects, rest });
        }
    }
}
