//! The artifacts of one run, opened, checked against each other, and pooled into an analysis.

use crate::arguments::Arguments;
use crate::circumstances::{Circumstances, Foreign};
use longmed_analysis::{Analysis, Examined, Pooling};
use longmed_artifact::schema::coefficients::{self, VarianceDetails};
use longmed_artifact::schema::{influence, replicates};
use longmed_artifact::{Artifact, Kind, hash_file};
use longmed_mediation::estimator::{Estimates, FitName, Inferred, Replicates};
use longmed_mediation::{Coefficients, Nem};
use longmed_message::{Note, Result, refuse};
use longmed_regression::threads;
use longmed_stage::{Context, Data, Inputs, Loaded, Supply, codes, fitted_to};
use longmed_study::Study;
use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) struct Run<'a> {
    pub study: &'a Study,
    data: Data,
    supply: Supply,
    /// The weights or imputed outcomes, if longmed made them.
    rows: Option<Artifact>,
    nem: Artifact,
    variance: Artifact,
    replicates: Option<Artifact>,
    influence: Option<Artifact>,
    /// `None` if another tool found the covariance.
    method: Option<VarianceDetails>,
}

impl<'a> Run<'a> {
    pub fn open(inputs: &mut Inputs<'a>, arguments: &Arguments) -> Result<Self> {
        let study = &inputs.context.study;
        let (kind, given) = fitted_to(study, &arguments.weights, &arguments.imputed)?;
        let data = Data::open(inputs, &arguments.data)?;

        // The data file may be absent, as on a cluster's node, but must not have become another.
        let origin = data.origin.as_ref().filter(|origin| !origin.given);
        if origin.is_some_and(|origin| hash_file(&study.data.path).is_ok_and(|hash| hash != origin.hash)) {
            refuse!(
                codes::STALE_INPUT,
                "{} has changed since {} was made from it. Run prepare-data and the stages after it again.",
                study.data.path.display(),
                data.artifact.path.display()
            );
        }

        let rows = inputs.open(kind, &given)?;
        let (supply, rows) = Supply::behind(inputs, rows, &arguments.models, &data)?;
        let nem = inputs.open(Kind::Nem, &arguments.nem)?;
        let variance = inputs.open(Kind::Variance, &arguments.variance)?;
        [&nem, &variance].into_iter().try_for_each(|artifact| artifact.expect_imputations(&data.imputations))?;

        let method = coefficients::variance_details(&variance)?;
        let mut companion = |kind: Kind, given: &Option<std::path::PathBuf>| {
            let artifact = inputs.open(kind, given)?;
            if artifact.is_foreign() {
                let (path, variance) = (artifact.path.display(), variance.path.display());
                refuse!(codes::STALE_INPUT, "{path} was not written with {variance}. Run perturb-variance again.");
            }
            Ok(artifact)
        };
        let is_resampled = method.is_some() && study.variance.method.resamples();
        let replicates = is_resampled.then(|| companion(Kind::Replicates, &arguments.replicates)).transpose()?;
        let beside = Some(influence::beside(&variance.path));
        let influence =
            influence::is_written_with(&variance).then(|| companion(Kind::Influence, &beside)).transpose()?;

        Ok(Self { study, data, supply, rows, nem, variance, replicates, influence, method })
    }

    pub fn circumstances(&self, context: &Context) -> Result<Circumstances> {
        let later = [(Kind::Nem, &self.nem), (Kind::Variance, &self.variance)];
        let all = std::iter::once((Kind::Data, &self.data.artifact)).chain(self.supply.artifacts()).chain(later);
        let describe = |(kind, artifact): (Kind, &Artifact)| {
            let has_coefficients = kind != Kind::Data && artifact.column_names()?.iter().any(|name| name == "term");
            Ok(Foreign { kind, hash: artifact.identity.clone(), source: context.source_of(artifact), has_coefficients })
        };

        Ok(Circumstances {
            origin: self.data.origin.clone(),
            method: self.method.clone(),
            foreign_inputs: all.filter(|(_, artifact)| artifact.is_foreign()).map(describe).collect::<Result<_>>()?,
            without_model: self.supply.known(self.study)?,
        })
    }

