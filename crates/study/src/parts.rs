//! The part of a study that each stage uses, so that an edit elsewhere leaves its result valid.

use crate::settings::{Choice, Study};
use longmed_formula::{Reference, Timing};
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Data,
    Exposure,
    Mediators,
    Dropout,
    Weights,
    Model,
    Variance,
    Report,
}

impl Study {
    /// Text that changes whenever the study changes in a way that the stage's own work depends on.
    ///
    /// Artifacts store its hash. It lists only keys that the file sets, so a key added in a later version leaves it as it is.
    pub fn part(&self, part: Part) -> String {
        let keys = |wanted: &[&str], unwanted: &[&str]| -> String {
            let chosen =
                |key: &str| -> bool { wanted.iter().any(|prefix| key.starts_with(prefix)) && !unwanted.contains(&key) };
            self.canonical
                .iter()
                .filter(|(key, _)| chosen(key))
                .map(|(key, value)| format!("{key}={value}\n"))
                .collect()
        };
        match part {
            Part::Data => {
                keys(&["data.", "exposure.family", "exposure.reference", "model.times"], &["data.path"]) + &self.uses()
            }
            Part::Exposure => keys(&["exposure.formula", "exposure.family", "exposure.penalty"], &[]),
            Part::Mediators => keys(&["mediator."], &[]),
            Part::Dropout => keys(&["dropout."], &[]),
            Part::Weights => {
                let outcome: String = self.model.formula.response_label().unwrap_or_default();
                keys(&["exposure.", "weights.", "model.family"], &["exposure.contrasts"])
                    + &outcome
                    + &list(&self.model_covariates())
            }
            Part::Model => keys(&["model."], &["model.at"]),
            Part::Variance => keys(&["variance."], &["variance.level"]),
            Part::Report => self.source.text.clone(),
        }
    }

    /// Which variables each model uses and when, which decides how they are typed and who is left out.
    fn uses(&self) -> String {
        let model = &self.model;
        let mut lines: Vec<String> = vec![
            format!("exposure {} {}", self.exposure.name, list(&self.exposure.formula.all_references())),
            format!(
                "outcome {} {} {}",
                model.mean.variance.name(),
                list(&model.formula.response_references()),
                list(&self.model_covariates())
            ),
        ];
        // Terms decide which lags survive at each wave, so these formulas count whole.
        for mediator in &self.mediators {
            let times: Vec<String> = mediator.times.iter().flat_map(|times| times.iter().map(f64::to_string)).collect();
            lines.push(format!(
                "mediator {} {} {} {}",
                mediator.family.name(),
                mediator.pooled,
                times.join(","),
                mediator.formula.text()
            ));
        }
        lines.extend(self.dropout.iter().map(|dropout| format!("dropout {}", dropout.formula.text())));
        lines.join("\n")
    }
}

fn list(references: &[Reference]) -> String {
    let spell = |reference: &Reference| -> String {
        let timing: String = match reference.timing {
            Timing::Lag(waves) => waves.to_string(),
            Timing::First => "first".to_owned(),
            Timing::History => "history".to_owned(),
        };
        format!("`{}`@{timing}{};", reference.name, if reference.as_factor { "f" } else { "" })
    };
    references.iter().map(spell).collect::<BTreeSet<String>>().into_iter().collect()
}
