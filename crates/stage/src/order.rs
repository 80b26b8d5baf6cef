//! The stages in their order, what each reads, and which of them a study needs.

use longmed_artifact::Kind::{self, Data, Dropout, Effects, Exposure, Imputed, Mediators, Nem, Variance, Weights};
use longmed_message::suggestion;
use longmed_study::Study;

/// Each stage's output, in the order in which they run.
pub const STAGES: [Kind; 9] = [Data, Exposure, Mediators, Dropout, Weights, Imputed, Nem, Variance, Effects];

/// The outputs of the stages that fit weight models.
pub(crate) const MODELS: [Kind; 3] = [Exposure, Mediators, Dropout];

/// The output of the stage of this name, or why there is none.
pub fn stage_named(name: &str) -> Result<Kind, String> {
    let unknown = || format!("there is no stage `{name}`. {}", suggestion(name, STAGES.map(Kind::program)));
    STAGES.into_iter().find(|kind| kind.program() == name).ok_or_else(unknown)
}

/// The outputs that a stage's own comes from, where the study has them.
pub(crate) fn before(kind: Kind) -> &'static [Kind] {
    match kind {
        Exposure | Mediators | Dropout | Imputed => &[Data],
        _ => STAGES.split(|&stage| stage == kind).next().unwrap_or_default(),
    }
}

/// Whether the study's estimator has this output.
pub(crate) fn is_made(study: &Study, kind: Kind) -> bool {
    let estimator = study.capabilities();
    match kind {
        Exposure | Mediators => estimator.weight_models,
        Dropout => estimator.weight_models && (study.dropout.is_some() || study.observed.is_some()),
        Weights => estimator.weights,
        Imputed => estimator.predictions,
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_study_knows_the_same_stages() {
        assert_eq!(super::STAGES.map(super::Kind::program), longmed_study::STAGES);
    }
}
