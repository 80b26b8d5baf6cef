//! What a fitted model says of any rows, under the observed exposure or another.

use super::WeightModel;
use crate::cohort::Cohort;
use crate::frame::Rows;
use longmed_message::Result;
use longmed_regression::{Design, Prediction};

/// The distribution of a model's response in each of some rows, which are counted from 0.
pub struct Predicted {
    design: Design,
    prediction: Prediction,
}

impl WeightModel<'_> {
    /// The same model, to predict for the subjects of another cohort with the same layout. It has no rows of its own.
    pub(crate) fn on<'b>(&'b self, cohort: &'b Cohort) -> WeightModel<'b> {
        WeightModel {
            step: self.step,
            family: self.family,
            names: Vec::new(),
            study: self.study,
            cohort,
            blocks: Vec::new(),
            encoder: self.encoder.clone(),
            response: Vec::new(),
            dispersions: self.dispersions.clone(),
        }
    }

    /// The response's distribution in `rows` under these parameters.
    ///
    /// `exposure` holds a value for each subject of the cohort, which replaces the observed one in every term.
    pub fn predict(&self, parameters: &[f64], rows: &[Rows], exposure: Option<&[f64]>) -> Result<Predicted> {
        Ok(Predicted { design: self.design_of(rows, exposure)?, prediction: Prediction::new(self.family, parameters) })
    }
}

impl Predicted {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.design.rows()
    }

    /// The mean and the variance. Those of a categorical response are of its level's position.
    pub fn moments(&self, row: usize) -> (f64, f64) {
        self.prediction.moments(&self.design, row)
    }

    /// Replaces `probabilities` with that of each level of a categorical response, and with none for any other.
    pub fn probabilities(&self, row: usize, probabilities: &mut Vec<f64>) {
        self.prediction.probabilities_into(&self.design, row, probabilities);
    }

    /// The density, or the probability, of the response `y`.
    pub fn density(&self, row: usize, y: f64) -> f64 {
        self.prediction.log_density(&self.design, row, y).exp()
    }
}
