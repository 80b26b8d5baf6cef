//! The sums over the expanded table that the natural effect model needs: each cell's totals, and the variance of its
//! estimating equations, which is the middle of its robust covariance.

use crate::expanded::Expanded;
use crate::nem::{CellMean, Kinds, Means};
use crate::weights::{Caps, Weights};
use longmed_regression::gee::Totals;
use longmed_regression::{Design, Lanes, Row, add_outer, packed, segments, threads};
use std::ops::Range;

/// Subjects whose products are added in one pass over a triangle.
const BLOCK: usize = 8;
/// Summing by group takes work that grows with the square of a subject's rows, so it is used only up to this many.
pub(super) const ROWS: usize = 12;
/// Each group adds work of its own, so with more groups than this the sum goes by subject.
const GROUPS: usize = 32;

/// By row and subject. The alignment keeps a vector from straddling two cache lines.
#[repr(align(64))]
struct Block<const L: usize>([[Lanes<L>; BLOCK]; ROWS]);

/// The groups of independent subjects who have the same design rows, which are the kinds. Empty unless they are few and
/// their rows are too.
pub(crate) fn groups(table: &Expanded, kinds: &Kinds) -> Vec<Vec<u32>> {
    let count = kinds.count();
    if table.sampling.survey.is_design_based() || count > GROUPS || table.times.len() * table.copies > ROWS {
        return Vec::new();
    }

    let mut groups: Vec<Vec<u32>> = vec![Vec::new(); count];
    (0..).zip(&kinds.kind_of).for_each(|(subject, &place)| groups[place as usize].push(subject));
    groups
}

/// The rows of a table, sorted into the cells of a design.
#[derive(Clone, Copy)]
pub(crate) struct CellSums<'a> {
    pub table: &'a Expanded,
    /// A row for each cell.
    pub design: &'a Design,
    /// The cell of each row of the table.
    pub kinds: &'a Kinds,
    /// See [`groups`].
    pub groups: &'a [Vec<u32>],
}

