//! The artifacts of one run, opened and checked against each other.

use crate::Arguments;
use longmed_artifact::schema::coefficients::{self, VarianceDetails};
use longmed_artifact::schema::{replicates, weights};
use longmed_artifact::{Artifact, Kind, hash_file};
use longmed_intake::{Account, Sample};
use longmed_mediation::variance::Replicate;
use longmed_mediation::{Coefficients, Cohort, Expanded};
use longmed_message::{Note, Result, refuse};
use longmed_stage::{Data, Inputs, Models};
use longmed_study::Study;

pub(crate) struct Run<'a> {
    pub study: &'a Study,
    pub data: Data,
    /// `None` if another tool made the weights.
    pub models: Option<Models>,
    pub weights: Artifact,
    pub nem: Artifact,
    pub variance: Artifact,
    replicates: Option<Artifact>,
    /// `None` if another tool found the covariance.
    pub method: Option<VarianceDetails>,
}

/// What a run holds of one imputation, or of the only data set.
pub(crate) struct Imputation {
    pub number: Option<u32>,
    pub account: Account,
    pub table: Expanded,
    /// With the covariance of the study's method.
    pub coefficients: Coefficients,
    /// The same under untruncated weights, if the study truncates.
    pub untruncated: Option<Coefficients>,
    pub replicates: Vec<Replicate>,
}

impl<'a> Run<'a> {
    pub fn open(inputs: &mut Inputs<'a>, arguments: &Arguments) -> Result<Self> {
        let study: &Study = &inputs.context.study;
        let data: Data = Data::open(inputs, &arguments.data)?;
        // The data file may be absent, as on a cluster's node, but must not have become another.
        if data
            .origin
            .as_ref()
            .is_some_and(|origin| !origin.given && hash_file(&study.data.path).is_ok_and(|hash| hash != origin.hash))
        {
            let (source, prepared) = (study.data.path.display(), data.artifact.path.display());
            refuse!(
                "{source} has changed since {prepared} was made from it. Run prepare-data and the stages after it again."
            );
        }
        let weights: Artifact = inputs.open(Kind::Weights, &arguments.weights)?;
        let models: Option<Models> =
            (!weights.is_foreign()).then(|| Models::open(inputs, &arguments.models, &data)).transpose()?;
        let (nem, variance): (Artifact, Artifact) =
            (inputs.open(Kind::Nem, &arguments.nem)?, inputs.open(Kind::Variance, &arguments.variance)?);
        let method: Option<VarianceDetails> = coefficients::variance_details(&variance)?;
        let resampled: bool = method.is_some() && study.variance.method.resamples();
        let replicates: Option<Artifact> =
            resampled.then(|| inputs.open(Kind::Replicates, &arguments.replicates)).transpose()?;
        if let Some(replicates) = replicates.as_ref().filter(|replicates| replicates.is_foreign()) {
            refuse!(
                "{} was not written with {}. Run perturb-variance again.",
                replicates.path.display(),
                variance.path.display()
            );
        }
        [&weights, &nem, &variance]
            .into_iter()
            .try_for_each(|artifact| artifact.expect_imputations(&data.imputations))?;
        Ok(Self { study, data, models, weights, nem, variance, replicates, method })
    }

    /// What the study and every earlier stage had to say.
    pub fn notes(&self) -> Vec<Note> {
        let artifacts =
            self.models.iter().flat_map(Models::artifacts).chain([&self.weights, &self.nem, &self.variance]);
        self.data
            .plan
            .notes
            .iter()
            .chain(&self.data.notes)
            .cloned()
            .chain(artifacts.flat_map(Artifact::notes))
            .collect()
    }

    /// Every imputation, and the data of the first, which the diagnostics describe.
    pub fn imputations(&self) -> Result<(Vec<Imputation>, Cohort)> {
        let (first, cohort): (Imputation, Cohort) = self.imputation(self.data.imputations[0])?;
        let others = self.data.imputations[1..].iter().map(|&number| Ok(self.imputation(number)?.0));
        Ok((std::iter::once(Ok(first)).chain(others).collect::<Result<_>>()?, cohort))
    }

    fn imputation(&self, number: Option<u32>) -> Result<(Imputation, Cohort)> {
        let Sample { cohort, account, .. } = self.data.sample(number)?;
        let mut table: Expanded = Expanded::new(self.study, &self.data.plan, &cohort)?;
        if self.study.exposure.is_continuous() {
            weights::read_for(&self.weights, number, self.study, &mut table)?;
        }
        let (coefficients, untruncated) = coefficients::read_nem(&self.variance, number)?;
        if self.variance.is_foreign() {
            self.check_foreign_variance(&coefficients, number)?;
        }
        let replicates: Vec<Replicate> =
            self.replicates.as_ref().map_or(Ok(Vec::new()), |artifact| replicates::read(artifact, number))?;
        Ok((Imputation { number, account, table, coefficients, untruncated, replicates }, cohort))
    }

    /// Another tool's covariance has no fingerprint, so its estimates must show that it belongs to this fit.
    fn check_foreign_variance(&self, stored: &Coefficients, number: Option<u32>) -> Result<()> {
        let fit: Coefficients = coefficients::read_nem(&self.nem, number)?.0;
        let stored: Coefficients =
            stored.aligned(&fit.names, |i| fit.estimates[i].is_none()).map_err(|fault| self.variance.blame(fault))?;
        let (found, wanted): (Vec<f64>, Vec<f64>) = (stored.values(), fit.values());
        let (variance, nem) = (self.variance.path.display(), self.nem.path.display());
        if let Some(i) =
            (0..found.len()).find(|&i| (found[i] - wanted[i]).abs() > 0.01 * fit.std_error(i) + 1e-8 * wanted[i].abs())
        {
            refuse!(
                "{variance} and {nem} belong to different runs: their estimates of {} differ. Find the covariance again.",
                fit.names[i]
            );
        }
        if longmed_regression::SemidefiniteRoot::new(&stored.covariance, 1e-10).is_none() {
            refuse!("{variance}: the covariance is not positive semidefinite. Store it at full precision.");
        }
        Ok(())
    }
}
