//! The weights of the first imputation's rows, as far as they are known.

use super::models::Fits;
use crate::findings::Findings;
use longmed_artifact::schema::weights::{read_factors, read_for};
use longmed_mediation::weights::{Caps, Factors, Source, Sources, Weigher, Weights};
use longmed_mediation::{Cohort, Expanded};
use longmed_message::Result;

pub(crate) struct Rows<'a> {
    pub table: &'a Expanded,
    /// Each row's weight in the fit.
    pub weight: Vec<f64>,
    /// `None` if another tool made the weights. Its own `weight` is empty.
    pub factors: Option<Factors>,
    /// The same weights before truncation, and the caps that the study puts on them.
    pub uncapped: Weights<1>,
    pub caps: Caps<1>,
}

impl<'a> Rows<'a> {
    pub fn read(findings: &Findings<'a>, cohort: &Cohort, models: &Fits) -> Result<Self> {
        let (run, study, table, number) =
            (findings.run, findings.study, findings.nem.table, findings.imputations[0].number);
        if run.weights.is_foreign() {
            let weight: Vec<f64> = read_for(&run.weights, number, study, &mut table.clone())?;
            return Ok(Self {
                table,
                uncapped: Weights::given(table, &weight),
                weight,
                factors: None,
                caps: Caps::NONE,
            });
        }
        let mut factors: Factors = read_factors(&run.weights, number, table)?;
        // A subject who left before any outcome has no row in the file, yet counts for balance and for a cap.
        if factors.exposure.iter().any(|weight| weight.is_nan())
            && let Some(exposure) = models.exposure(run, cohort)?
        {
            let sources: Sources =
                Sources { exposure, mediators: Source::Known(Vec::new()), dropout: Source::Known(Vec::new()) };
            let weights: Weights<1> = Weigher::new(study, &run.data.plan, cohort, table, &sources)?.point();
            factors.exposure = weights.exposure.iter().map(|weight| weight.0[0]).collect();
        }
        let uncapped: Weights<1> = factors.untruncated();
        let caps: Caps<1> = uncapped.caps(table, study.weights.truncation);
        Ok(Self { table, weight: std::mem::take(&mut factors.weight), factors: Some(factors), uncapped, caps })
    }

    /// The first row of a subject's visit to an outcome wave, unless the subject has left.
    pub fn first_row(&self, subject: usize, wave: usize) -> Option<usize> {
        self.table.visits(subject).nth(wave).map(|visit| visit * self.table.copies)
    }

    /// The sampling weight times the drop-out weight, with which those present stand for the population.
    pub fn population(&self, subject: usize, row: usize) -> f64 {
        self.table.sampling.weight(subject) * self.factors.as_ref().map_or(1.0, |factors| factors.dropout[row])
    }

    /// The exposure weight, after any cap of its own.
    pub fn exposure(&self, subject: usize) -> f64 {
        self.uncapped.exposure[subject].0[0].min(self.caps.exposure.0[0])
    }
}
