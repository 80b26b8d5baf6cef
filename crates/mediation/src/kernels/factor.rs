//! One factor of the weights, laid out by subject so that a replicate builds nothing.

use super::bundles::Bundled;
use crate::codes;
use crate::expanded::Expanded;
use crate::frame::Rows;
use crate::model::{WeightModel, entries};
use longmed_formula::DesignColumn;
use longmed_message::{Fault, Result};
use longmed_regression::family::Family;
use longmed_regression::{Design, DistinctRows, Row, RowScore};
use longmed_study::Role;

/// What one model contributes at one wave.
pub(crate) struct WeightFactor {
    pub role: Role,
    pub wave: usize,
    /// Whether it enters the weights of later waves too. Only a model of the outcome's being observed may not.
    pub lasts: bool,
    pub values: FactorValues,
}

/// Where a factor's values come from.
pub(crate) enum FactorValues {
    Modelled(Box<Modelled>),
    /// Another tool's: one for each subject, or for a mediator one for each subject and value of a*.
    Known(Vec<f64>),
}

impl WeightFactor {
    /// Its model, unless another tool supplied it.
    #[inline(always)]
    pub fn modelled(&self) -> Option<&Modelled> {
        if let FactorValues::Modelled(modelled) = &self.values { Some(modelled) } else { None }
    }
}

/// A model's design at one wave. The row under any exposure is a shared part plus a variant, because the numerator of
/// a mediator weight differs from the denominator only in the terms that hold the exposure.
pub(crate) struct Modelled {
    /// Its position among the weigher's models.
    pub model: usize,
    /// With the dispersion of this wave.
    pub family: Family,
    dispersion: usize,
    /// For each subject, or empty if the formula has no offset.
    pub offsets: Vec<f64>,
    /// For each subject, or NaN for one who is not in the model at this wave.
    pub response: Vec<f64>,
    /// For each subject, the columns without the exposure.
    pub(super) shared: Bundled,
    /// The distinct values of the columns with the exposure.
    pub variants: Design,
    /// For each subject or each kind of subject, the variant as observed and then the variant under each a*.
    choices: Vec<u32>,
    /// Each subject's kind, which is the level of the exposure. It is empty if `choices` go by subject.
    kinds: Vec<u16>,
    stride: usize,
    /// The most entries that a row of `shared` has.
    pub longest: usize,
    /// Whether it is a mediator's, under an exposure with two levels.
    pub binary: bool,
}

