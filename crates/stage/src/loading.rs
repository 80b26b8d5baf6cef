//! Reads the prepared data and the weight models, as the stages after them need them.

use crate::inputs::Inputs;
use crate::memory::Memory;
use crate::{codes, log};
use clap::Args;
use longmed_artifact::schema::data::{self, Details, Origin};
use longmed_artifact::schema::{coefficients, known, weights};
use longmed_artifact::{Artifact, Kind, Table};
use longmed_intake::{Intake, Prepared, Sample};
use longmed_mediation::weights::{Source, Sources, expand};
use longmed_mediation::{Coefficients, Cohort, Dataset, Expanded};
use longmed_message::{Fault, Note, Result};
use longmed_study::{Labels, Layout, Plan, Study};
use std::path::PathBuf;
use std::sync::Arc;

/// data.parquet, with the study resolved against it.
pub struct Data {
    pub artifact: Artifact,
    pub layout: Arc<Layout>,
    pub plan: Plan,
    pub imputations: Vec<Option<u32>>,
    /// `None` if another tool prepared the data.
    pub origin: Option<Origin>,
    pub notes: Vec<Note>,
    /// The variables' labels: the study's, or else those of the user's file.
    pub labels: Labels,
    /// Another tool's file is read whole.
    foreign: Vec<Arc<Sample>>,
    /// Beside each of those, its columns of `[data] keep`.
    foreign_kept: Vec<Cohort>,
    /// In a subsample, the values of a* that its subjects have in the whole cohort.
    pub(crate) a_star: Option<Vec<f64>>,
    pub(crate) memory: Arc<Memory>,
}

impl Data {
    pub fn open(inputs: &mut Inputs<'_>, given: &Option<PathBuf>) -> Result<Self> {
        let artifact = inputs.open(Kind::Data, given)?;
        let study = &inputs.context.study;
        let memory = inputs.context.memory.clone();
        let labels = data::labels(&artifact)?.overridden_by(study);
        if let Some(Details { origin, layout }) = data::describe(&artifact)? {
            let (plan, imputations, notes) =
                (Plan::new(study, &layout)?, artifact.imputations()?, data::notes(&artifact, study));
            return Ok(Self {
                artifact,
                layout,
                plan,
                imputations,
                origin: Some(origin),
                notes,
                labels,
                foreign: Vec::new(),
                foreign_kept: Vec::new(),
                a_star: None,
                memory,
            });
        }
        let Intake { prepared, kept, .. } = data::take_in_foreign(&artifact, study)?;
        let Prepared { layout, plan, samples, mut notes } = prepared;
        notes.extend(samples[0].notes.clone());
        Ok(Self {
            artifact,
            layout,
            plan,
            imputations: samples.iter().map(|sample| sample.imputation).collect(),
            origin: None,
            notes,
            labels,
            foreign: samples.into_iter().map(Arc::new).collect(),
            foreign_kept: kept,
            a_star: None,
            memory,
        })
    }

    pub fn sample(&self, imputation: Option<u32>) -> Result<Sample> {
        self.shared_sample(imputation).map(Arc::unwrap_or_clone)
    }

    /// The same, without a copy of one that is in memory already.
    pub fn shared_sample(&self, imputation: Option<u32>) -> Result<Arc<Sample>> {
        let mut known = self.foreign.iter().cloned().chain(self.memory.sample(&self.artifact.identity));
        if let Some(sample) = known.find(|sample| sample.imputation == imputation) {
            return Ok(sample);
        }

        let sample = Arc::new(data::read(&self.artifact, &self.layout, imputation)?);
        self.memory.keep_sample(&self.artifact.identity, &sample);
        Ok(sample)
    }

    /// One imputation's subjects with the columns of `[data] keep`.
    #[doc(hidden)]
    pub fn kept(&self, imputation: Option<u32>) -> Result<Option<Cohort>> {
        match self.foreign.iter().position(|sample| sample.imputation == imputation) {
            Some(place) => Ok(self.foreign_kept.get(place).cloned()),
            None => data::kept(&self.artifact, imputation),
        }
    }

    /// A cohort's expanded table, with each row's weight from a weights file, joined by key.
    pub fn given_weights(
        &self,
        study: &Study,
        cohort: &Cohort,
        stored: &Artifact,
        imputation: Option<u32>,
    ) -> Result<(Expanded, Vec<f64>)> {
        let mut table = Expanded::new(study, &self.plan, cohort)?;
        let given = weights::read_for(stored, imputation, study, &mut table)?;
        Ok((table, given))
    }
}

#[derive(Args, Clone, Debug, Default)]
pub struct ModelPaths {
    /// The exposure model, or another tool's `id, probability` [default: DIR/exposure.parquet]
    #[arg(long, value_name = "FILE")]
    pub exposure: Option<PathBuf>,
    /// The mediator models, or another tool's `id, t, a_star, density` [default: DIR/mediators.parquet]
    #[arg(long, value_name = "FILE")]
    pub mediators: Option<PathBuf>,
    /// The drop-out models, or another tool's `id, t, probability` [default: DIR/dropout.parquet]
    #[arg(long, value_name = "FILE")]
    pub dropout: Option<PathBuf>,
}

/// The artifacts from which the weights are made.
pub struct Models {
    pub exposure: Artifact,
    pub mediators: Artifact,
    pub dropout: Option<Artifact>,
}

/// Whether a file holds probabilities or densities in the column `name`, in place of coefficients.
fn is_known(artifact: &Artifact, name: &str) -> Result<bool> {
    let columns = artifact.column_names()?;
    Ok(!columns.iter().any(|column| column == "term") && columns.iter().any(|column| column == name || column == "id"))
}

