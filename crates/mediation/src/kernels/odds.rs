//! A multinomial model's factors from its odds, with few or no exponentials.
//!
//! With e the odds from a subject's shared columns and g those from a variant, P(y) = e_y g_y / (1 + Σ_k e_k g_k). So e
//! serves every a*, and e_y cancels from a ratio. Where the shared columns are all indicators, e is a product of a few
//! rows of a table, one for each bundle of columns, which are exponentiated once for the whole batch.

use super::factor::Modelled;
use longmed_regression::{Lanes, Row};
use longmed_study::Role;
use std::f64::consts::LOG2_E;
use std::ops::Range;

/// With more variants than this, a table of their odds no longer fits in cache.
const TABLED_VARIANTS: usize = 256;
/// A bound on each part of a linear predictor, in base 2, under which every product here is finite and not zero.
const SAFE: f64 = 245.0;

/// As many levels as the registers hold. The alignment keeps a vector from straddling two cache lines.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Group<const L: usize, const N: usize>([Lanes<L>; N]);

/// One batch of parameters, with the levels in groups of `N`.
pub(super) struct Odds<const L: usize, const N: usize> {
    levels: usize,
    groups: usize,
    /// The number of the design's columns. In `table`, the bundles' patterns follow them.
    width: usize,
    /// The number of columns and patterns.
    length: usize,
    /// By group, and by column or pattern: e^β if `powers`, and otherwise β / ln 2, since a power of 2 is the quicker to find.
    table: Vec<Group<L, N>>,
    powers: bool,
    /// g, by variant and group. It is zero for the levels that only fill the last group.
    variants: Vec<Group<L, N>>,
    /// g again, by variant and level, with the reference level's 1, so that a subject's own needs no branch.
    by_level: Vec<Lanes<L>>,
}

impl<const L: usize, const N: usize> Odds<L, N> {
    /// `None` if there are too many variants, or their odds might overflow.
    #[inline(always)]
    pub fn new(modelled: &Modelled, slopes: &[Lanes<L>]) -> Option<Self> {
        let count = modelled.family.predictors();
        let width = modelled.shared.width();
        if modelled.variants.rows() > TABLED_VARIANTS {
            return None;
        }

        let groups = count.div_ceil(N);
        let patterns = &modelled.shared.patterns;
        let length = width + patterns.rows();
        let mut table: Vec<Group<L, N>> = vec![Group([Lanes::ZERO; N]); groups * length];
        for (column, slopes) in slopes.chunks_exact(count).enumerate() {
            slopes.iter().enumerate().for_each(|(k, &slope)| table[k / N * length + column].0[k % N] = slope * LOG2_E);
        }
        for columns in table.chunks_exact_mut(length) {
            for pattern in 0..patterns.rows() {
                columns[width + pattern] = Group(predictors(&[], patterns.row(pattern), columns, width));
            }
        }

        let mut variants: Vec<Group<L, N>> = Vec::new();
        let mut by_level: Vec<Lanes<L>> = Vec::new();
        for variant in 0..modelled.variants.rows() {
            by_level.push(Lanes::ONE);
            for (group, columns) in table.chunks_exact(length).enumerate() {
                let mut odds = exponentials(predictors(&[], modelled.variants.row(variant), columns, width))?;
                let (used, filling) = odds.split_at_mut(N.min(count - group * N));
                by_level.extend_from_slice(used);
                filling.fill(Lanes::ZERO);
                variants.push(Group(odds));
            }
        }

        let bound = SAFE / LOG2_E / modelled.longest.max(1) as f64;
        let powers = modelled.shared.is_indicators() && slopes.iter().all(|slope| slope.abs().all_below(bound));
        if powers {
            for Group(slopes) in &mut table {
                for slope in slopes {
                    *slope = slope.exp2_of_moderate();
                }
            }
        }

        Some(Self { levels: count + 1, groups, width, length, table, powers, variants, by_level })
    }

    #[inline(always)]
    fn variant(&self, variant: u32) -> &[Group<L, N>] {
        &self.variants[variant as usize * self.groups..][..self.groups]
    }

    /// [`Self::multiply`] for some subjects of a mediator's model, under an exposure with two levels. One copy is the
    /// observed exposure and the other is not, so both sums are made while e is in registers. Gives those declined.
    #[inline(always)]
    pub fn multiply_pairs(&self, modelled: &Modelled, subjects: Range<usize>, products: &mut [Lanes<L>]) -> Vec<usize> {
        let each = subjects.clone().zip(&modelled.response[subjects.clone()]).zip(products.as_chunks_mut::<2>().0);
        let mut declined: Vec<usize> = Vec::new();

        if let Some((chosen, bundles)) = modelled.shared.whole_rows(subjects).filter(|_| self.powers) {
            for (((subject, &y), products), chosen) in each.zip(chosen.chunks_exact(bundles)) {
                self.multiply_pair(
                    modelled,
                    (subject, y),
                    products,
                    #[inline(always)]
                    |columns| Some(product_of(chosen, &columns[self.width..])),
                );
            }
            return declined;
        }

        for ((subject, &y), products) in each {
            let (chosen, others) = modelled.shared.of(subject);
            let done = self.multiply_pair(
                modelled,
                (subject, y),
                products,
                #[inline(always)]
                |columns| self.shared(chosen, others, columns),
            );
            if done.is_none() {
                declined.push(subject);
            }
        }
        declined
    }

