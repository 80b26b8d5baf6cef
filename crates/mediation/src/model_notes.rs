//! What the user must be told about a fitted weight model: dropped columns, separation and failures of positivity.

use crate::cohort::Column;
use crate::model::{WeightModel, entries};
use longmed_message::{Note, Result, examples};
use longmed_regression::family::Family;
use longmed_regression::{Fit, Penalty, Sample};
use longmed_study::Role;

impl WeightModel<'_> {
    pub(crate) fn notes(&self, fit: &Fit, sample: Sample<'_>) -> Result<Vec<Note>> {
        let title: String = self.title();
        let placed =
            |note: &Note| -> Note { Note { message: format!("In {title}: {}", note.message), ..note.clone() } };
        let mut notes: Vec<Note> = self.encoder.notes().iter().map(placed).collect();
        let absorbed = |column: usize| -> bool { column == 0 && matches!(self.family, Family::Ordinal(_)) };
        let aliased: Vec<(usize, Vec<f64>)> =
            fit.basis.null_space().into_iter().filter(|(column, _)| !absorbed(*column)).collect();
        if !aliased.is_empty() {
            let names: String =
                examples(aliased.iter().map(|(column, _)| format!("`{}`", self.columns()[*column].name)), 10);
            notes.push(Note::notice(format!(
                "In {title}, columns that are constant or depend on earlier ones are dropped: {names}."
            )));
        }
        if self.step.role == Role::Mediator {
            notes.extend(self.unseen_combinations(&aliased)?);
        }
        let rank: usize = fit.estimated.iter().filter(|&&estimated| estimated).count();
        if rank * 5 > sample.response.len() {
            let rows: usize = sample.response.len();
            notes.push(Note::warning(format!(
                "There are {rank} parameters for {rows} rows in {title}, so its weights are unstable. Use fewer terms."
            )));
        }
        // The penalty gives finite estimates, but cannot supply the subjects who are missing.
        let unpenalized: Option<Fit> =
            (fit.penalty == Penalty::Firth).then(|| self.maximize(sample, Penalty::None, None).ok()).flatten();
        notes.extend(self.separation(&unpenalized.as_ref().unwrap_or(fit).diverging, fit.penalty));
        Ok(notes)
    }

    /// A dropped column matters only if changing the exposure leads to rows on which it is no longer redundant.
    fn unseen_combinations(&self, aliased: &[(usize, Vec<f64>)]) -> Result<Option<Note>> {
        if aliased.is_empty() {
            return Ok(None);
        }
        let exposure: Column = self.cohort.baseline(&self.study.exposure.name)?;
        let mut values: Vec<f64> = exposure.distinct();
        if self.study.exposure.is_continuous() {
            values = vec![values[0], values[values.len() - 1]];
        }
        let mut broken: Vec<bool> = vec![false; aliased.len()];
        for value in values {
            self.encode(&self.blocks, Some(&vec![value; self.cohort.subjects()]), &|_| true, &mut |row| {
                for (broken, (_, null)) in broken.iter_mut().zip(aliased) {
                    let parts = || entries(row).map(|(column, value)| value * null[column]);
                    *broken |= parts().sum::<f64>().abs() > 1e-6 * (1.0 + parts().map(f64::abs).sum::<f64>());
                }
            })?;
        }
        let names = aliased
            .iter()
            .zip(&broken)
            .filter(|(_, broken)| **broken)
            .map(|((column, _), _)| format!("`{}`", self.columns()[*column].name));
        Ok(broken.contains(&true).then(|| {
            Note::critical(format!(
                "Positivity fails in {}: the data cannot tell the exposure's effect from that of {}, because some combinations \
                 occur under one exposure only. The weights there are arbitrary. Merge levels or remove the term.",
                self.title(),
                examples(names, 6)
            ))
        }))
    }

    pub(crate) fn separation(&self, diverging: &[bool], penalty: Penalty) -> Option<Note> {
        let (title, exposure): (String, &str) = (self.title(), &self.study.exposure.name);
        let count: usize = self.family.predictors();
        let mut all: Vec<usize> = (0..diverging.len()).filter(|&parameter| diverging[parameter]).collect();
        if matches!(self.family, Family::NegativeBinomial(_))
            && all.pop_if(|last| *last == diverging.len() - 1).is_some()
            && all.is_empty()
        {
            return Some(Note::notice(format!(
                "The counts in {title} are not overdispersed, so it is the Poisson fit."
            )));
        }
        let on_exposure = |parameter: &usize| -> bool {
            self.columns().get(parameter / count).is_some_and(|column| self.holds_exposure(column))
        };
        let (exposed, others): (Vec<usize>, Vec<usize>) = all.iter().copied().partition(on_exposure);
        let list = |parameters: &[usize]| -> String {
            examples(parameters.iter().map(|&parameter| &self.names[parameter]), 8)
        };
        let others: String = if others.is_empty() { String::new() } else { format!(", and also on {}", list(&others)) };
        let handling: &str = match (penalty, self.family) {
            (Penalty::Firth, _) => "Firth's penalty keeps the estimates finite.",
            (_, Family::Multinomial(_)) => {
                "The estimate is the limit, and the diverging directions are held fixed in the variance. \
                 Merge rare levels, or set penalty = \"firth\"."
            }
            _ => {
                "The estimate is the limit, and the diverging directions are held fixed in the variance. Merge rare levels."
            }
        };
        Some(match self.step.role {
            _ if all.is_empty() => return None,
            Role::Exposure | Role::Marginal => Note::critical(format!(
                "Positivity fails: some covariate values determine the exposure `{exposure}`, so such subjects have no counterparts \
                 and the effects are not identified for them. Separated terms: {}. Restrict the sample or merge levels. {handling}",
                list(&all)
            )),
            Role::Mediator if !exposed.is_empty() => Note::critical(format!(
                "Positivity fails in {title}: some of its values never occur under some level of the exposure `{exposure}`, so no \
                 weights can make one group's mediators like the other's. There is separation on {}{others}. {handling}",
                list(&exposed)
            )),
            Role::Mediator if penalty == Penalty::Firth => {
                Note::notice(format!("There is separation in {title}: {}. {handling}", list(&all)))
            }
            Role::Mediator => Note::warning(format!(
                "There is separation in {title}: some of its values never occur with some values of its terms. Diverging: {}. {handling}",
                list(&all)
            )),
            Role::Dropout => Note::warning(format!(
                "There is separation in {title}: in some groups everybody stays or everybody leaves, and weights cannot stand in \
                 for a group that left entirely. Diverging: {}. {handling}",
                list(&all)
            )),
        })
    }
}
