//! A replicate's cell totals and robust covariance in one pass, without storing its weights.
//!
//! The middle of the covariance needs Σ_i r_i r_i', where r_i holds w h (y − μ) for each of subject i's rows. But μ is
//! known only once the totals have given the fit. So subjects with the same cells form classes. With c a class's mean
//! outcome at the row's wave,
//!
//! w (y − μ) = w (y − c) + (c − μ) w,
//!
//! and the sums and cross-products of the features w and w (y − c) give both the totals and the middle, for any μ. A binary
//! outcome's classes also have the same outcomes, which leaves only the features w. Rows that must have the same weight
//! share a feature.
//!
//! `meat.rs` has the plain sums over stored weights, to which `tests.rs` ties these.

use super::fill::{Block, Product, place_in_block};
use super::meat::{CellSums, ROWS};
use crate::nem::{CellMean, Means};
use crate::resampling::BATCH;
use longmed_regression::gee::Totals;
use longmed_regression::{Lanes, packed, segments, threads, vectorized};
use std::ops::Range;

/// Binary outcomes divide the classes only if that leaves so many subjects to a class, on average.
const CLASS_SIZE: usize = 16;

/// The classes of one expanded table.
pub(crate) struct Classes<'a> {
    cells: CellSums<'a>,
    classes: Vec<Class>,
    /// Each subject's class.
    class_of: Vec<u16>,
    /// The number of sums of all the classes.
    size: usize,
}

/// Subjects whose rows have the same cells.
struct Class {
    /// Its place among [`CellSums::groups`].
    group: usize,
    /// For each distinct weight, where the first subject of a block has it.
    weights: Vec<usize>,
    /// For each feature w (y − c), its weight's place among those, its outcome wave, and c.
    deviations: Vec<(usize, usize, f64)>,
    rows: Vec<RowFeatures>,
    /// Where its sums start: for each feature, its sum and then its products with the features up to itself.
    start: usize,
}

/// The places of a row's features, with its c.
struct RowFeatures {
    weight: usize,
    deviation: Option<usize>,
    centre: f64,
}

/// The sums of one batch of replicates.
pub(crate) struct Moments<'a> {
    classes: &'a Classes<'a>,
    sums: Vec<Aligned>,
}

/// The alignment keeps a vector from straddling two cache lines.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Aligned(Lanes<BATCH>);

/// Where a feature's sum is among a class's sums.
fn place_of(feature: usize) -> usize {
    packed(feature, 0) + feature
}

impl<'a> Classes<'a> {
    /// `None` unless the subjects fall into a few groups. Every visit must have its outcome. `own_is_constant` says that a
    /// subject's rows whose a* is the observed exposure all have one weight.
    pub fn new(cells: CellSums<'a>, own_is_constant: bool) -> Option<Self> {
        let table = cells.table;
        let patterns = cells.groups.len() << table.times.len().min(ROWS);
        let divides = table.is_binary() && patterns * CLASS_SIZE <= table.subjects();
        let pattern = |subject: u32| {
            let outcomes = table.outcomes[table.visits(subject as usize)].iter().filter(|_| divides);
            outcomes.fold(0, |bits, &outcome| 2 * bits + outcome as usize)
        };

        let mut all = Self { cells, classes: Vec::new(), class_of: vec![0; table.subjects()], size: 0 };
        for (group, subjects) in cells.groups.iter().enumerate() {
            let mut by_pattern: Vec<Vec<u32>> = vec![Vec::new(); 1 << table.times.len()];
            subjects.iter().for_each(|&subject| by_pattern[pattern(subject)].push(subject));

            for members in by_pattern.iter().filter(|members| !members.is_empty()) {
                let number = u16::try_from(all.classes.len()).ok()?;
                members.iter().for_each(|&subject| all.class_of[subject as usize] = number);
                let class = all.class(group, members, own_is_constant);
                all.size += place_of(class.weights.len() + class.deviations.len());
                all.classes.push(class);
            }
        }
        (!all.classes.is_empty()).then_some(all)
    }

    fn class(&self, group: usize, members: &[u32], own_is_constant: bool) -> Class {
        let table = self.cells.table;
        let first = members[0] as usize;
        let visits = table.visits(first).len();
        let is_constant = |copy: usize| own_is_constant && table.a_star_of(first)[copy] == table.exposure.values[first];
        let mut class =
            Class { group, weights: Vec::new(), deviations: Vec::new(), rows: Vec::new(), start: self.size };

        for (visit, copy) in (0..visits).flat_map(|visit| (0..table.copies).map(move |copy| (visit, copy))) {
            let is_repeated = visit > 0 && is_constant(copy);
            let weight = if is_repeated { class.rows[copy].weight } else { class.weights.len() };
            class.weights.extend((!is_repeated).then(|| place_in_block(table.copies, visit, copy)));
            class.rows.push(RowFeatures {
                weight,
                deviation: None,
                centre: table.outcomes[table.starts[first] + visit],
            });
        }

        for (visit, rows) in class.rows.chunks_mut(table.copies).enumerate() {
            let outcomes = || members.iter().map(|&subject| table.outcomes[table.starts[subject as usize] + visit]);
            if outcomes().any(|outcome| outcome != rows[0].centre) {
                let centre = outcomes().sum::<f64>() / members.len() as f64;
                for row in rows {
                    row.centre = centre;
                    row.deviation = Some(class.weights.len() + class.deviations.len());
                    class.deviations.push((row.weight, visit, centre));
                }
            }
        }
        class
    }