    /// One subject of [`Self::multiply_pairs`], whose e comes from `shared` for each group's part of the table.
    #[inline(always)]
    fn multiply_pair(
        &self,
        modelled: &Modelled,
        (subject, y): (usize, f64),
        products: &mut [Lanes<L>; 2],
        shared: impl Fn(&[Group<L, N>]) -> Option<[Lanes<L>; N]>,
    ) -> Option<()> {
        if y.is_nan() {
            return Some(());
        }

        let (observed, copies) = modelled.choices(subject);
        let copy = usize::from(copies[0] == observed);
        let other = copies[copy];

        let mut total = Lanes::ONE;
        let mut other_total = Lanes::ONE;
        let mut columns = &self.table[..];
        for (Group(own), Group(other)) in self.variant(observed).iter().zip(self.variant(other)) {
            let odds = shared(columns)?;
            total += sum_of_products(&odds, own);
            other_total += sum_of_products(&odds, other);
            columns = &columns[self.length..];
        }

        let at_level = |variant: u32| self.by_level[variant as usize * self.levels + y as u32 as usize];
        products[copy] *= (at_level(other) * total) / (at_level(observed) * other_total);
        Some(())
    }

    /// e for one group of levels, or `None` if it might overflow.
    #[inline(always)]
    fn shared(&self, chosen: &[u16], others: Row<'_>, columns: &[Group<L, N>]) -> Option<[Lanes<L>; N]> {
        match self.powers {
            true if chosen.is_empty() => Some(product_of(others.ones, columns)),
            true => Some(product_of(chosen, &columns[self.width..])),
            false => exponentials(predictors(chosen, others, columns, self.width)),
        }
    }

    /// Multiplies a subject's factors into `products`. It declines, and changes nothing, if the odds might overflow.
    #[inline(always)]
    pub fn multiply(
        &self,
        modelled: &Modelled,
        role: Role,
        subject: usize,
        products: &mut [Lanes<L>],
        scratch: &mut [Lanes<L>],
    ) -> Option<()> {
        let (chosen, others) = modelled.shared.of(subject);
        let level = modelled.response[subject] as u32 as usize;
        let levels = self.levels;
        let (observed, copies) = modelled.choices(subject);
        let own = self.by_level[observed as usize * levels + level];
        let odds = &mut scratch.as_chunks_mut::<N>().0[..self.groups];

        for (group, odds) in odds.iter_mut().enumerate() {
            *odds = self.shared(chosen, others, &self.table[group * self.length..])?;
        }

        let total = denominator(odds, self.variant(observed));
        if role == Role::Mediator {
            for (product, &variant) in products.iter_mut().zip(copies).filter(|(_, variant)| **variant != observed) {
                *product *= (self.by_level[variant as usize * levels + level] * total)
                    / (own * denominator(odds, self.variant(variant)));
            }
        } else {
            let own = if level == 0 { own } else { own * odds.as_flattened()[level - 1] };
            let factor = if role == Role::Marginal { own / total } else { total / own };
            for product in products {
                *product *= factor;
            }
        }
        Some(())
    }
}

/// The product of some rows of a table.
#[inline(always)]
fn product_of<const L: usize, const N: usize>(rows: &[u16], table: &[Group<L, N>]) -> [Lanes<L>; N] {
    let Some((&first, others)) = rows.split_first() else { return [Lanes::ONE; N] };

    let mut odds = table[usize::from(first)].0;
    for &row in others {
        let Group(powers) = &table[usize::from(row)];
        for k in 0..N {
            odds[k] *= powers[k];
        }
    }
    odds
}

/// x'β_k for one group of levels, where x is the `chosen` patterns and `row`. The patterns follow `width` columns.
#[inline(always)]
fn predictors<const L: usize, const N: usize>(
    chosen: &[u16],
    row: Row<'_>,
    columns: &[Group<L, N>],
    width: usize,
) -> [Lanes<L>; N] {
    let mut eta: [Lanes<L>; N] = [Lanes::ZERO; N];
    for &pattern in chosen {
        let Group(slopes) = &columns[width + usize::from(pattern)];
        for k in 0..N {
            eta[k] += slopes[k];
        }
    }

    for &column in row.ones {
        let Group(slopes) = &columns[usize::from(column)];
        for k in 0..N {
            eta[k] += slopes[k];
        }
    }

    for (&column, &value) in row.columns.iter().zip(row.values) {
        let Group(slopes) = &columns[usize::from(column)];
        for k in 0..N {
            eta[k] += slopes[k] * value;
        }
    }
    eta
}

/// 2^η for one group of levels, or `None` if some η is too large.
#[inline(always)]
fn exponentials<const L: usize, const N: usize>(mut eta: [Lanes<L>; N]) -> Option<[Lanes<L>; N]> {
    let mut size = Lanes::<L>::ZERO;
    for eta in &mut eta {
        size += eta.abs();
        *eta = eta.exp2_of_moderate();
    }

    size.all_below(SAFE).then_some(eta)
}

#[inline(always)]
fn sum_of_products<const L: usize, const N: usize>(left: &[Lanes<L>; N], right: &[Lanes<L>; N]) -> Lanes<L> {
    let mut sum = left[0] * right[0];
    for k in 1..N {
        sum += left[k] * right[k];
    }
    sum
}

/// 1 + Σ_k e_k g_k.
#[inline(always)]
fn denominator<const L: usize, const N: usize>(shared: &[[Lanes<L>; N]], variant: &[Group<L, N>]) -> Lanes<L> {
    let mut total = Lanes::ONE;
    for (shared, Group(variant)) in shared.iter().zip(variant) {
        total += sum_of_products(shared, variant);
    }
    total
}
