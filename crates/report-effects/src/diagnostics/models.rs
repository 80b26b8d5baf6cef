//! Reads the fitted weight models of the first imputation.

use crate::run::Run;
use longmed_artifact::schema::known;
use longmed_mediation::weights::Source;
use longmed_mediation::{Coefficients, Cohort};
use longmed_message::Result;
use longmed_study::Role;

/// For each role that the run has a file for, its models, or `None` if the file holds probabilities or densities.
pub(crate) struct Fits(pub Vec<(Role, Option<Vec<Coefficients>>)>);

pub(crate) fn read(run: &Run<'_>) -> Result<Fits> {
    let Some(models) = &run.models else { return Ok(Fits(Vec::new())) };
    let roles: [Role; 3] = [Role::Exposure, Role::Mediator, Role::Dropout];
    Ok(Fits(roles.into_iter().zip(models.fits(run.data.imputations[0])?).collect()))
}

impl Fits {
    /// What the exposure weights come from, unless another tool made the whole weights.
    pub fn exposure(&self, run: &Run<'_>, cohort: &Cohort) -> Result<Option<Source>> {
        let (Some(models), Some((_, fits))) = (&run.models, self.0.first()) else { return Ok(None) };
        Ok(Some(match fits {
            Some(fits) => Source::Models(fits.clone()),
            None => known::exposure(&models.exposure.table(run.data.imputations[0], &|_| true)?, run.study, cohort)?,
        }))
    }
}
