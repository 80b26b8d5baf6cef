//! Decides whether a variable is numeric or categorical.

use crate::codes;
use crate::table::columns::{Wanted, fault_in_row};
use longmed_formula::format_number;
use longmed_message::{Code, Fault, Note, Result, examples};
use longmed_study::{Choice, FamilyName, Study};
use longmed_tabular::{Table, Values};

/// A sampling weight above this can only be a mistake, and its square would come near overflowing.
const HEAVIEST: f64 = 1e30;

/// A code, and the label that the file gives it.
pub(super) type ValueLabel = (f64, String);

/// A variable whose type is being decided.
pub(super) struct Typing<'a> {
    pub study: &'a Study,
    pub wanted: &'a Wanted,
    pub table: &'a Table,
    /// Its columns' names and contents.
    pub sources: Vec<(&'a str, &'a Values)>,
}

impl Typing<'_> {
    /// A fault at the place where the study first names the variable.
    pub fn fault(&self, code: Code, message: String) -> Fault {
        self.study.source.fault(&self.wanted.span, message).coded(code)
    }

    /// The known values of its numeric columns.
    pub fn numbers(&self) -> impl Iterator<Item = f64> + '_ {
        let columns = self.sources.iter().filter_map(|(_, values)| match values {
            Values::Numbers { values, .. } => Some(values),
            Values::Text { .. } => None,
        });
        columns.flatten().map(|value| value + 0.0).filter(|value| !value.is_nan())
    }

    /// The value labels of all its columns, which must agree wherever a code occurs.
    pub fn labels(&self) -> Result<Vec<ValueLabel>> {
        let mut all: Vec<ValueLabel> = Vec::new();
        let mut in_use: Vec<f64> = Vec::new();

        for (column, values) in self.sources.iter().filter(|_| !self.wanted.numeric) {
            let Values::Numbers { values, labels } = values else { continue };
            for (code, label) in labels {
                let occurs = values.contains(code);

                match all.iter_mut().find(|(known, _)| known == code) {
                    None => all.push((*code, label.clone())),
                    Some((_, known)) if !occurs || known.to_lowercase() == label.to_lowercase() => {}
                    Some((_, known)) if !in_use.contains(code) => known.clone_from(label),
                    Some((_, known)) => {
                        let message = format!(
                            "the code {} of `{}` is labelled `{label}` in `{column}` but `{known}` in an earlier \
                             column. Make the waves' codes agree, or list it in `numeric` of [data] to use the codes \
                             alone.",
                            format_number(*code),
                            self.wanted.name
                        );
                        return Err(self.fault(codes::WRONG_TYPE, message));
                    }
                }
                in_use.extend(occurs.then_some(*code));
            }
        }
        Ok(all)
    }

    /// The family of the weight model whose response it is, untransformed.
    pub fn family(&self) -> Option<FamilyName> {
        let study = self.study;
        let name = &self.wanted.name;

        let models = study.mediators.iter().filter(|model| model.name == *name && model.formula.response_is_plain());
        let as_exposure = (*name == study.exposure.name).then_some(study.exposure.family);
        models.filter_map(|mediator| study.family_of(mediator)).next().or(as_exposure)
    }

    /// Whether a model computes with its values on the left of a formula.
    fn is_numeric_response(&self) -> bool {
        let study = self.study;
        let name = &self.wanted.name;

        let models = study.mediators.iter().filter(|mediator| mediator.name == *name);
        let as_mediator =
            models.filter_map(|mediator| study.family_of(mediator)).any(|family| !family.is_categorical());

        // An outcome with two labelled values is an event under every family.
        let is_event = || study.model.formula.response_is_plain() && self.has_two_values();
        let as_outcome = study.is_outcome(name) && study.model.mean.variance.name() != "binomial" && !is_event();

        as_mediator || as_outcome || self.family() == Some(FamilyName::Gaussian)
    }

    fn has_two_values(&self) -> bool {
        let Some(first) = self.numbers().next() else { return false };
        let Some(second) = self.numbers().find(|&value| value != first) else { return false };

        self.numbers().all(|value| value == first || value == second)
    }

    pub fn is_categorical(&self, labels: &[ValueLabel], notes: &mut Vec<Note>) -> Result<bool> {
        if let Some(categorical) = self.stated_type()? {
            return Ok(categorical);
        }

        let name = &self.wanted.name;
        if self.study.is_follow_up(name) {
            return Ok(!labels.is_empty());
        }

        let mut notice = |message: String| notes.push(codes::VARIABLE_TYPED.notice(message));
        let is_labelled = |value: f64| labels.iter().any(|(code, _)| *code == value);

        if !labels.is_empty() && !self.is_numeric_response() && self.numbers().all(is_labelled) {
            notice(format!(
                "`{name}` is categorical, since all its values are labelled. `numeric` in [data] takes its codes \
                 instead."
            ));
            return Ok(true);
        }
        if self.family() == Some(FamilyName::Multinomial) {
            notice(format!("`{name}` is categorical in every formula, since its family is multinomial."));
            return Ok(true);
        }

        if self.family() == Some(FamilyName::Ordinal) && self.wanted.lagged {
            notice(format!(
                "As a predictor `{name}` is a number. List it in `categorical` of [data] for a term for each level."
            ));
        }

        notes.extend(self.doubt_partial_labels(labels));
        Ok(false)
    }

    /// Warns where a few codes without a label make a quantity of what seems to be a set of categories.
    fn doubt_partial_labels(&self, labels: &[ValueLabel]) -> Option<Note> {
        if labels.len() < 2 || self.is_numeric_response() {
            return None;
        }

        let distinct = longmed_mediation::distinct(&self.numbers().collect::<Vec<f64>>());
        let (labelled, bare): (Vec<f64>, Vec<f64>) =
            distinct.into_iter().partition(|value| labels.iter().any(|(code, _)| code == value));

        let message = format!(
            "`{}` has value labels for {} of its codes, but none for {}, so it enters the models as a quantity. List it \
             in `categorical` of [data] if it is not one, or in `numeric` if it is. If an unlabelled code means a \
             missing value, list that in `missing`.",
            self.wanted.name,
            labelled.len(),
            examples(bare.iter().map(|&code| format_number(code)), 5)
        );
        (labelled.len() >= bare.len().max(2)).then(|| codes::PARTLY_LABELLED.warning(message))
    }

    /// Whether it is categorical, if the study's declarations or a column of text settle that.
    fn stated_type(&self) -> Result<Option<bool>> {
        let Wanted { name, categorical, numeric, identifier, .. } = self.wanted;
        let exposure = &self.study.exposure;
        let needs_numbers = *numeric || *name == exposure.name && exposure.is_continuous();
        if *categorical && needs_numbers {
            let message = format!("`{name}` must be numeric here: remove it from `categorical` and [data.levels]");
            return Err(self.fault(codes::WRONG_TYPE, message));
        }

        let text = self.sources.iter().find_map(|(column, values)| match values {
            Values::Text { levels, .. } => Some((column, levels)),
            Values::Numbers { .. } => None,
        });
        let Some((column, levels)) = text else {
            return Ok((*categorical || *identifier || *numeric).then_some(!numeric));
        };

        if needs_numbers || !categorical && self.numbers().next().is_some() {
            let message = format!(
                "`{name}` should hold numbers, but its column `{column}` holds text ({}). List codes for missing \
                 values in `missing` of [data], or recode the column.",
                examples(levels, 4)
            );
            return Err(self.fault(codes::WRONG_TYPE, message).naming_subjects());
        }
        Ok(Some(true))
    }

    pub fn check_weights(&self, weights: &[f64]) -> Result<()> {
        let Some(row) = weights.iter().position(|weight| !weight.is_nan() && !(0.0..=HEAVIEST).contains(weight)) else {
            return Ok(());
        };

        let name = &self.wanted.name;
        let message =
            format!("the sampling weight `{name}` is negative or absurdly large. Correct it, or list it in `missing`.");
        Err(fault_in_row(self.study, self.table, row, message).coded(codes::BAD_SAMPLING_WEIGHT))
    }
}