impl ModelPaths {
    /// Each flag, in the order of the stages.
    #[doc(hidden)]
    pub fn all(&self) -> [&Option<PathBuf>; 3] {
        [&self.exposure, &self.mediators, &self.dropout]
    }
}

impl Models {
    pub fn open(inputs: &mut Inputs<'_>, paths: &ModelPaths, data: &Data) -> Result<Self> {
        let exposure = inputs.open(Kind::Exposure, &paths.exposure)?;
        let mediators = inputs.open(Kind::Mediators, &paths.mediators)?;
        let dropout =
            (!data.plan.dropout.is_empty()).then(|| inputs.open(Kind::Dropout, &paths.dropout)).transpose()?;
        if paths.dropout.is_some() && dropout.is_none() {
            log::notes([&codes::NOT_USED.warning("--dropout is not used, because the study has no drop-out model.")]);
        }
        let models = Self { exposure, mediators, dropout };
        models.artifacts().try_for_each(|artifact| artifact.expect_imputations(&data.imputations))?;
        Ok(models)
    }

    pub fn artifacts(&self) -> impl Iterator<Item = &Artifact> {
        [&self.exposure, &self.mediators].into_iter().chain(&self.dropout)
    }

    /// The weights whose estimation no variance can allow for, since only their values are given.
    pub fn known(&self, study: &Study) -> Result<Vec<String>> {
        let mut known: Vec<String> = Vec::new();
        let exposure = Some(&self.exposure).filter(|_| study.exposure.weighting);
        for (artifact, column, name) in [
            (exposure, "probability", "exposure"),
            (Some(&self.mediators), "density", "mediator"),
            (self.dropout.as_ref(), "probability", "drop-out"),
        ] {
            if artifact.map_or(Ok(false), |artifact| is_known(artifact, column))? {
                known.push(format!("{name} weights"));
            }
        }
        Ok(known)
    }

    /// One imputation's coefficients from each artifact, or `None` where it holds probabilities or densities.
    pub fn fits(&self, imputation: Option<u32>) -> Result<Vec<Option<Vec<Coefficients>>>> {
        let read = |(artifact, column): (&Artifact, &str)| -> Result<Option<Vec<Coefficients>>> {
            (!is_known(artifact, column)?).then(|| coefficients::read(artifact, imputation)).transpose()
        };
        self.artifacts().zip(["probability", "density", "probability"]).map(read).collect()
    }

    /// One imputation's cohort and expanded table, and what its weights are made from.
    pub fn load(&self, study: &Study, data: &Data, imputation: Option<u32>) -> Result<(Cohort, Expanded, Sources)> {
        self.load_sample(study, data, imputation)
            .map(|(sample, table, sources)| (Arc::unwrap_or_clone(sample).cohort, table, sources))
    }

    pub(crate) fn load_sample(
        &self,
        study: &Study,
        data: &Data,
        imputation: Option<u32>,
    ) -> Result<(Arc<Sample>, Expanded, Sources)> {
        let (sample, fits) = rayon::join(|| data.shared_sample(imputation), || self.fits(imputation));
        let sample = sample?;
        let (plan, cohort) = (&data.plan, &sample.cohort);
        let mut fits = fits?.into_iter();
        let mut source = |artifact: &Artifact, decode: &dyn Fn(&Table) -> Result<Source>| -> Result<Source> {
            match fits.next().flatten() {
                Some(fits) => Ok(Source::Models(fits)),
                None => decode(&artifact.table(imputation, &|_| true)?).map_err(|fault| artifact.blame(fault)),
            }
        };
        let last = plan.last_outcome_wave();
        let exposure = source(&self.exposure, &|rows| known::exposure(rows, study, cohort))?;
        let mut table = expand(study, plan, cohort, &exposure)?;
        data.a_star.iter().for_each(|whole| table.a_star.clone_from(whole));
        let continuous = study.exposure.is_continuous();
        let mediators =
            source(&self.mediators, &|rows| known::mediators(rows, cohort, &plan.mediators, last, &table, continuous))?;
        let dropout: Source = match &self.dropout {
            Some(artifact) => source(artifact, &|rows| known::dropout(rows, cohort, &plan.dropout, last))?,
            None => Source::Models(Vec::new()),
        };
        Ok((sample, table, Sources { exposure, mediators, dropout }))
    }

    /// The density of each subject's mediators under its own exposure, if another tool supplied the densities.
    #[doc(hidden)]
    pub fn observed_densities(
        &self,
        data: Dataset<'_>,
        table: &Expanded,
        imputation: Option<u32>,
    ) -> Result<Option<Source>> {
        if !is_known(&self.mediators, "density")? {
            return Ok(None);
        }

        let rows = self.mediators.table(imputation, &|_| true)?;
        let Dataset { study, plan, cohort } = data;
        let (last, continuous) = (plan.last_outcome_wave(), study.exposure.is_continuous());
        let (_, observed) = known::mediator_densities(&rows, cohort, &plan.mediators, last, table, continuous)?;
        Ok(Some(observed))
    }

    /// Names the files that other tools wrote, in a fault that one of them may have caused.
    pub fn blame(&self, fault: Fault) -> Fault {
        let foreign = self.artifacts().filter(|artifact| artifact.is_foreign());
        let paths: Vec<String> = foreign.map(|artifact| artifact.path.display().to_string()).collect();
        if paths.is_empty() { fault } else { fault.within(paths.join(" or ")) }
    }
}
