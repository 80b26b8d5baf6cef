//! One factor of the weights, laid out by subject so that a replicate builds nothing.

use crate::cohort::Block;
use crate::expanded::Expanded;
use crate::model::{WeightModel, entries};
use longmed_formula::DesignColumn;
use longmed_message::Result;
use longmed_regression::family::Family;
use longmed_regression::{Design, DistinctRows, Row};
use longmed_study::Role;

/// What one model contributes at one wave.
pub(crate) struct Term {
    pub role: Role,
    pub wave: usize,
    /// `None` if another tool supplied the factors.
    pub modelled: Option<Modelled>,
    /// Those factors: one for each subject, or for a mediator one for each subject and value of a*.
    pub known: Vec<f64>,
}

/// A model's design at one wave. The row under any exposure is a shared part plus a variant, because the numerator of
/// a mediator weight differs from the denominator only in the terms that hold the exposure.
pub(crate) struct Modelled {
    /// Its position among the weigher's models.
    pub model: usize,
    pub family: Family,
    /// For each subject, or NaN for one who is not in the model at this wave.
    pub response: Vec<f64>,
    /// For each subject, the columns without the exposure.
    pub shared: Design,
    /// The distinct values of the columns with the exposure.
    pub variants: Design,
    /// For each subject, the variant as observed and then the variant under each a*.
    pub(super) choices: Vec<u32>,
    stride: usize,
    /// The most entries that a row of `shared` has.
    pub longest: usize,
    /// Whether it is a mediator's, under an exposure with two levels.
    pub binary: bool,
}

impl Modelled {
    /// The model's rows in one of its blocks.
    pub fn new(position: usize, model: &WeightModel<'_>, block: usize, table: &Expanded) -> Result<Self> {
        let offset: usize = model.blocks[..block].iter().map(|block| block.subjects.len()).sum();
        let blocks: &[Block] = &model.blocks[block..=block];
        let (subjects, width): (&[u32], usize) = (&blocks[0].subjects, model.columns().len());
        let mediator: bool = model.step.role == Role::Mediator;

        let mut response: Vec<f64> = vec![f64::NAN; table.subjects()];
        subjects.iter().zip(&model.response[offset..]).for_each(|(&subject, &y)| response[subject as usize] = y);
        // The intercept goes with the variants, where it costs a subject nothing.
        let varies = |column: &DesignColumn| -> bool {
            mediator && (model.holds_exposure(column) || column.variables.is_empty())
        };
        let (mut shared, mut longest): (Design, usize) = (Design::new(width), 0);
        let mut next = subjects.iter();
        model.encode(blocks, None, &|column| !varies(column), &mut |row| {
            (shared.rows()..next.next().map_or(0, |&subject| subject as usize)).for_each(|_| shared.push([]));
            shared.push(entries(row));
            longest = longest.max(row.len());
        })?;
        (shared.rows()..table.subjects()).for_each(|_| shared.push([]));

        let (stride, categorical): (usize, bool) =
            (if mediator { 1 + table.copies } else { 1 }, !model.study.exposure.is_continuous());
        let mut variants: DistinctRows = DistinctRows::new(width);
        let mut choices: Vec<u32> = vec![variants.insert([]); table.subjects() * stride];
        // Without an interaction, one subject's variants are everyone's.
        let alike: bool =
            categorical && model.columns().iter().all(|column| !varies(column) || column.variables.len() <= 1);
        let encoded: [Block; 1] =
            [Block { wave: blocks[0].wave, subjects: subjects[..if alike { 1 } else { subjects.len() }].to_vec() }];
        for slot in (usize::from(categorical)..stride).filter(|_| mediator) {
            let values = |copy: usize| -> Vec<f64> {
                (0..table.subjects()).map(|subject| table.a_star_of(subject)[copy]).collect()
            };
            let mut found: Vec<u32> = Vec::new();
            model.encode(&encoded, slot.checked_sub(1).map(values).as_deref(), &varies, &mut |row| {
                found.push(variants.insert(entries(row)))
            })?;
            for (&subject, &variant) in subjects.iter().zip(found.iter().cycle()) {
                let subject: usize = subject as usize;
                choices[subject * stride + slot] = variant;
                if categorical && table.a_star[slot - 1] == table.exposure.values[subject] {
                    choices[subject * stride] = variant;
                }
            }
        }
        let binary: bool = mediator && categorical && table.copies == 2;
        Ok(Self {
            model: position,
            family: model.family,
            response,
            shared,
            variants: variants.finish(),
            choices,
            stride,
            longest,
            binary,
        })
    }

    /// A subject's observed variant, and those under each a*.
    #[inline(always)]
    pub fn choices(&self, subject: usize) -> (u32, &[u32]) {
        let choices: &[u32] = &self.choices[subject * self.stride..][..self.stride];
        (choices[0], &choices[1..])
    }

    /// The two parts of a subject's design row under a variant.
    #[inline(always)]
    pub fn parts(&self, subject: usize, variant: u32) -> [Row<'_>; 2] {
        [self.shared.row(subject), self.variants.row(variant as usize)]
    }
}
