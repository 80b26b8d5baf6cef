//! What the user must be told about a weight model: dropped columns, separation and failures of positivity.

use super::bind::key;
use super::dispersion::Dispersions;
use super::{Predicted, WeightModel, entries};
use crate::codes;
use crate::cohort::Cohort;
use longmed_message::{Note, Result, examples};
use longmed_regression::family::Family;
use longmed_regression::{Basis, Fit, Penalty, Sample};
use longmed_study::{Role, Step};

/// A model is warned of when it has fewer rows than this for each parameter.
const ROWS_PER_PARAMETER: usize = 5;
/// A fitted probability below the first is the limit of a diverging fit. One above the second is a real chance.
const IMPOSSIBLE: f64 = 1e-6;
const POSSIBLE: f64 = 1e-3;

/// Says why a step has no model.
pub(super) fn needless(step: &Step, cohort: &Cohort) -> Note {
    let why = match step.role {
        Role::Dropout if step.observes_outcome() => "no outcome is missing",
        Role::Dropout => "nobody leaves",
        _ => "every subject has the same value",
    };
    let title = step.title(&cohort.layout);
    codes::NO_MODEL_NEEDED.notice(format!("There is no need for {title}: {why}, so its weight is 1.")).at(key(step))
}

/// Warns of a model with too many parameters for its rows or subjects, which `unit` names.
pub(crate) fn crowding(parameters: usize, size: usize, unit: &str, title: &str) -> Option<Note> {
    let message = || {
        format!(
            "There are {parameters} parameters for {size} {unit} in {title}, so its fit is unstable. Use fewer terms."
        )
    };
    (parameters * ROWS_PER_PARAMETER > size).then(|| codes::TOO_MANY_PARAMETERS.warning(message()).about(title))
}

