//! What a run's estimator is given. Whether that is longmed's own or another tool's is settled here, once.

use crate::inputs::Inputs;
use crate::loading::{Data, ModelPaths, Models};
use crate::{codes, log};
use longmed_artifact::schema::{imputed, weights};
use longmed_artifact::{Artifact, Kind};
use longmed_mediation::estimator::{FittedTo, Ingredients};
use longmed_mediation::{Dataset, Expanded};
use longmed_message::{Fault, Note, Result, refuse};
use longmed_study::Study;
use std::path::PathBuf;
use std::sync::Arc;

pub use crate::loaded::Loaded;

/// Where the estimator's ingredients come from.
pub enum Supply {
    /// The paper's estimator has its weight models, any of which may be another tool's.
    Models(Box<Models>),
    /// An estimator with a chain needs nothing but the data.
    Data,
    /// Another tool made the whole weights.
    Weights(Box<Artifact>),
    /// Another tool imputed the outcomes.
    Outcomes(Box<Artifact>),
}

/// The kind of artifact that the study's natural effect model is fitted to, and the path that its flag gave.
pub fn fitted_to(
    study: &Study,
    weights: &Option<PathBuf>,
    imputed: &Option<PathBuf>,
) -> Result<(Kind, Option<PathBuf>)> {
    let estimator = study.capabilities();
    let (kind, given, other, flag) = match estimator.predictions {
        true => (Kind::Imputed, imputed, weights, "--weights"),
        false => (Kind::Weights, weights, imputed, "--imputed"),
    };

    if other.is_some() {
        refuse!(
            codes::ARGUMENTS,
            "{flag} does not suit this study, whose estimator \"{}\" fits its model to {}. Give that with --{}, or change \
             `method` in [estimator].",
            estimator.name,
            kind.file_name(),
            kind.name()
        );
    }
    Ok((kind, given.clone()))
}

impl Supply {
    /// What longmed makes its own weights or imputed outcomes from.
    pub fn own(inputs: &mut Inputs<'_>, paths: &ModelPaths, data: &Data) -> Result<Self> {
        let estimator = inputs.context.study.capabilities();
        if estimator.weight_models {
            return Ok(Self::Models(Box::new(Models::open(inputs, paths, data)?)));
        }

        paths.warn_unused(&format!("the estimator \"{}\" has no weight models", estimator.name));
        Ok(Self::Data)
    }

    /// What lies behind the artifact that the natural effect model was fitted to. That comes back if it is longmed's own.
    pub fn behind(
        inputs: &mut Inputs<'_>,
        rows: Artifact,
        paths: &ModelPaths,
        data: &Data,
    ) -> Result<(Self, Option<Artifact>)> {
        rows.expect_imputations(&data.imputations)?;
        if !rows.is_foreign() {
            return Ok((Self::own(inputs, paths, data)?, Some(rows)));
        }

        let (supply, why) = match inputs.context.study.capabilities().predictions {
            true => (Self::Outcomes(Box::new(rows)), "another tool imputed the outcomes"),
            false => (Self::Weights(Box::new(rows)), "another tool made the weights"),
        };
        paths.warn_unused(why);
        Ok((supply, None))
    }

    /// The files that it consists of, each with its kind.
    pub fn artifacts(&self) -> Vec<(Kind, &Artifact)> {
        match self {
            Self::Models(models) => {
                [Kind::Exposure, Kind::Mediators, Kind::Dropout].into_iter().zip(models.artifacts()).collect()
            }
            Self::Data => Vec::new(),
            Self::Weights(artifact) => vec![(Kind::Weights, artifact)],
            Self::Outcomes(artifact) => vec![(Kind::Imputed, artifact)],
        }
    }

    /// What is treated as known, because another tool gave its values and not its model.
    pub fn known(&self, study: &Study) -> Result<Vec<String>> {
        match self {
            Self::Models(models) => models.known(study),
            Self::Data => Ok(Vec::new()),
            Self::Weights(_) => Ok(vec!["weights".to_owned()]),
            Self::Outcomes(_) => Ok(vec!["imputed outcomes".to_owned()]),
        }
    }