    /// The sums under one batch of weights.
    pub fn moments(&self, product: &Product<'_, BATCH>) -> Moments<'_> {
        let sum = |subjects: Range<usize>| {
            let mut sums = vec![Aligned(Lanes::ZERO); self.size];
            product.for_each_block(subjects, &mut |block| {
                vectorized(
                    #[inline(always)]
                    || self.add_block(block, &mut sums),
                );
            });
            sums
        };
        let pieces: Vec<Vec<Aligned>> = threads::map(segments(self.class_of.len(), BATCH * self.size), sum);

        let add = |mut sums: Vec<Aligned>, piece: Vec<Aligned>| {
            sums.iter_mut().zip(piece).for_each(|(sum, part)| sum.0 += part.0);
            sums
        };
        Moments { classes: self, sums: pieces.into_iter().reduce(add).unwrap_or_default() }
    }

    #[inline(always)]
    fn add_block(&self, block: &Block<'_, BATCH>, sums: &mut [Aligned]) {
        let table = self.cells.table;
        let mut features = [Aligned(Lanes::ZERO); 2 * ROWS];

        for (place, (subject, &exposure)) in block.subjects.clone().zip(block.exposure).enumerate() {
            let class = &self.classes[usize::from(self.class_of[subject])];
            let rest = &block.rest[place * table.copies..];
            for (feature, &own) in features.iter_mut().zip(&class.weights) {
                feature.0 = exposure * rest[own];
            }

            let mut count = class.weights.len();
            for &(weight, visit, centre) in &class.deviations {
                features[count].0 = features[weight].0 * (table.outcomes[table.starts[subject] + visit] - centre);
                count += 1;
            }

            let mut later = &mut sums[class.start..];
            for (last, &Aligned(left)) in features[..count].iter().enumerate() {
                let own: &mut [Aligned];
                (own, later) = later.split_at_mut(last + 2);
                own[0].0 += left;
                for (sum, right) in own[1..].iter_mut().zip(&features) {
                    sum.0 += left * right.0;
                }
            }
        }
    }
}

impl Moments<'_> {
    /// Σ w and Σ w y in each cell.
    pub fn totals(&self) -> Vec<Totals<BATCH>> {
        let cells = &self.classes.cells;
        let mut totals = vec![Totals::ZERO; cells.design.rows()];

        for class in &self.classes.classes {
            let sum = |feature: usize| self.sums[class.start + place_of(feature)].0;
            for (row, &cell) in class.rows.iter().zip(cells.of_group(class.group)) {
                let totals = &mut totals[cell as usize];
                totals.weight += sum(row.weight);
                totals.outcome += sum(row.weight) * row.centre + row.deviation.map_or(Lanes::ZERO, sum);
            }
        }
        totals
    }

    /// Var(Σ_i u_i) as a packed lower triangle, where u_i is the sum of subject i's terms.
    pub fn meat(&self, means: &Means<BATCH>) -> Vec<Lanes<BATCH>> {
        let cells = &self.classes.cells;
        let mut meat = vec![Lanes::ZERO; packed(cells.design.width(), 0)];

        for classes in self.classes.classes.chunk_by(|left, right| left.group == right.group) {
            let own = cells.of_group(classes[0].group);
            let means: Means<BATCH> = own.iter().map(|&cell| means[cell as usize]).collect();
            let mut products = vec![Lanes::ZERO; packed(own.len(), 0)];

            classes.iter().for_each(|class| self.add_products(class, &means, &mut products));
            cells.add_around(&mut meat, own, &products);
        }
        meat
    }

    /// products += Σ_i r_i r_i' over a class, whose rows have these means.
    fn add_products(&self, class: &Class, means: &Means<BATCH>, products: &mut [Lanes<BATCH>]) {
        let cross = |one: usize, other: usize| self.sums[class.start + place_of(one.max(other)) + 1 + one.min(other)].0;
        // A row's r is a sum of its features, each with a factor.
        let parts = |row: usize| {
            let (features, CellMean { mean, gain: h }) = (&class.rows[row], means[row]);
            std::iter::once((features.weight, h * (-mean + features.centre)))
                .chain(features.deviation.map(|it| (it, h)))
        };

        for (r, s) in (0..means.len()).flat_map(|r| (0..=r).map(move |s| (r, s))) {
            for (one, left) in parts(r) {
                parts(s).for_each(|(other, right)| products[packed(r, s)] += left * right * cross(one, other));
            }
        }
    }
}
