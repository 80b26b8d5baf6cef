//! From each data set's estimates to the effects, the diagnostics and the notes.

use crate::results::{Analysed, Analysis};
use longmed_diagnostics::paths::{Paths, Regressions};
use longmed_diagnostics::{Diagnostics, Evidence};
use longmed_intake::Sample;
use longmed_mediation::effects::{Answer, Comparison, Curves};
use longmed_mediation::estimator::{Estimates, FittedTo, Ingredients, Rivals};
use longmed_mediation::{Cohort, Dataset, Expanded, Nem};
use longmed_message::{Note, Result, digest};
use longmed_regression::threads;
use longmed_study::{Labels, Plan, Study};

/// What the diagnostics look at in one data set, beyond its cohort.
pub struct Examined<'a> {
    /// The expanded table.
    pub table: &'a Expanded,
    /// What the estimator was given.
    pub ingredients: &'a Ingredients,
    /// The weights or the imputed outcomes.
    pub fitted_to: &'a FittedTo,
}

/// Gathers the data sets of a study one at a time, so that only the first need stay in memory.
pub struct Pooling<'a> {
    study: &'a Study,
    plan: &'a Plan,
    datasets: Vec<Analysed>,
    estimates: Vec<Estimates>,
    rivals: Vec<Rivals>,
    /// With a time to an event, the fit of each data set's curves.
    curves: Vec<Estimates>,
    paths: Vec<Regressions>,
}

impl<'a> Pooling<'a> {
    /// With no data set yet.
    pub fn new(study: &'a Study, plan: &'a Plan) -> Self {
        Self {
            study,
            plan,
            datasets: Vec::new(),
            estimates: Vec::new(),
            rivals: Vec::new(),
            curves: Vec::new(),
            paths: Vec::new(),
        }
    }

    /// Adds a data set, with what its estimator was given and the number of replicates that were drawn.
    pub fn add(
        &mut self,
        sample: &Sample,
        (table, ingredients): (&Expanded, &Ingredients),
        estimates: Estimates,
        replicates: usize,
    ) -> Result<()> {
        let data = Dataset { study: self.study, plan: self.plan, cohort: &sample.cohort };
        self.rivals.extend(self.study.compare.then(|| Rivals::new(data, &estimates)));
        let (curves, paths) =
            threads::join(|| ingredients.curves(data, table, sample.imputation), || Regressions::fit(data, table));
        self.curves.extend(curves?);
        self.paths.push(paths);

        self.datasets.push(Analysed {
            imputation: sample.imputation,
            account: sample.account.clone(),
            expanded_rows: table.rows(),
            coefficients: estimates.main().coefficients.clone(),
            replicates,
            failed_replicates: replicates - estimates.main().draws.len(),
            rows: None,
            kept: None,
        });
        self.estimates.push(estimates);
        Ok(())
    }

    /// Pools the data sets, and checks the first. `earlier` holds what reading and fitting them gave reason to say.
    ///
    /// It also returns the notes that are new, which are among those of the analysis too.
    pub fn finish(self, cohort: &Cohort, first: &Examined<'_>, earlier: Vec<Note>) -> Result<(Analysis, Vec<Note>)> {
        let Self { study, plan, datasets, estimates, rivals, curves, paths } = self;
        let (answer, nem) = (Answer::new(study, plan, &estimates)?, Nem::new(study, first.table)?);
        let comparison = study.compare.then(|| Comparison::new(study, rivals, &answer.contrasts)).transpose()?;
        let draw = || Curves::new(study, &curves, &answer.contrasts, first.table);
        let curves = (!curves.is_empty()).then(draw).transpose()?;

        let paths = Paths::pooled(study, &paths, &answer);
        let diagnostics = Diagnostics::new(&Evidence {
            data: Dataset { study, plan, cohort },
            nem: &nem,
            ingredients: first.ingredients,
            fitted_to: first.fitted_to,
            estimates: &estimates[0],
            answer: &answer,
        })?;
        let of_first = |note: &Note| match (datasets[0].imputation, datasets.len()) {
            (Some(number), all @ 2..) => Note {
                message: format!("{} From imputation {number} alone, the first of {all}.", note.message),
                ..note.clone()
            },
            _ => note.clone(),
        };

        let mut new = [longmed_intake::review(study, plan, cohort), nem.review(), answer.notes.clone()].concat();
        new.extend(comparison.iter().flat_map(|comparison| comparison.notes.clone()));
        new.extend(curves.iter().flat_map(|curves| curves.notes.clone()));
        new.extend(digest(&diagnostics.notes).iter().map(of_first));
        let notes = digest(plan.notes.iter().chain(&earlier).chain(&new));

        let (plan, layout) = (plan.clone(), cohort.layout.clone());
        let labels = Labels::default().overridden_by(study);
        Ok((Analysis { plan, layout, labels, datasets, answer, comparison, curves, paths, diagnostics, notes }, new))
    }
}