impl WeightModel<'_> {
    /// What can be said of the model without fitting it.
    pub fn review(&self) -> Result<Vec<Note>> {
        Ok(self.notes_on_terms(&Basis::new(&self.design()?)).into_iter().map(|note| note.at(key(self.step))).collect())
    }

    /// Warns if stored coefficients have forced one dispersion on waves that should each have their own.
    pub(crate) fn forced_dispersion(&self) -> Option<Note> {
        let forced = self.dispersions.count() < Dispersions::new(self.step, &self.cohort.layout).count();
        let message = format!(
            "The stored coefficients of {} have one dispersion for the waves with and without its lagged terms, which \
             distorts the weights. Fit it again with a dispersion for each.",
            self.title()
        );
        forced.then(|| codes::ONE_DISPERSION.warning(message).at(key(self.step)))
    }

    pub(super) fn notes(&self, fit: &Fit, sample: Sample<'_>) -> Result<Vec<Note>> {
        let mut notes = self.notes_on_terms(&fit.basis);
        if self.step.role == Role::Mediator {
            notes.extend(self.unseen_combinations(&self.aliased(&fit.basis))?);
        }

        // The penalty gives finite estimates, but cannot supply the subjects who are missing.
        let unpenalized =
            (fit.penalty == Penalty::Firth).then(|| self.maximize(sample, Penalty::None, None).ok()).flatten();
        notes.extend(self.separation(unpenalized.as_ref().unwrap_or(fit), fit.penalty)?);

        Ok(notes.into_iter().map(|note| note.at(key(self.step))).collect())
    }

    /// Each dropped column, with the combination of columns that is zero in every row.
    fn aliased(&self, basis: &Basis) -> Vec<(usize, Vec<f64>)> {
        let is_absorbed = |column: usize| column == 0 && matches!(self.family, Family::Ordinal(_));
        basis.null_space().into_iter().filter(|(column, _)| !is_absorbed(*column)).collect()
    }

    fn notes_on_terms(&self, basis: &Basis) -> Vec<Note> {
        let title = self.title();
        let mut notes: Vec<Note> =
            self.encoder.notes().iter().map(|note| note.clone().within(format!("In {title}"))).collect();

        let aliased = self.aliased(basis);
        if !aliased.is_empty() {
            let names = examples(aliased.iter().map(|(column, _)| format!("`{}`", self.columns()[*column].name)), 10);
            let message =
                format!("In {title}, columns that are constant or depend on earlier ones are dropped: {names}.");
            notes.push(codes::ALIASED.notice(message));
        }
        if self.dispersions.count() > 1 {
            let message = format!("In {title}, the waves that lack a lagged term have a dispersion of their own.");
            notes.push(codes::DISPERSIONS.notice(message));
        }

        let columns = self.columns().len() - aliased.len() - usize::from(matches!(self.family, Family::Ordinal(_)));
        notes.extend(crowding(self.family.parameters(columns), self.response.len(), "rows", &title));
        notes
    }

    /// The exposures under which the mediator weights evaluate the model: each level, or the ends of the range.
    fn exposures(&self) -> Result<Vec<Vec<f64>>> {
        let mut values = self.cohort.baseline(&self.study.exposure.name)?.distinct();
        if self.study.exposure.is_continuous() {
            values = vec![values[0], values[values.len() - 1]];
        }
        Ok(values.into_iter().map(|value| vec![value; self.cohort.subjects()]).collect())
    }

    /// A dropped column matters only if changing the exposure leads to rows on which it is no longer redundant.
    fn unseen_combinations(&self, aliased: &[(usize, Vec<f64>)]) -> Result<Option<Note>> {
        if aliased.is_empty() {
            return Ok(None);
        }

        let mut broken = vec![false; aliased.len()];
        for exposure in self.exposures()? {
            self.encode(&self.blocks, Some(&exposure), &|_| true, &mut |row| {
                for (broken, (_, null)) in broken.iter_mut().zip(aliased) {
                    let parts = || entries(row).map(|(column, value)| value * null[column]);
                    *broken |= parts().sum::<f64>().abs() > 1e-6 * (1.0 + parts().map(f64::abs).sum::<f64>());
                }
            })?;
        }

        let columns = aliased.iter().zip(&broken).filter(|(_, broken)| **broken).map(|((column, _), _)| *column);
        let message = format!(
            "Positivity fails in {}: the data cannot tell the exposure's effect from that of {}, because some combinations \
             occur under one exposure only. The weights there are arbitrary. Merge levels or remove the term.",
            self.title(),
            examples(columns.map(|column| format!("`{}`", self.columns()[column].name)), 6)
        );
        Ok(broken.contains(&true).then(|| codes::MEDIATOR_POSITIVITY.critical(message).about(self.title())))
    }

    /// Whether, for some subject's history, a value is impossible under one exposure and possible under another.
    fn support_differs(&self, parameters: &[f64]) -> Result<bool> {
        let predict = |exposure: &Vec<f64>| self.predict(parameters, &self.blocks, Some(exposure));
        let predictions: Vec<Predicted> = self.exposures()?.iter().map(predict).collect::<Result<_>>()?;

        let mut chances = vec![Vec::new(); predictions.len()];
        Ok((0..self.response.len()).any(|row| {
            for (predicted, chances) in predictions.iter().zip(&mut chances) {
                predicted.probabilities(row, chances);
                if chances.is_empty() {
                    // A count's mean bounds its chance of being above zero.
                    chances.push(predicted.moments(row).0);
                }
            }
            (0..chances[0].len()).any(|level| {
                chances.iter().any(|it| it[level] < IMPOSSIBLE) && chances.iter().any(|it| it[level] > POSSIBLE)
            })
        }))
    }

    /// What the diverging parameters of a fit mean for the weights. `penalty` is that of the fit which is used.
    pub(crate) fn separation(&self, fit: &Fit, penalty: Penalty) -> Result<Option<Note>> {
        let title = self.title();
        let column_of = |parameter: usize| self.columns().get(parameter / self.family.predictors());
        let mut diverging: Vec<usize> =
            (0..fit.diverging.len()).filter(|&parameter| fit.diverging[parameter]).collect();
        if diverging.is_empty() {
            return Ok(None);
        }
        if matches!(self.family, Family::NegativeBinomial(_)) {
            diverging.retain(|&parameter| column_of(parameter).is_some());
            if diverging.is_empty() {
                let message = format!("The counts in {title} are not overdispersed, so it is the Poisson fit.");
                return Ok(Some(codes::NOT_OVERDISPERSED.notice(message)));
            }
        }

        let list = |parameters: &[usize]| examples(parameters.iter().map(|&parameter| &self.names[parameter]), 8);
        let terms = list(&diverging);
        let handling = match (penalty, self.family) {
            (Penalty::Firth, _) => "Firth's penalty keeps the estimates finite.",
            (_, Family::Multinomial(_)) => {
                "The estimate is the limit, and the diverging directions are held fixed in the variance. \
                 Merge rare levels, or set penalty = \"firth\"."
            }
            _ => {
                "The estimate is the limit, and the diverging directions are held fixed in the variance. Merge rare levels."
            }
        };

        let exposure = &self.study.exposure.name;
        let (exposed, others): (Vec<usize>, Vec<usize>) =
            diverging.iter().partition(|&&parameter| column_of(parameter).is_some_and(|it| self.holds_exposure(it)));
        let own_past = |&parameter: &usize| {
            column_of(parameter)
                .is_none_or(|it| it.variables.iter().all(|name| *name == self.step.name || name == exposure))
        };
        let is_absorbing = self.names.iter().all(|name| name.level.is_none() || name.level == self.names[0].level)
            && diverging.iter().all(own_past);

        let note = match self.step.role {
            Role::Exposure | Role::Marginal => codes::EXPOSURE_POSITIVITY.critical(format!(
                "Positivity fails: some covariate values determine the exposure `{exposure}`, so such subjects have no \
                 counterparts and the effects are not identified for them. Separated terms: {terms}. Restrict the sample \
                 or merge levels. {handling}"
            )),
            Role::Mediator if !exposed.is_empty() && self.support_differs(&fit.parameters)? => {
                let others = if others.is_empty() { String::new() } else { format!(", and also on {}", list(&others)) };
                codes::MEDIATOR_POSITIVITY.critical(format!(
                    "Positivity fails in {title}: some of its values never occur under some level of the exposure \
                     `{exposure}`, so no weights can make one group's mediators like the other's. There is separation on \
                     {}{others}. {handling}",
                    list(&exposed)
                ))
            }
            Role::Mediator if penalty == Penalty::Firth => {
                codes::HARMLESS_SEPARATION.notice(format!("There is separation in {title}: {terms}. {handling}"))
            }
            Role::Mediator if is_absorbing => codes::HARMLESS_SEPARATION.notice(format!(
                "In {title}, some earlier values settle the mediator under every exposure, so their weight there is 1."
            )),
            Role::Mediator => codes::SEPARATION.warning(format!(
                "There is separation in {title}: some of its values never occur with some values of its terms. \
                 Diverging: {terms}. {handling}"
            )),
            Role::Dropout => {
                let predicted = self.predict(&fit.parameters, &self.blocks, None)?;
                match (0..predicted.rows()).filter(|&row| predicted.moments(row).0 < IMPOSSIBLE).count() {
                    0 => codes::HARMLESS_SEPARATION.notice(format!(
                        "There is separation in {title}: in some groups nobody is lost, so their weight is 1. \
                         Diverging: {terms}."
                    )),
                    lost => codes::DROPOUT_POSITIVITY.critical(format!(
                        "Positivity fails in {title}: there is separation, with {} in a group that is lost entirely, and \
                         weights cannot stand in for such a group. Diverging: {terms}. Leave out that wave, restrict the \
                         sample, or merge levels.",
                        longmed_message::count(lost, "subject")
                    )),
                }
            }
        };
        Ok(Some(note.about(title).at(key(self.step))))
    }
}
