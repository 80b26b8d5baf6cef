//! Analyses one data file under several variance methods, with the functions that the stages call.

use longmed_intake::{Prepared, prepare};
use longmed_mediation::effects::{self, Analysis, Effect};
use longmed_mediation::variance::{Estimation, batches};
use longmed_mediation::weights::{Source, Sources, Weigher, expand};
use longmed_mediation::{Cohort, Contrasts, Expanded, Nem, fit_steps};
use longmed_message::Result;
use longmed_study::{Inference, Setting, Step, Study};

/// One method's results for one data set.
#[derive(Clone, Debug)]
pub struct Found {
    pub effects: Vec<Effect>,
    pub failed_replicates: usize,
}

pub struct Analysed {
    /// Whether a weight model has a diverging coefficient.
    pub separated: bool,
    /// For each method asked for.
    pub methods: Vec<Result<Found>>,
}

/// Fails as a whole if there is no point estimate.
pub fn analyse(study: &Study, methods: &[Inference]) -> Result<Analysed> {
    let Prepared { plan, samples, .. } = prepare(study)?;
    let cohort: &Cohort = &samples[0].cohort;
    let fit = |steps: &[Step]| -> Result<Source> {
        let fits = fit_steps(study, cohort, &steps.iter().collect::<Vec<&Step>>())?;
        Ok(Source::Models(fits.into_iter().filter_map(|(model, _)| model).collect()))
    };
    let sources: Sources = Sources {
        exposure: fit(std::slice::from_ref(&plan.exposure))?,
        mediators: fit(&plan.mediators)?,
        dropout: fit(&plan.dropout)?,
    };
    let table: Expanded = expand(study, &plan, cohort, &sources.exposure)?;
    let (weigher, nem): (Weigher<'_>, Nem<'_>) =
        (Weigher::new(study, &plan, cohort, &table, &sources)?, Nem::new(study, &table)?);
    // expand-weights refuses weights that cannot be used, and so must this.
    weigher.factors()?;
    let estimation: Estimation<'_> = Estimation::new(&weigher, &nem)?;
    let contrasts: Contrasts = Contrasts::new(study, &[(&table.exposure, &table.sampling)])?;
    let under = |&variance: &Inference| -> Result<Found> {
        let (replicates, _) = estimation.resample(&variance, 0, 0..batches(variance.replicates), &|_| ())?;
        let (fits, _) = estimation.conclude(variance.method, &replicates)?;
        let draws = replicates.iter().filter_map(|replicate| replicate.draws[0].as_ref().ok()).collect();
        let analysis: Analysis<'_> = Analysis { nem: &nem, coefficients: &fits[0], draws };
        let failed_replicates: usize = replicates.len() - analysis.draws.len();
        let mut study: Study = study.clone();
        study.variance = variance;
        let results = effects::results(&study, &[analysis], &contrasts, &Setting::new())?;
        Ok(Found { effects: results.effects, failed_replicates })
    };
    Ok(Analysed {
        separated: weigher.models.iter().any(|fitted| fitted.coefficients.diverging.contains(&true)),
        methods: methods.iter().map(under).collect(),
    })
}
