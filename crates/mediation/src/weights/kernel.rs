//! Multiplies a term's factors into running weights: the loop in which a resampling method spends its time.
//!
//! [`Modelled::by_logarithms`] is the definition, for any family. [`Modelled::by_odds`] gives the same numbers for a
//! multinomial model with few or no exponentials, and declines a subject whose odds might overflow.

use super::term::{Modelled, Term};
use longmed_regression::family::{Distribution, Family};
use longmed_regression::{Lanes, Row, vectorized, with_family};
use longmed_study::Role;
use std::ops::Range;

/// With more variants than this, a table of their odds no longer fits in cache.
const TABLED_VARIANTS: usize = 256;
/// A bound on a linear predictor's parts, under which every product in [`Modelled::by_odds`] is finite and not zero.
const SAFE: f64 = 170.0;

/// What a term needs of one batch of parameters.
#[derive(Default)]
pub(super) struct Tables<'a, const L: usize> {
    slopes: &'a [Lanes<L>],
    auxiliary: &'a [Lanes<L>],
    /// e^β, if every shared column is an indicator. A subject's odds are then a product of a few of these.
    powers: Vec<Lanes<L>>,
    /// e^η of each variant. Empty unless the odds can be used.
    variant_odds: Vec<Lanes<L>>,
}

impl<'a, const L: usize> Tables<'a, L> {
    pub fn new(term: &Term, parameters: &'a [Vec<Lanes<L>>]) -> Self {
        let Some(modelled) = &term.modelled else { return Self::default() };
        let count: usize = modelled.family.predictors();
        let (slopes, auxiliary) = parameters[modelled.model].split_at(modelled.shared.width() * count);
        let mut tables: Self = Self { slopes, auxiliary, ..Self::default() };
        if !matches!(modelled.family, Family::Multinomial(_)) || modelled.variants.rows() > TABLED_VARIANTS {
            return tables;
        }
        vectorized(
            #[inline(always)]
            || {
                let mut odds: Vec<Lanes<L>> = vec![Lanes::ZERO; modelled.variants.rows() * count];
                let mut safe: bool = true;
                for (variant, odds) in odds.chunks_exact_mut(count).enumerate() {
                    safe &= exponentials(modelled.variants.row(variant), slopes, odds);
                }
                if safe {
                    tables.variant_odds = odds;
                }
                if modelled.shared.is_indicators()
                    && slopes.iter().all(|slope| slope.abs().all_below(SAFE / modelled.longest as f64))
                {
                    tables.powers = slopes.to_vec();
                    for power in &mut tables.powers {
                        *power = power.exp();
                    }
                }
            },
        );
        tables
    }

    /// The same parameters, for the definition alone.
    #[cfg(test)]
    pub fn plain(self) -> Self {
        Self { slopes: self.slopes, auxiliary: self.auxiliary, ..Self::default() }
    }
}

/// η_k += x'β_k, for `N` predictors from `first`.
#[inline(always)]
fn add_some<const L: usize, const N: usize>(
    row: Row<'_>,
    slopes: &[Lanes<L>],
    count: usize,
    first: usize,
    eta: &mut [Lanes<L>; N],
) {
    let mut sums: [Lanes<L>; N] = *eta;
    for &column in row.ones {
        let slopes: &[Lanes<L>] = &slopes[usize::from(column) * count + first..][..N];
        for k in 0..N {
            sums[k] += slopes[k];
        }
    }
    for (&column, &value) in row.columns.iter().zip(row.values) {
        let slopes: &[Lanes<L>] = &slopes[usize::from(column) * count + first..][..N];
        for k in 0..N {
            sums[k] += slopes[k] * value;
        }
    }
    *eta = sums;
}

/// η_k += x'β_k, four predictors at a time, which is what the registers hold.
#[inline(always)]
fn add_predictors<const L: usize>(row: Row<'_>, slopes: &[Lanes<L>], eta: &mut [Lanes<L>]) {
    let count: usize = eta.len();
    let (fours, rest) = eta.as_chunks_mut::<4>();
    for (place, four) in fours.iter_mut().enumerate() {
        add_some(row, slopes, count, 4 * place, four);
    }
    for (place, one) in rest.iter_mut().enumerate() {
        add_some(row, slopes, count, count / 4 * 4 + place, std::array::from_mut(one));
    }
}

/// odds_k = exp(x'β_k). Says whether they are safe to multiply.
#[inline(always)]
fn exponentials<const L: usize>(row: Row<'_>, slopes: &[Lanes<L>], odds: &mut [Lanes<L>]) -> bool {
    odds.fill(Lanes::ZERO);
    add_predictors(row, slopes, odds);
    let mut largest: Lanes<L> = Lanes::ZERO;
    for odds in odds {
        largest = largest.at_least(odds.abs());
        *odds = odds.exp();
    }
    largest.all_below(SAFE)
}

/// odds_k = Π e^{β_ck} over the columns c that hold 1, for `N` predictors from `first`.
#[inline(always)]
fn product<const L: usize, const N: usize>(
    ones: &[u16],
    powers: &[Lanes<L>],
    count: usize,
    first: usize,
) -> [Lanes<L>; N] {
    let mut odds: [Lanes<L>; N] = [Lanes::ONE; N];
    for &column in ones {
        let powers: &[Lanes<L>] = &powers[usize::from(column) * count + first..][..N];
        for k in 0..N {
            odds[k] *= powers[k];
        }
    }
    odds
}