    /// Says what other tools supplied, and what that means for the intervals.
    pub fn notes(&self, study: &Study) -> Result<Vec<Note>> {
        let mut notes = Vec::new();
        let known = self.known(study)?.join(" and ");
        if !known.is_empty() && !study.is_subsampled() {
            let harm = match self {
                Self::Outcomes(_) => " They are far too narrow, since nearly all the uncertainty lies in imputing.",
                _ => "",
            };
            notes.push(codes::TREATED_AS_KNOWN.warning(format!(
                "The {known} come from another tool and are treated as known: the intervals ignore their estimation.{harm} \
                 For intervals that allow for it, replace the stage by a command, and set method = \"subsample\" in [variance]."
            )));
        }

        if let Self::Models(models) = self {
            for (name, artifact) in ["exposure", "mediator", "drop-out"].into_iter().zip(models.artifacts()) {
                if artifact.is_foreign() && artifact.column_names()?.iter().any(|column| column == "term") {
                    notes.push(codes::FOREIGN_FIT.notice(format!("The {name} coefficients come from another tool.")));
                }
            }
        }
        Ok(notes)
    }

    /// Reads one data set.
    pub fn load(&self, study: &Study, data: &Data, imputation: Option<u32>) -> Result<Arc<Loaded>> {
        let sources = std::iter::once(&data.artifact).chain(self.artifacts().into_iter().map(|(_, artifact)| artifact));
        let identities: String = sources.map(|artifact| artifact.identity.as_str()).collect();
        if let Some(loaded) = data.memory.loaded(&identities) {
            return Ok(loaded);
        }

        let loaded = Arc::new(self.read(study, data, imputation)?);
        data.memory.keep_loaded(&identities, &loaded);
        Ok(loaded)
    }

    fn read(&self, study: &Study, data: &Data, imputation: Option<u32>) -> Result<Loaded> {
        if let Self::Models(models) = self {
            let (sample, table, sources) = models.load_sample(study, data, imputation)?;
            return Ok(Loaded { sample, table, ingredients: Ingredients::Weighting(sources) });
        }

        let sample = data.shared_sample(imputation)?;
        let (ingredients, table) = match self {
            Self::Weights(artifact) => {
                let (table, given) = data.given_weights(study, &sample.cohort, artifact, imputation)?;
                (Ingredients::GivenWeights(given), table)
            }
            Self::Outcomes(artifact) => {
                let table = Expanded::new(study, &data.plan, &sample.cohort)?;
                (Ingredients::GivenOutcomes(imputed::read(artifact, imputation, study, &table)?), table)
            }
            _ => Ingredients::fit(Dataset { study, plan: &data.plan, cohort: &sample.cohort }, &mut Vec::new())?,
        };
        Ok(Loaded { sample, table, ingredients })
    }

    /// Names the files that other tools wrote, in a fault about coefficients.
    pub fn blame(&self, fault: Fault) -> Fault {
        match self {
            Self::Models(models) if fault.code() == longmed_mediation::codes::COEFFICIENTS_DIFFER => {
                models.blame(fault)
            }
            _ => fault,
        }
    }
}

impl Loaded {
    /// Its cohort, with the study that analyses it.
    pub fn dataset<'a>(&'a self, study: &'a Study, data: &'a Data) -> Dataset<'a> {
        Dataset { study, plan: &data.plan, cohort: &self.sample.cohort }
    }

    /// The weights or imputed outcomes, from longmed's own file of them if there is one.
    pub fn fitted_to(&self, study: &Study, data: &Data, stored: Option<&Artifact>) -> Result<Arc<FittedTo>> {
        match stored.and_then(|stored| data.memory.rows(&stored.identity)) {
            Some((_, rows)) => Ok(rows),
            None => self.read_rows(study, data, stored).map(Arc::new),
        }
    }

    fn read_rows(&self, study: &Study, data: &Data, stored: Option<&Artifact>) -> Result<FittedTo> {
        let imputation = self.sample.imputation;
        if let Some(stored) = stored {
            if study.capabilities().predictions {
                return Ok(FittedTo::Outcomes(imputed::read(stored, imputation, study, &self.table)?));
            }
            // A subject who left before any outcome has no row in the file, yet counts for balance and for a cap.
            let factors = weights::read_factors(stored, imputation, &self.table)?;
            if !factors.exposure.iter().any(|weight| weight.is_nan()) {
                return Ok(FittedTo::Weights(factors));
            }
        }
        self.ingredients.apply(self.dataset(study, data), &self.table, &mut Vec::new())
    }
}

impl ModelPaths {
    fn warn_unused(&self, why: &str) {
        for path in self.all().into_iter().flatten() {
            log::notes([&codes::NOT_USED.warning(format!("{} is not used, because {why}.", path.display()))]);
        }
    }
}