impl CellSums<'_> {
    /// Σ w and Σ w y in each cell.
    pub fn totals<const L: usize>(&self, weights: &Weights<L>, caps: &Caps<L>) -> Vec<Totals<L>> {
        let sum = |subjects: Range<usize>| {
            let mut totals = vec![Totals::ZERO; self.design.rows()];
            Lanes::<L>::vectorized(
                #[inline(always)]
                || {
                    let totals: &mut [Totals<L>] = &mut totals;
                    for subject in subjects {
                        let (cells, first) = (self.kinds.cells_of(subject), self.table.rows_of(subject).start);
                        weights.for_each(
                            self.table,
                            caps,
                            subject,
                            #[inline(always)]
                            |row, outcome, weight| {
                                let totals = &mut totals[cells[row - first] as usize];
                                totals.weight += weight;
                                totals.outcome += weight * outcome;
                            },
                        );
                    }
                },
            );
            totals
        };

        let pieces: Vec<Vec<Totals<L>>> = threads::map(segments(self.table.subjects(), 16 * self.design.rows()), sum);

        let add = |mut totals: Vec<Totals<L>>, piece: Vec<Totals<L>>| {
            for (total, part) in totals.iter_mut().zip(piece) {
                *total = Totals { weight: total.weight + part.weight, outcome: total.outcome + part.outcome };
            }
            totals
        };

        pieces.into_iter().reduce(add).unwrap_or_default()
    }

    /// Var(Σ_i u_i) as a packed lower triangle, where u_i is the sum of subject i's terms.
    pub fn meat<const L: usize>(&self, weights: &Weights<L>, caps: &Caps<L>, means: &Means<L>) -> Vec<Lanes<L>> {
        if self.groups.is_empty() {
            return self.meat_by_subject(weights, caps, means);
        }

        let mut meat = vec![Lanes::<L>::ZERO; packed(self.design.width(), 0)];
        for group in self.groups {
            let cells: &[u32] = self.kinds.cells_of(group[0] as usize);
            let own: Means<L> = cells.iter().map(|&cell| means[cell as usize]).collect();
            let products = |piece: Range<usize>| -> Vec<Lanes<L>> {
                Lanes::<L>::vectorized(
                    #[inline(always)]
                    || self.products(&group[piece], weights, caps, &own),
                )
            };

            for products in threads::map(segments(group.len(), 1), products) {
                self.add_around(&mut meat, cells, &products);
            }
        }
        meat
    }

    /// Σ_i r_i r_i' over some subjects of a group, where r_i holds w h (y − μ) for each row.
    #[inline(always)]
    fn products<const L: usize>(
        &self,
        subjects: &[u32],
        weights: &Weights<L>,
        caps: &Caps<L>,
        means: &[CellMean<L>],
    ) -> Vec<Lanes<L>> {
        let mut products = vec![Lanes::<L>::ZERO; packed(means.len(), 0)];
        let mut aligned: Block<L> = Block([[Lanes::ZERO; BLOCK]; ROWS]);
        let block = &mut aligned.0[..means.len()];

        for subjects in subjects.chunks(BLOCK) {
            if subjects.len() < BLOCK {
                block.fill([Lanes::ZERO; BLOCK]);
            }

            for (place, &subject) in (0..BLOCK).zip(subjects) {
                let first = self.table.rows_of(subject as usize).start;
                weights.for_each(
                    self.table,
                    caps,
                    subject as usize,
                    #[inline(always)]
                    |row, outcome, weight| {
                        block[row - first][place] = means[row - first].term(outcome, weight);
                        // This keeps the compiler from vectorising across the rows too, which adds 13% to the instructions of
                        // a run with truncated weights and 5,000 perturbations.
                        std::hint::black_box(());
                    },
                );
            }

            add_outer(&mut products, block, 1.0);
        }
        products
    }

    /// The cell of each row that the subjects of a group have.
    pub(super) fn of_group(&self, group: usize) -> &[u32] {
        self.kinds.cells_of(self.groups[group][0] as usize)
    }

    /// meat += X' P X, where X has the rows of `cells`. A subject's u is X'r, so that is Σ u u' if P is Σ r r'.
    pub(super) fn add_around<const L: usize>(&self, meat: &mut [Lanes<L>], cells: &[u32], products: &[Lanes<L>]) {
        for (r, &left) in cells.iter().enumerate() {
            let mut half = vec![Lanes::<L>::ZERO; self.design.width()];
            for (s, &right) in cells.iter().enumerate() {
                self.design.row(right as usize).add_to(&mut half, products[packed(r.max(s), r.min(s))]);
            }

            for (i, x) in self.design.row(left as usize).entries() {
                (0..=i).for_each(|j| meat[packed(i, j)] += half[j] * x);
            }
        }
    }

    /// The definition, for any design.
    fn meat_by_subject<const L: usize>(&self, weights: &Weights<L>, caps: &Caps<L>, means: &Means<L>) -> Vec<Lanes<L>> {
        // Looking each cell's row up once saves a replicate's most frequent bounds checks.
        let cells: Vec<Row<'_>> = (0..self.design.rows()).map(|cell| self.design.row(cell)).collect();
        self.table.sampling.survey.variance_of_total(
            self.design.width(),
            || (),
            #[inline(always)]
            |(), subject, total| {
                let means: &Means<L> = means;
                let cells: &[Row<'_>] = &cells;
                let (own, first) = (self.kinds.cells_of(subject), self.table.rows_of(subject).start);
                weights.for_each(
                    self.table,
                    caps,
                    subject,
                    #[inline(always)]
                    |row, outcome, weight| {
                        let cell = own[row - first] as usize;
                        cells[cell].add_to(total, means[cell].term(outcome, weight));
                    },
                );
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use crate::Nem;
    use crate::testing::Fixture;
    use crate::weights::Weigher;

    #[test]
    fn summing_by_group_equals_summing_by_subject() {
        for arms in [2, 3] {
            let fixture = Fixture::new(1, arms, 3, "A + x", "[weights]\ntruncate = 0.9");
            let (table, sources) = fixture.fitted();
            let weigher = Weigher::new(&fixture.study, &fixture.plan, &fixture.cohort, &table, &sources).unwrap();
            let nem = Nem::new(&fixture.study, &table).unwrap();
            let weights = weigher.point();
            let cells = nem.rows.sums();
            assert_eq!(cells.groups.len(), arms);
            let caps = weights.caps(&table, weigher.truncation);
            let means = nem.rows.design.means_at(&vec![0.1; cells.design.width()]);

            for (quick, plain) in
                cells.meat(&weights, &caps, &means).into_iter().zip(cells.meat_by_subject(&weights, &caps, &means))
            {
                assert!(
                    (quick - plain).abs().all_below(1e-12 * plain.0[0].abs().max(1e3)),
                    "{quick:?} against {plain:?}"
                );
            }
        }
    }
}