impl Modelled {
    /// The model's rows in one of its blocks.
    pub fn new(position: usize, model: &WeightModel<'_>, block: usize, table: &Expanded) -> Result<Self> {
        let blocks = &model.blocks[block..=block];
        let subjects: &[u32] = &blocks[0].subjects;
        let width = model.columns().len();
        let mediator = model.step.role == Role::Mediator;

        let by_subject = |by_row: &[f64]| {
            let mut values = vec![f64::NAN; table.subjects()];
            subjects.iter().zip(by_row).for_each(|(&subject, &value)| values[subject as usize] = value);
            values
        };

        let response = by_subject(model.response_in(block));
        let offsets = model.offsets(blocks)?.map(|offsets| by_subject(&offsets)).unwrap_or_default();

        // The intercept goes with the variants, where it costs a subject nothing.
        let varies = |column: &DesignColumn| -> bool {
            mediator && (model.holds_exposure(column) || column.variables.is_empty())
        };

        let mut shared = Design::new(width);
        let mut longest = 0;
        let mut next = subjects.iter();
        model.encode(blocks, None, &|column| !varies(column), &mut |row| {
            (shared.rows()..next.next().map_or(0, |&subject| subject as usize)).for_each(|_| shared.push([]));
            shared.push(entries(row));
            longest = longest.max(row.len());
        })?;
        (shared.rows()..table.subjects()).for_each(|_| shared.push([]));

        // Bundles repay their making where they spare all exponentials, or shorten the sums of many predictors.
        let pays =
            matches!(model.family, Family::Multinomial(_)) && (shared.is_indicators() || model.family.predictors() > 2);
        let shared = if pays { Bundled::new(&shared) } else { Bundled::plain(shared) };

        let stride = if mediator { 1 + table.copies } else { 1 };
        let categorical = !model.study.exposure.is_continuous();
        let mut variants = DistinctRows::new(width);

        // Without an interaction, one subject's variants are everyone's.
        let is_additive = model.columns().iter().all(|column| !varies(column) || column.variables.len() <= 1);
        let alike = categorical && is_additive || !mediator;
        let level = |&exposure: &f64| {
            if mediator { table.a_star.iter().filter(|&&it| it < exposure).count() as u16 } else { 0 }
        };
        let kinds: Vec<u16> = table.exposure.values.iter().filter(|_| alike).map(level).collect();

        let mut choices = vec![variants.insert([]); stride * if alike { table.copies } else { table.subjects() }];
        let encoded =
            [Rows { wave: blocks[0].wave, subjects: subjects[..if alike { 1 } else { subjects.len() }].to_vec() }];
        for slot in (usize::from(categorical)..stride).filter(|_| mediator) {
            let values = |copy: usize| -> Vec<f64> {
                (0..table.subjects()).map(|subject| table.a_star_of(subject)[copy]).collect()
            };

            let mut found: Vec<u32> = Vec::new();
            let exposure = slot.checked_sub(1).map(values);
            model
                .encode(&encoded, exposure.as_deref(), &varies, &mut |row| found.push(variants.insert(entries(row))))
                .map_err(|fault| if slot > 0 && !categorical { undefined_at_a_star(model, &fault) } else { fault })?;

            // Each subject or each kind, with its exposure.
            let of_subjects =
                subjects.iter().map(|&subject| (subject as usize, table.exposure.values[subject as usize]));
            let holders: Vec<(usize, f64)> =
                if alike { table.a_star.iter().copied().enumerate().collect() } else { of_subjects.collect() };
            for ((holder, exposure), &variant) in holders.into_iter().zip(found.iter().cycle()) {
                choices[holder * stride + slot] = variant;
                if categorical && table.a_star[slot - 1] == exposure {
                    choices[holder * stride] = variant;
                }
            }
        }

        let binary = mediator && categorical && table.copies == 2;
        let dispersion = model.dispersion_at(blocks[0].wave);
        Ok(Self {
            model: position,
            family: model.family.in_group(dispersion),
            dispersion,
            offsets,
            response,
            shared,
            variants: variants.finish(),
            choices,
            kinds,
            stride,
            longest,
            binary,
        })
    }

    /// A subject's observed variant, and those under each a*.
    #[inline(always)]
    pub fn choices(&self, subject: usize) -> (u32, &[u32]) {
        let holder = self.kinds.get(subject).map_or(subject, |&kind| usize::from(kind));
        let choices = &self.choices[holder * self.stride..][..self.stride];
        (choices[0], &choices[1..])
    }

    /// Readies a score of this model for a subject's row.
    #[inline(always)]
    pub fn aim(&self, score: &mut RowScore, subject: usize) {
        score.set_group(self.dispersion);
        score.set_offset(self.offsets.get(subject).copied().unwrap_or(0.0));
    }

    /// Sets `parts` to those of a subject's design row under a variant.
    pub fn parts<'a>(&'a self, subject: usize, variant: u32, parts: &mut Vec<Row<'a>>) {
        parts.clear();
        parts.push(self.variants.row(variant as usize));
        self.shared.parts(subject).for_each(|part| parts.push(part));
    }
}

/// Explains a fault that a drawn a* has caused, since the observed exposures gave none.
fn undefined_at_a_star(model: &WeightModel<'_>, fault: &Fault) -> Fault {
    let name = &model.study.exposure.name;
    let message = format!(
        "a drawn value of a* is one that a formula cannot take. The data are not at fault: a* comes from a normal model of \
         `{name}`, which reaches beyond the observed values. Make the transformed exposure, such as log({name}), a column \
         of the data, and use that as the exposure. The value arose in {fault}"
    );

    codes::A_STAR_UNDEFINED.fault(message).at("exposure.formula").naming_subjects()
}