    /// The analysis, and those of its notes that no earlier stage has logged.
    pub fn analyse(&self) -> Result<(Analysis, Vec<Note>)> {
        let mut pooling = Pooling::new(self.study, &self.data.plan);
        let mut first: Option<Arc<Loaded>> = None;

        for &imputation in &self.data.imputations {
            let (loaded, stored) =
                threads::join(|| self.supply.load(self.study, &self.data, imputation), || self.stored(imputation));
            let (loaded, (fits, replicates)) = (loaded?, stored?);
            let estimates = self.estimates(&loaded, fits, &replicates)?;
            pooling.add(&loaded.sample, (&loaded.table, &loaded.ingredients), estimates, replicates.0.len())?;
            first.get_or_insert(loaded);
        }

        let Some(first) = first else { refuse!(codes::INPUT_ABSENT, "the prepared data hold no data set.") };
        // These are read last, since they take the most memory.
        let fitted_to = first.fitted_to(self.study, &self.data, self.rows.as_ref())?;
        let examined = Examined { table: &first.table, ingredients: &first.ingredients, fitted_to: &fitted_to };

        let inputs = self.supply.artifacts().into_iter().map(|(_, artifact)| artifact);
        let of_stages = inputs.chain(&self.rows).chain([&self.nem, &self.variance]).flat_map(Artifact::notes);
        let earlier = self.data.notes.iter().cloned().chain(of_stages).collect();

        let (mut analysis, notes) = pooling.finish(&first.sample.cohort, &examined, earlier)?;
        analysis.labels.clone_from(&self.data.labels);
        Ok((analysis, notes))
    }

    /// One imputation's fits and replicates.
    fn stored(&self, imputation: Option<u32>) -> Result<(BTreeMap<FitName, Coefficients>, Replicates)> {
        let fits = coefficients::read_fits(&self.variance, imputation)?;
        if self.method.is_none() {
            self.check_foreign_variance(&fits[&FitName::Main], imputation)?;
        }

        let replicates =
            self.replicates.as_ref().map(|artifact| replicates::read_named(artifact, imputation)).transpose()?;
        Ok((fits, replicates.unwrap_or_default()))
    }

    fn estimates(
        &self,
        loaded: &Loaded,
        fits: BTreeMap<FitName, Coefficients>,
        replicates: &Replicates,
    ) -> Result<Estimates> {
        let model = Nem::new(self.study, &loaded.table)?.effect_model();
        let inferred = |(name, fit): (FitName, Coefficients)| {
            Ok((name, Inferred { coefficients: model.align(&fit)?, draws: replicates.draws(name), influence: None }))
        };
        // Another tool's fits with fewer mediators would have no joint covariance.
        let is_usable =
            |(name, _): &(FitName, Coefficients)| self.method.is_some() || !matches!(name, FitName::Leading(_));
        let fits = fits.into_iter().filter(is_usable).map(inferred).collect::<Result<_>>()?;

        let mut estimates = Estimates { imputation: loaded.sample.imputation, model, fits };
        self.influence.iter().try_for_each(|artifact| influence::read_into(artifact, &mut estimates))?;
        Ok(estimates)
    }

    /// Another tool's covariance has no fingerprint, so its estimates must show that it belongs to this fit.
    fn check_foreign_variance(&self, stored: &Coefficients, imputation: Option<u32>) -> Result<()> {
        let fit = &coefficients::read_fits(&self.nem, imputation)?[&FitName::Main];
        let stored =
            stored.aligned(&fit.names, |i| fit.estimates[i].is_none()).map_err(|fault| self.variance.blame(fault))?;
        let (variance, nem) = (self.variance.path.display(), self.nem.path.display());

        if let Some(i) = fit.first_difference(&stored) {
            refuse!(
                codes::STALE_INPUT,
                "{variance} and {nem} belong to different runs: their estimates of {} differ. Find the covariance again.",
                fit.names[i]
            );
        }
        if longmed_regression::SemidefiniteRoot::new(&stored.covariance, 1e-10).is_none() {
            refuse!(
                longmed_mediation::codes::STORED_INVALID,
                "{variance}: the covariance is not positive semidefinite. Store it at full precision."
            );
        }
        Ok(())
    }
}
