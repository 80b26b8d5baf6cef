//! One factor of the weights, laid out by subject so that a replicate builds nothing.

use crate::cohort::Block;
use crate::expanded::Expanded;
use crate::model::{WeightModel, entries};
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
    choices: Vec<u32>,
    stride: usize,
    /// The most entries that a row of `shared` has.
    pub longest: usize,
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
        let (mut shared, mut longest): (Design, usize) = (Design::new(width), 0);
        let mut next = subjects.iter();
        model.encode(blocks, None, &|column| !(mediator && model.holds_exposure(column)), &mut |row| {
            (shared.rows()..next.next().map_or(0, |&subject| subject as usize)).for_each(|_| shared.push([]));
            shared.push(entries(row));
            longest = longest.max(row.len());
        })?;
        (shared.rows()..table.subjects()).for_each(|_| shared.push([]));

        let stride: usize = if mediator { 1 + table.copies } else { 1 };
        let mut variants: DistinctRows = DistinctRows::new(width);
        let mut choices: Vec<u32> = vec![variants.insert([]); table.subjects() * stride];
        for slot in (0..stride).filter(|_| mediator) {
            let values = |copy: usize| -> Vec<f64> {
                (0..table.subjects()).map(|subject| table.a_star_of(subject)[copy]).collect()
            };
            let mut next = subjects.iter();
            model.encode(
                blocks,
                slot.checked_sub(1).map(values).as_deref(),
                &|column| model.holds_exposure(column),
                &mut |row| {
                    choices[next.next().map_or(0, |&subject| subject as usize) * stride + slot] =
                        variants.insert(entries(row));
                },
            )?;
        }
        Ok(Self {
            model: position,
            family: model.family,
            response,
            shared,
            variants: variants.finish(),
            choices,
            stride,
            longest,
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
