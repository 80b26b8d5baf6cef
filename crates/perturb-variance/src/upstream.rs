//! The stage's inputs, and the point estimate that it rebuilds from them.

use crate::Arguments;
use longmed_artifact::schema::coefficients;
use longmed_artifact::{Artifact, Kind};
use longmed_mediation::variance::Estimation;
use longmed_mediation::weights::Weigher;
use longmed_mediation::{Coefficients, Cohort, Nem};
use longmed_message::{Fault, Result};
use longmed_stage::{Data, Inputs, Models};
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
        let consult: bool = nem.is_foreign() || inputs.is_foreign(Kind::Weights);
        let weights: Option<Artifact> = consult.then(|| inputs.open(Kind::Weights, &arguments.weights)).transpose()?;
        let origin: Origin = match weights.filter(Artifact::is_foreign) {
            Some(weights) => {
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

    /// Calls `work` with one imputation's point estimate, and with the fit of nem.parquet in the same order.
    pub fn with_estimation(
        &self,
        imputation: Option<u32>,
        work: impl FnOnce(&Estimation<'_>, Coefficients) -> Result<()>,
    ) -> Result<()> {
        let (study, cohort): (&Study, Cohort) = (self.study, self.data.sample(imputation)?.cohort);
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
                let (table, given) = self.data.given_weights(study, &cohort, weights, imputation)?;
                proceed(Weigher::given(&table, &given))
            }
            Origin::Models(models) => {
                let (table, sources) = models.load(study, &self.data.plan, &cohort, imputation)?;
                proceed(
                    Weigher::new(study, &self.data.plan, &cohort, &table, &sources)
                        .map_err(|fault| models.blame(fault))?,
                )
            }
        };
        result.map_err(|fault: Fault| {
            imputation.map_or(fault.clone(), |number| fault.within(format!("imputation {number}")))
        })
    }
}
