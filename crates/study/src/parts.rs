//! The part of a study that each stage uses, so that an edit elsewhere leaves its result valid.

use crate::choices::Choice;
use crate::keys::{MEDIATORS, Part};
use crate::settings::{Mediator, Study};
use longmed_formula::{Reference, Timing, without_spacing};
use std::collections::{BTreeMap, BTreeSet};

/// Whether the spaces within a formula count.
#[derive(Clone, Copy)]
pub(crate) enum Spacing {
    Kept,
    Ignored,
}

impl Spacing {
    pub fn spell(self, formula: &str) -> String {
        match self {
            Self::Kept => formula.to_owned(),
            Self::Ignored => without_spacing(formula),
        }
    }
}

impl Study {
    /// Text that changes whenever the study changes in a way that the stage's own work depends on.
    ///
    /// Artifacts up to version 0.2.0 store its hash, so the text for a given study must never change. It lists only the keys
    /// that the file sets, which lets a later version add keys.
    pub fn part(&self, part: Part) -> String {
        let keys = self.keys_of(part, Spacing::Kept).into_iter().map(|(key, value)| format!("{key}={value}\n"));
        keys.chain(self.summary_of(part, Spacing::Kept).map(|(_, text)| text)).collect()
    }

    /// The same by name, in plain words, and without the spacing of formulas. Later artifacts store the hash of this.
    #[doc(hidden)]
    pub fn settings(&self, part: Part) -> BTreeMap<String, String> {
        let name = |key: &str| match key.split_once('.') {
            Some((table, name)) if key != MEDIATORS => format!("`{name}` in [{table}]"),
            _ => "[[mediator]]".to_owned(),
        };

        let keys = self.keys_of(part, Spacing::Ignored).into_iter().map(|(key, value)| (name(&key), value));
        keys.chain(self.summary_of(part, Spacing::Ignored).map(|(name, text)| (name.to_owned(), text))).collect()
    }

    fn keys_of(&self, part: Part, spacing: Spacing) -> Vec<(String, String)> {
        let written = &self.written[spacing as usize];
        let mut keys = Vec::from_iter(written.reaching(part, self.capabilities().chain));

        // A Cox fit comes with its cumulative incidences, at each setting and each contrast.
        if part == Part::Model && self.survival.is_some() {
            keys.extend(written.entry("model", "at").into_iter().chain(written.entry("exposure", "contrasts")));
        }
        keys
    }

    /// What a part takes from the rest of the study, with a name for it.
    fn summary_of(&self, part: Part, spacing: Spacing) -> Option<(&'static str, String)> {
        match part {
            Part::Data => Some(("what the formulas need of the data", self.uses_of_variables(spacing))),
            Part::Weights | Part::Imputed => Some(("the outcome or a covariate in [model]", self.expanded_columns())),
            Part::Report => Some(("the study's text", self.source.text.clone())),
            Part::Exposure | Part::Mediators | Part::Dropout | Part::Model | Part::Variance => None,
        }
    }

    /// What the expanded table carries for the natural effect model: the outcome, the covariates and the offset's
    /// variables.
    fn expanded_columns(&self) -> String {
        let outcome = self.model.formula.response_label().unwrap_or_default();
        let offset = self.offset_line().map(|line| format!("\n{line}")).unwrap_or_default();

        outcome + &list(&self.model_covariates()) + &offset
    }

    fn offset_line(&self) -> Option<String> {
        self.model.formula.has_offset().then(|| format!("offset {}", list(&self.model_offsets())))
    }

    /// Which variables each model uses and when, which decides how they are typed and who is left out.
    fn uses_of_variables(&self, spacing: Spacing) -> String {
        let family = self.model.mean.variance.name();
        let outcome = list(&self.model.formula.response_references());
        let covariates = list(&self.model_covariates());
        let mut lines = vec![
            format!("exposure {} {}", self.exposure.name, list(&self.exposure.formula.all_references())),
            format!("outcome {family} {outcome} {covariates}"),
        ];

        // Terms decide which lags survive at each wave, so these formulas count whole.
        lines.extend(self.mediators.iter().map(|mediator| self.mediator_line(mediator, spacing)));
        lines.extend(self.dropout.iter().map(|staying| format!("dropout {}", spacing.spell(staying.formula.text()))));
        lines.extend(
            self.observed.iter().map(|observed| format!("observed {}", spacing.spell(observed.formula.text()))),
        );
        lines.extend(self.further_terms().map(|terms| format!("terms {}", spacing.spell(terms.text()))));
        lines.extend(self.offset_line());
        lines.extend(self.survival.iter().map(|survival| format!("follow-up `{}`", survival.time.value)));

        lines.join("\n")
    }

    fn mediator_line(&self, mediator: &Mediator, spacing: Spacing) -> String {
        let family = self.family_of(mediator).map_or("none", Choice::name);
        let pooled = mediator.pooled && self.across_estimators.needs_weight_models;
        let times: Vec<String> = mediator.times.iter().flat_map(|times| times.iter().map(f64::to_string)).collect();

        format!("mediator {family} {pooled} {} {}", times.join(","), spacing.spell(mediator.formula.text()))
    }
}

/// The distinct references, in an order that does not depend on the formula's.
fn list(references: &[Reference]) -> String {
    let spell = |reference: &Reference| {
        let timing = match reference.timing {
            Timing::Lag(waves) => waves.to_string(),
            Timing::First => "first".to_owned(),
            Timing::History => "history".to_owned(),
        };
        format!("`{}`@{timing}{};", reference.name, if reference.as_factor { "f" } else { "" })
    };

    references.iter().map(spell).collect::<BTreeSet<String>>().into_iter().collect()
}
