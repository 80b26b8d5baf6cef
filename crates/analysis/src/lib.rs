//! One analysis from start to end, in memory. The `longmed` crate re-exports this, and has an example.
//!
//! [`analyse`] makes the calls that the stages make, without the files between them, and so gives the same numbers.

mod pooling;
mod results;

use arrow_array::RecordBatch;
use longmed_intake::{Intake, Prepared, Sample};
use longmed_mediation::estimator::{FittedTo, Ingredients, Resampling};
use longmed_mediation::variance::batches;
use longmed_mediation::{Dataset, Expanded, pool_notes, within_imputation};
use longmed_message::{Code, Note, Result};
use longmed_study::{Labels, Study};

pub use pooling::{Examined, Pooling};
pub use results::{Analysed, Analysis, WeightRow};

/// The code of the refusal to analyse in memory a study that replaces a stage.
const NEEDS_FOLDER: Code = Code::new("needs-folder");

/// Where a study's rows come from.
#[derive(Clone, Copy, Debug)]
pub enum Rows<'a> {
    /// The file that the study names.
    File,
    /// A table in memory.
    Table(&'a RecordBatch),
}

impl<'a> Rows<'a> {
    /// The study's cohorts, and the variable labels that the data hold.
    pub fn prepare(self, study: &Study) -> Result<(Prepared, Labels)> {
        Intake::read(study, self.table()).map(|intake| (intake.prepared, intake.labels))
    }

    /// The table, unless the rows are in a file.
    pub fn table(self) -> Option<&'a RecordBatch> {
        match self {
            Self::File => None,
            Self::Table(table) => Some(table),
        }
    }
}

/// Analyses a table as a study says. It touches no file: the table takes the place of the one that `path` names.
///
/// The work runs on the current [rayon](https://docs.rs/rayon) thread pool, whose size changes no result.
pub fn analyse(study: &Study, table: &RecordBatch) -> Result<Analysis> {
    analyse_rows(study, Rows::Table(table), &|_| ())
}

/// As [`analyse`]. `progress` is called between the steps with 0, and during resampling with each number of new replicates.
pub fn analyse_rows(study: &Study, rows: Rows<'_>, progress: &(dyn Fn(usize) + Sync)) -> Result<Analysis> {
    if let Some((stage, _)) = study.stages.first() {
        let message = format!(
            "the study replaces {stage} in [stages], and that needs files. Run it in a folder, with `Pipeline` or `longmed run`."
        );
        return Err(NEEDS_FOLDER.fault(message).at("stages"));
    }

    let Intake { prepared, labels, kept, .. } = Intake::read(study, rows.table())?;
    let Prepared { plan, samples, mut notes, .. } = prepared;
    notes.extend(pool_notes(samples.iter().map(|sample| (sample.imputation, &sample.notes[..]))));

    let mut pooling = Pooling::new(study, &plan);
    let mut all = Vec::new();
    let mut own_notes = Vec::new();
    for sample in &samples {
        let data = Dataset { study, plan: &plan, cohort: &sample.cohort };
        let mut notes = Vec::new();
        let examined = estimate(data, sample, &mut pooling, &mut notes, progress);
        all.push(examined.map_err(within_imputation(sample.imputation))?);
        own_notes.push(notes);
    }
    notes.extend(pool_notes(samples.iter().zip(&own_notes).map(|(sample, notes)| (sample.imputation, &notes[..]))));

    progress(0);
    let (table, ingredients, fitted_to) = &all[0];
    let mut analysis = pooling.finish(&samples[0].cohort, &Examined { table, ingredients, fitted_to }, notes)?.0;
    analysis.labels = labels.overridden_by(study);
    for ((analysed, (table, _, fitted_to)), kept) in analysis.datasets.iter_mut().zip(all).zip(kept) {
        analysed.kept = (!study.keep.is_empty()).then_some(kept);
        analysed.rows = Some((table, fitted_to));
    }
    Ok(analysis)
}

/// Estimates one data set's natural effect model with its variance, and adds it to `pooling`.
fn estimate(
    data: Dataset<'_>,
    sample: &Sample,
    pooling: &mut Pooling<'_>,
    notes: &mut Vec<Note>,
    progress: &(dyn Fn(usize) + Sync),
) -> Result<(Expanded, Ingredients, FittedTo)> {
    let settings = &data.study.variance;
    progress(0);
    let (ingredients, table) = Ingredients::fit(data, notes)?;
    progress(0);
    let fitted_to = ingredients.apply(data, &table, notes)?;

    progress(0);
    let (estimates, replicates) = ingredients.with_estimators(data, &table, |estimators| {
        let imputation = sample.imputation.unwrap_or(0) as usize;
        let run = Resampling { settings, imputation, batches: 0..batches(settings.replicates), progress };
        let (replicates, of_replicates) = estimators.resample(&run)?;
        let (estimates, of_variance) = estimators.conclude(settings, sample.imputation, &replicates)?;

        notes.extend([estimators.fit().notes.clone(), of_replicates, of_variance].concat());
        Ok((estimates, replicates.0.len()))
    })?;

    pooling.add(sample, (&table, &ingredients), estimates, replicates)?;
    Ok((table, ingredients, fitted_to))
}
