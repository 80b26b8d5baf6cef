//! The stage's inputs, and the point estimate that it rebuilds from them.

use crate::arguments::Arguments;
use crate::shard::Shard;
use longmed_artifact::schema::coefficients;
use longmed_artifact::{Artifact, Kind};
use longmed_mediation::Coefficients;
use longmed_mediation::estimator::{Estimators, FitName, Replicates, Resampling};
use longmed_message::{Note, Result};
use longmed_stage::{Data, Halves, Inputs, Job, Loaded, Progress, Supply, codes, fitted_to, within_imputation};
use longmed_study::{Method, Study};

pub(crate) struct Upstream<'a> {
    study: &'a Study,
    pub data: Data,
    pub supply: Supply,
    nem: Artifact,
    /// Under `subsample`, the replaced stages that each replicate runs again.
    halves: Option<Halves<'a>>,
}

impl<'a> Upstream<'a> {
    pub fn open(inputs: &mut Inputs<'a>, arguments: &Arguments) -> Result<Self> {
        let study = &inputs.context.study;
        let (kind, given) = fitted_to(study, &arguments.weights, &arguments.imputed)?;
        let data = Data::open(inputs, &arguments.data)?;
        let nem = inputs.open(Kind::Nem, &arguments.nem)?;
        nem.expect_imputations(&data.imputations)?;

        // Our own fit records whose weights it had. Another tool's does not, and then the weights file must say.
        let supply = if given.is_some() || nem.is_foreign() || inputs.is_foreign(kind) {
            let rows = inputs.open(kind, &given)?;
            Supply::behind(inputs, rows, &arguments.models, &data)?.0
        } else {
            Supply::own(inputs, &arguments.models, &data)?
        };

        Halves::require_repeatable(inputs.context, &supply)?;
        let halves = Halves::of(inputs.context);
        halves.iter().for_each(|halves| inputs.depend_on(halves.basis()));
        Ok(Self { study, data, supply, nem, halves })
    }

    /// A shard's replicates of one data set, which `job` is about to write.
    pub fn resample(
        &self,
        loaded: &Loaded,
        estimators: &Estimators<'_>,
        shard: Shard,
        job: &Job,
        progress: &Progress,
    ) -> Result<(Replicates, Vec<Note>)> {
        let settings = &self.study.variance;
        let imputation = loaded.sample.imputation.unwrap_or(0) as usize;
        let progress = &|count| progress.advance(count);
        let run = Resampling { settings, imputation, batches: shard.batches(settings), progress };

        match &self.halves {
            None => estimators.resample(&run),
            Some(halves) => Ok((halves.resample(estimators, &run, &self.data, &loaded.sample, &job.path)?, Vec::new())),
        }
    }

    /// Says what other tools made, since no other note would show it.
    pub fn notes(&self) -> Result<Vec<Note>> {
        let of_nem = self.nem.is_foreign().then(|| match self.study.variance.method {
            Method::Robust => codes::UNCHECKED_FIT.warning(
                "The natural effect model and its covariance come from another tool, and are not checked against the weights.",
            ),
            _ => codes::FOREIGN_FIT.notice("The natural effect model's coefficients come from another tool."),
        });
        Ok(self.supply.notes(self.study)?.into_iter().chain(of_nem).collect())
    }

    /// Calls `work` with one imputation, its estimators, and the fit of nem.parquet if another tool made that.
    pub fn with_estimators(
        &self,
        imputation: Option<u32>,
        work: impl FnOnce(&Loaded, &Estimators<'_>, Option<Coefficients>) -> Result<()>,
    ) -> Result<()> {
        let loaded = self.supply.load(self.study, &self.data, imputation).map_err(within_imputation(imputation))?;

        let mut has_started = false;
        let done =
            loaded.ingredients.with_estimators(loaded.dataset(self.study, &self.data), &loaded.table, |estimators| {
                has_started = true;
                let stored = &coefficients::read_fits(&self.nem, imputation)?[&FitName::Main];
                let stored = estimators.accept(stored).map_err(|fault| self.nem.blame(fault))?;
                work(&loaded, estimators, self.nem.is_foreign().then_some(stored))
            });
        done.map_err(|fault| if has_started { fault } else { self.supply.blame(fault) })
            .map_err(within_imputation(imputation))
    }
}
