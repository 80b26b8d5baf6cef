//! Gathers the terms of a step from the study's formulas, each as a column with a value for every subject.

use super::order::{Order, Selection};
use crate::cohort::{Dataset, distinct};
use crate::frame::{CohortFrame, Rows};
use longmed_formula::{Encoder, Formula, Reference, Values, format_number};
use longmed_message::Result;
use longmed_regression::{Basis, DenseColumn, DenseDesign, Matrix, side_by_side};

/// One term.
#[derive(Clone)]
pub(super) struct Term {
    pub name: String,
    /// By position. It is zero for a subject who had left when the term was measured.
    values: DenseColumn,
}

/// The terms of one step, in the making.
pub(super) struct Gatherer<'a> {
    data: Dataset<'a>,
    order: &'a Order,
    /// The values that the exposure takes.
    levels: &'a [f64],
    /// The subjects who have a value of every term.
    known: Selection,
    /// Their positions.
    positions: Vec<u32>,
    /// The subjects at those positions, at the step's wave.
    rows: [Rows; 1],
    terms: Vec<Term>,
    /// How many of them are the parent step's.
    inherited: usize,
}

/// The terms of one step.
pub(super) struct Gathered {
    pub terms: Vec<Term>,
    pub rows: DenseDesign,
    pub known: Selection,
    /// For each level of the exposure, Σ x x' over its known subjects.
    pub grams: Vec<Matrix>,
}

impl<'a> Gatherer<'a> {
    /// Starts from the parent step's terms, or from the intercept if there are none.
    pub fn new(data: Dataset<'a>, order: &'a Order, levels: &'a [f64], known: &Rows, mut terms: Vec<Term>) -> Self {
        if terms.is_empty() {
            let values = DenseColumn::new(&vec![1.0; data.cohort.subjects()]);
            terms.push(Term { name: "(Intercept)".to_owned(), values });
        }

        let wave = known.wave;
        let known = order.select(&known.subjects);
        let positions: Vec<u32> = (0..order.subjects.len() as u32).filter(|&it| known.holds(it as usize)).collect();
        let subjects = positions.iter().map(|&position| order.subjects[position as usize]).collect();
        Self { data, order, levels, known, positions, rows: [Rows { wave, subjects }], inherited: terms.len(), terms }
    }

    /// The known subjects, in the order in which [`Self::add`] takes their values.
    pub fn subjects(&self) -> &[u32] {
        &self.rows[0].subjects
    }

    fn frame<'s>(&'s self, exposure: Option<&'s [f64]>) -> CohortFrame<'s> {
        CohortFrame { study: self.data.study, cohort: self.data.cohort, blocks: &self.rows, exposure }
    }

    /// Whether any term has been added to the parent's.
    pub fn has_grown(&self) -> bool {
        self.terms.len() > self.inherited
    }

    /// Adds a term from its value for each known subject, unless it is a multiple of one that is there.
    pub fn add(&mut self, name: String, values: &[f64]) {
        self.terms.extend(self.unless_known(&[], name, values));
    }

    /// That term, unless it is a multiple of one that is there or among `others`.
    fn unless_known(&self, others: &[Term], name: String, values: &[f64]) -> Option<Term> {
        let first = values.iter().position(|&value| value != 0.0)?;
        let is_multiple = |term: &Term| {
            let factor = values[first] / term.values.get(self.positions[first] as usize);
            let mut pairs = self.positions.iter().zip(values);
            factor.is_finite() && pairs.all(|(&position, &value)| value == factor * term.values.get(position as usize))
        };
        if self.terms.iter().chain(others).any(is_multiple) {
            return None;
        }

        Some(Term { name, values: DenseColumn::scattered(self.order.subjects.len(), &self.positions, values) })
    }

    /// Adds the columns of a formula whose variables `keep` accepts, and its offset as one more.
    ///
    /// The exposure is the same for all of a step's members, so it is taken out of every term: a term that holds it is
    /// added as it would be under each level, which turns `A:sex` into `sex`.
    pub fn add_formula(&mut self, formula: &Formula, keep: &dyn Fn(&[Reference]) -> bool) -> Result<()> {
        let exposure = &self.data.study.exposure.name;
        let encoder = Encoder::learn(formula, &self.frame(None))?;
        let holds_exposure = |column: usize| encoder.columns()[column].variables.contains(exposure);

        let mut added: Vec<Term> = Vec::new();
        for (index, &level) in self.levels.iter().enumerate() {
            let is_new = |column: usize| (index == 0 || holds_exposure(column)) && keep(&encoder.references(column));
            let everyone_at_level = vec![level; self.data.cohort.subjects()];

            encoder.encode_columns(&self.frame(Some(&everyone_at_level)), &is_new, &mut |column, values| {
                added.extend(self.unless_known(&added, encoder.name_without(column, exposure), values));
            })?;
        }
        self.terms.extend(added);

        if let Some(offset) = formula.offset(&self.frame(None))?.filter(|_| keep(&formula.offset_references())) {
            self.add("offset".to_owned(), &offset);
        }
        Ok(())
    }

    /// Adds a formula's left side: a number as it is, and a categorical one as an indicator of each level but the first.
    pub fn add_response(&mut self, formula: &Formula, is_categorical: bool) -> Result<()> {
        let label = formula.response_label().unwrap_or_default();
        let (values, levels) = match formula.response(&self.frame(None))? {
            Values::Numeric(values) if !is_categorical => {
                self.add(label, &values);
                return Ok(());
            }
            Values::Numeric(values) => (values, None),
            Values::Factor { codes, levels } => (codes.into_iter().map(f64::from).collect(), Some(levels)),
        };

        let occurring = distinct(&values);
        if occurring.len() > longmed_message::limits::LEVELS {
            let count = occurring.len();
            longmed_message::refuse!(
                crate::codes::TOO_LARGE,
                "`{label}` has {count} values, too many to be categorical. Remove its `family`."
            );
        }
        for &level in &occurring[1..] {
            let name = levels.as_ref().map_or_else(|| format_number(level), |levels| levels[level as usize].clone());
            self.add(
                format!("{label}{name}"),
                &values.iter().map(|&value| f64::from(value == level)).collect::<Vec<f64>>(),
            );
        }
        Ok(())
    }

    /// The terms, without the new ones that depend on earlier ones.
    pub fn finish(self) -> Gathered {
        let design = |terms: &[Term]| {
            DenseDesign::new(terms.iter().map(|term| term.values.clone()).collect(), self.order.subjects.len())
        };
        let rows = design(&self.terms);
        let is_known = self.known.indicator();
        let of_level = |level: usize| rows.slice(self.order.level(level)).gram(&is_known[self.order.level(level)]);
        let grams = side_by_side(self.levels.len(), rows.rows(), &of_level);

        let mut pooled = Matrix::zeros(rows.width(), rows.width());
        grams.iter().for_each(|gram| pooled.add_scaled(gram, 1.0));
        let basis = self.has_grown().then(|| Basis::of_dense(&rows, &is_known, &pooled));
        let is_kept = |term: &usize| *term < self.inherited || basis.iter().any(|basis| basis.kept().contains(term));
        let kept: Vec<usize> = (0..self.terms.len()).filter(is_kept).collect();

        let terms: Vec<Term> = kept.iter().map(|&term| self.terms[term].clone()).collect();
        let grams = grams.iter().map(|gram| gram.among(&kept)).collect();
        Gathered { rows: design(&terms), terms, known: self.known, grams }
    }
}