impl Term {
    /// Multiplies the factors of `subjects` into `products`, which has `width` entries for each.
    #[inline(always)]
    pub(super) fn multiply<const L: usize>(
        &self,
        tables: &Tables<'_, L>,
        subjects: Range<usize>,
        products: &mut [Lanes<L>],
        width: usize,
        scratch: &mut Vec<Lanes<L>>,
    ) {
        let rows = subjects.zip(products.chunks_exact_mut(width));
        let Some(modelled) = &self.modelled else {
            for (subject, products) in rows {
                for (copy, product) in products.iter_mut().enumerate() {
                    *product = *product
                        * self.known[if self.role == Role::Mediator { subject * width + copy } else { subject }];
                }
            }
            return;
        };
        let count: usize = modelled.family.predictors();
        scratch.resize(2 * count, Lanes::ZERO);
        for (subject, products) in rows.filter(|(subject, _)| !modelled.response[*subject].is_nan()) {
            if tables.variant_odds.is_empty()
                || !modelled.by_odds(self.role, tables, subject, products, &mut scratch[..count])
            {
                with_family!(modelled.family, family => modelled.by_logarithms(family, self.role, tables, subject, products, scratch));
            }
        }
    }
}

impl Modelled {
    /// A mediator's factor is f(y | a*) / f(y | A). The marginal model's is f(y), and any other's 1 / f(y).
    #[inline(always)]
    fn by_logarithms<const L: usize>(
        &self,
        family: impl Distribution,
        role: Role,
        tables: &Tables<'_, L>,
        subject: usize,
        products: &mut [Lanes<L>],
        scratch: &mut [Lanes<L>],
    ) {
        let (shared, eta) = scratch.split_at_mut(family.predictors());
        shared.fill(Lanes::ZERO);
        add_predictors(self.shared.row(subject), tables.slopes, shared);
        let (observed, copies): (u32, &[u32]) = self.choices(subject);
        let denominator: Lanes<L> = self.log_kernel(family, tables, subject, observed, shared, eta);
        if role == Role::Mediator {
            for (product, &variant) in products.iter_mut().zip(copies).filter(|(_, variant)| **variant != observed) {
                *product *= (self.log_kernel(family, tables, subject, variant, shared, eta) - denominator).exp();
            }
        } else {
            let log_density: Lanes<L> = denominator + family.log_normalizer(tables.auxiliary);
            let factor: Lanes<L> = (if role == Role::Marginal { log_density } else { -log_density }).exp();
            for product in products {
                *product *= factor;
            }
        }
    }

    #[inline(always)]
    fn log_kernel<const L: usize>(
        &self,
        family: impl Distribution,
        tables: &Tables<'_, L>,
        subject: usize,
        variant: u32,
        shared: &[Lanes<L>],
        eta: &mut [Lanes<L>],
    ) -> Lanes<L> {
        for k in 0..family.predictors() {
            eta[k] = shared[k];
        }
        add_predictors(self.variants.row(variant as usize), tables.slopes, eta);
        family.log_kernel(self.response[subject], eta, tables.auxiliary)
    }

    /// With e the shared odds and g a variant's, P(y) = e_y g_y / (1 + Σ_k e_k g_k), and e_y cancels from a ratio.
    #[inline(always)]
    fn by_odds<const L: usize>(
        &self,
        role: Role,
        tables: &Tables<'_, L>,
        subject: usize,
        products: &mut [Lanes<L>],
        odds: &mut [Lanes<L>],
    ) -> bool {
        let (row, count): (Row<'_>, usize) = (self.shared.row(subject), odds.len());
        if tables.powers.is_empty() {
            if !exponentials(row, tables.slopes, odds) {
                return false;
            }
        } else {
            let (fours, rest) = odds.as_chunks_mut::<4>();
            for (place, four) in fours.iter_mut().enumerate() {
                *four = product(row.ones, &tables.powers, count, 4 * place);
            }
            for (place, one) in rest.iter_mut().enumerate() {
                [*one] = product(row.ones, &tables.powers, count, count / 4 * 4 + place);
            }
        }
        let level: usize = self.response[subject] as usize;
        let (observed, copies): (u32, &[u32]) = self.choices(subject);
        let (own, total): (Lanes<L>, Lanes<L>) = share(odds, &tables.variant_odds, observed, level);
        if role == Role::Mediator {
            for (product, &variant) in products.iter_mut().zip(copies).filter(|(_, variant)| **variant != observed) {
                let (other, other_total): (Lanes<L>, Lanes<L>) = share(odds, &tables.variant_odds, variant, level);
                *product *= (other * total) / (own * other_total);
            }
        } else {
            let own: Lanes<L> = if level == 0 { own } else { own * odds[level - 1] };
            let factor: Lanes<L> = if role == Role::Marginal { own / total } else { total / own };
            for product in products {
                *product *= factor;
            }
        }
        true
    }
}

/// g_y and 1 + Σ_k e_k g_k.
#[inline(always)]
fn share<const L: usize>(
    odds: &[Lanes<L>],
    variant_odds: &[Lanes<L>],
    variant: u32,
    level: usize,
) -> (Lanes<L>, Lanes<L>) {
    let own: &[Lanes<L>] = &variant_odds[variant as usize * odds.len()..][..odds.len()];
    let mut total: Lanes<L> = Lanes::ONE;
    for (&odds, &own) in odds.iter().zip(own) {
        total += odds * own;
    }
    (if level == 0 { Lanes::ONE } else { own[level - 1] }, total)
}
