//! The stage's inputs, and the point estimate that it rebuilds from them.

use crate::Arguments;
use longmed_artifact::schema::coefficients;
use longmed_artifact::{Artifact, Kind};
use longmed_mediation::variance::Estimation;
use longmed_mediation::weights::Weigher;
use longmed_mediation::{Coefficients, Cohort, Nem};
use longmed_message::{Note, Result};
use longmed_stage::{Data, Inputs, ModelPaths, Models, within_imputation};
use longmed_study::{Method, Study};

/// Where the weights come from.
enum Origin {
    Models(Box<Models>),
    /// Another tool's whole weights.
    Given(Box<Artifact>),
}

pub(crate) struct Upstream<'a> {
    study: &'a Study,
    pub data: Data,
    nem: Artifact,
    origin: Origin,
}

impl<'a> Upstream<'a> {
    pub fn open(inputs: &mut Inputs<'a>, arguments: &Arguments) -> Result<Self> {
        let data: Data = Data::open(inputs, &arguments.data)?;
        let nem: Artifact = inputs.open(Kind::Nem, &arguments.nem)?;
        nem.expect_imputations(&data.imputations)?;
        // Our own fit records whose weights it had. Another tool's does not, and then the weights file must say.
        let consult: bool = arguments.weights.is_some() || nem.is_foreign() || inputs.is_foreign(Kind::Weights);
        let weights: Option<Artifact> = consult.then(|| inputs.open(Kind::Weights, &arguments.weights)).transpose()?;
        let origin: Origin = match weights.filter(Artifact::is_foreign) {
            Some(weights) => {
                let ModelPaths { exposure, mediators, dropout } = &arguments.models;
                if let Some(unused) = [exposure, mediators, dropout].into_iter().flatten().next() {
                    tracing::warn!("{} is not used, because another tool made the weights.", unused.display());
                }
                weights.expect_imputations(&data.imputations).map(|()| Origin::Given(Box::new(weights)))?
            }
            None => Origin::Models(Box::new(Models::open(inputs, &arguments.models, &data)?)),
        };
        Ok(Self { study: &inputs.context.study, data, nem, origin })
    }

    /// The weights that are treated as known.
    pub fn known(&self) -> Result<Vec<String>> {
        match &self.origin {
            Origin::Models(models) => models.known(self.study),
            Origin::Given(_) => Ok(vec!["weights".to_owned()]),
        }
    }

    /// Says which fits another tool made, since no other note would show it.
    pub fn foreign_fits(&self) -> Result<Vec<Note>> {
        let mut notes: Vec<Note> = Vec::new();
        if let Origin::Models(models) = &self.origin {
            let named = [("exposure", Some(&models.exposure)), ("mediator", Some(&models.mediators))];
            for (name, artifact) in named.into_iter().chain([("drop-out", models.dropout.as_ref())]) {
                if let Some(artifact) = artifact.filter(|artifact| artifact.is_foreign())
                    && artifact.column_names()?.iter().any(|column| column == "term")
                {
                    notes.push(Note::notice(format!("The {name} coefficients come from another tool.")));
                }
            }
        }
        if self.nem.is_foreign() {
            notes.push(match self.study.variance.method {
                Method::Robust => Note::warning(
                    "The natural effect model and its covariance come from another tool, and are not checked against \
                     the weights.",
                ),
                _ => Note::notice("The natural effect model's coefficients come from another tool."),
            });
        }
        Ok(notes)
    }

    /// Calls `work` with one imputation's point estimate, and with the fit of nem.parquet in the same order.
    pub fn with_estimation(
        &self,
        imputation: Option<u32>,
        work: impl FnOnce(&Estimation<'_>, Coefficients) -> Result<()>,
    ) -> Result<()> {
        let study: &Study = self.study;
        let proceed = |weigher: Weigher<'_>| -> Result<()> {
            let nem: Nem<'_> = Nem::new(study, weigher.table)?;
            let estimation: Estimation<'_> = Estimation::new(&weigher, &nem)?;
            let stored: Coefficients =
                nem.align(&coefficients::read_nem(&self.nem, imputation)?.0).map_err(|fault| self.nem.blame(fault))?;
            if study.variance.method != Method::Robust {
                estimation.verify(&stored).map_err(|fault| self.nem.blame(fault))?;
            }
            work(&estimation, stored)
        };
        let result: Result<()> = match &self.origin {
            Origin::Given(weights) => {
                let cohort: Cohort = self.data.sample(imputation)?.cohort;
                let (table, given) = self.data.given_weights(study, &cohort, weights, imputation)?;
                proceed(Weigher::given(&table, &given))
            }
            Origin::Models(models) => {
                let (cohort, table, sources) = models.load(study, &self.data, imputation)?;
                proceed(
                    Weigher::new(study, &self.data.plan, &cohort, &table, &sources)
                        .map_err(|fault| models.blame(fault))?,
                )
            }
        };
        result.map_err(within_imputation(imputation))
    }
}
