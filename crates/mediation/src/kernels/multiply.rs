//! Multiplies one factor into running weights: the loop in which a resampling method spends its time.
//!
//! [`Modelled::by_logarithms`] is the definition, for any family. A multinomial model goes by its [`Odds`] instead,
//! except for a subject whose odds might overflow.

use super::factor::{FactorValues, Modelled, WeightFactor};
use super::odds::Odds;
use longmed_regression::family::{Distribution, Family};
use longmed_regression::{Lanes, with_family};
use longmed_study::Role;
use std::ops::Range;

/// What a factor needs of one batch of parameters.
#[derive(Default)]
pub(super) struct Tables<'a, const L: usize> {
    slopes: &'a [Lanes<L>],
    auxiliary: &'a [Lanes<L>],
    shortcut: Shortcut<L>,
}

#[derive(Default)]
enum Shortcut<const L: usize> {
    #[default]
    None,
    FewLevels(Odds<L, 1>),
    ManyLevels(Odds<L, 4>),
}

impl<'a, const L: usize> Tables<'a, L> {
    pub fn new(factor: &WeightFactor, parameters: &'a [Vec<Lanes<L>>]) -> Self {
        let Some(modelled) = factor.modelled() else { return Self::default() };
        let count = modelled.family.predictors();
        let (slopes, auxiliary) = parameters[modelled.model].split_at(modelled.shared.width() * count);
        let shortcut = Lanes::<L>::vectorized(
            #[inline(always)]
            || match modelled.family {
                Family::Multinomial(_) if count < 3 => Odds::new(modelled, slopes).map(Shortcut::FewLevels),
                Family::Multinomial(_) => Odds::new(modelled, slopes).map(Shortcut::ManyLevels),
                _ => None,
            },
        );

        Self { slopes, auxiliary, shortcut: shortcut.unwrap_or_default() }
    }

    /// The same parameters, for the definition alone.
    #[cfg(test)]
    pub fn plain(self) -> Self {
        Self { shortcut: Shortcut::None, ..self }
    }
}

/// The running weights of some subjects, `width` for each.
pub(super) struct Running<'a, const L: usize> {
    pub subjects: Range<usize>,
    pub products: &'a mut [Lanes<L>],
    pub width: usize,
}

impl<const L: usize> Running<'_, L> {
    /// A mediator has a known value for each subject and value of a*, and any other role one for each subject.
    fn multiply_by_known(&mut self, known: &[f64], role: Role) {
        for (subject, products) in self.subjects.clone().zip(self.products.chunks_exact_mut(self.width)) {
            for (copy, product) in products.iter_mut().enumerate() {
                *product = *product * known[if role == Role::Mediator { subject * self.width + copy } else { subject }];
            }
        }
    }

    /// Calls `visit` with each subject who is in the model, and that subject's products.
    #[inline(always)]
    fn for_each(&mut self, modelled: &Modelled, mut visit: impl FnMut(usize, &mut [Lanes<L>])) {
        Lanes::<L>::vectorized(
            #[inline(always)]
            || {
                for (subject, products) in self.subjects.clone().zip(self.products.chunks_exact_mut(self.width)) {
                    if !modelled.response[subject].is_nan() {
                        visit(subject, products);
                    }
                }
            },
        );
    }
}

impl WeightFactor {
    pub(super) fn multiply<const L: usize>(
        &self,
        tables: &Tables<'_, L>,
        mut running: Running<'_, L>,
        scratch: &mut Vec<Lanes<L>>,
    ) {
        let modelled = match &self.values {
            FactorValues::Modelled(modelled) => modelled,
            FactorValues::Known(known) => return running.multiply_by_known(known, self.role),
        };

        scratch.resize(scratch.len().max(2 * modelled.family.predictors() + 4), Lanes::ZERO);
        match &tables.shortcut {
            Shortcut::FewLevels(odds) => modelled.by_odds(odds, self.role, tables, &mut running, scratch),
            Shortcut::ManyLevels(odds) => modelled.by_odds(odds, self.role, tables, &mut running, scratch),
            Shortcut::None => modelled.by_definition(self.role, tables, &mut running, scratch),
        }
    }
}

impl Modelled {
    fn by_odds<const L: usize, const N: usize>(
        &self,
        odds: &Odds<L, N>,
        role: Role,
        tables: &Tables<'_, L>,
        running: &mut Running<'_, L>,
        scratch: &mut [Lanes<L>],
    ) {
        let subjects = running.subjects.clone();
        let width = running.width;
        let mut declined: Vec<usize> = Vec::new();
        if self.binary {
            declined = Lanes::<L>::vectorized(
                #[inline(always)]
                || odds.multiply_pairs(self, subjects.clone(), running.products),
            );
        } else {
            running.for_each(
                self,
                #[inline(always)]
                |subject, products| {
                    if odds.multiply(self, role, subject, products, scratch).is_none() {
                        declined.push(subject);
                    }
                },
            );
        }

        for subject in declined {
            let products = &mut running.products[(subject - subjects.start) * width..][..width];
            self.by_definition(role, tables, &mut Running { subjects: subject..subject + 1, width, products }, scratch);
        }
    }

    #[inline(never)]
    fn by_definition<const L: usize>(
        &self,
        role: Role,
        tables: &Tables<'_, L>,
        running: &mut Running<'_, L>,
        scratch: &mut [Lanes<L>],
    ) {
        with_family!(self.family, family => {
            running.for_each(self, #[inline(always)] |subject, products| self.by_logarithms(family, role, tables, subject, products, scratch));
        });
    }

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
        let count = family.predictors();
        let (shared, eta) = scratch[..2 * count].split_at_mut(count);
        shared.fill(Lanes::ZERO);
        for part in self.shared.parts(subject) {
            part.add_predictors(tables.slopes, shared);
        }
        if let Some(&offset) = self.offsets.get(subject) {
            shared[0] = shared[0] + offset;
        }

        let (observed, copies) = self.choices(subject);
        let mut denominator = Lanes::<L>::ZERO;

        // The observed variant comes first. One loop for all keeps one copy of the family's code.
        for place in (0..=copies.len()).filter(|&place| place == 0 || copies[place - 1] != observed) {
            eta.copy_from_slice(shared);
            let variant = if place == 0 { observed } else { copies[place - 1] };
            self.variants.row(variant as usize).add_predictors(tables.slopes, eta);
            let log_kernel = family.log_kernel(self.response[subject], eta, tables.auxiliary);
            match place {
                0 => denominator = log_kernel,
                _ => products[place - 1] *= (log_kernel - denominator).exp(),
            }
        }

        if role != Role::Mediator {
            let log_density = denominator + family.log_normalizer(tables.auxiliary);
            let value = (if role == Role::Marginal { log_density } else { -log_density }).exp();
            for product in products {
                *product *= value;
            }
        }
    }
}
