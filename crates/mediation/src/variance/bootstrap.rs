//! The Bayesian bootstrap: each replicate refits every model under random positive weights, so no level vanishes.

use super::refit::{self, Refit};
use super::scheme::{Inputs, Scheme};
use crate::resampling::{BATCH, multipliers};
use crate::weights::{Fitted, Weigher};
use longmed_message::{Note, Result};
use longmed_regression::{Lanes, Matrix, Reweighted, Sample};
use rand_chacha::ChaCha8Rng;

pub(super) struct Bootstrap<'a> {
    weigher: &'a Weigher<'a>,
    models: Vec<Prepared>,
}

/// What every replicate needs of one weight model.
struct Prepared {
    inverse_information: Matrix,
    /// Each row's subject.
    subjects: Vec<u32>,
    refit: Refit,
}

impl<'a> Bootstrap<'a> {
    pub fn new(weigher: &'a Weigher<'a>) -> Result<(Self, Vec<Note>)> {
        let prepare = |(refit, fitted): (Refit, &Fitted<'_>)| Prepared {
            inverse_information: refit.fit.root.times_own_transpose(),
            subjects: fitted.model.row_subjects().collect(),
            refit,
        };

        let mut notes = Vec::new();
        let models = refit::all(weigher, &mut notes)?.into_iter().zip(&weigher.models).map(prepare).collect();
        Ok((Self { weigher, models }, notes))
    }
}

impl Scheme for Bootstrap<'_> {
    const ROBUST: bool = false;

    fn draw(&self, streams: [ChaCha8Rng; BATCH], all: &mut Vec<Lanes<BATCH>>) -> Inputs {
        let survey = &self.weigher.table.sampling.survey;
        let drawn = streams.map(|mut random| multipliers(survey, &mut random));
        all.clear();
        all.extend((0..survey.subjects()).map(|subject| Lanes(drawn.each_ref().map(|lane| lane[subject]))));
        drop(drawn);
        let mut inputs = Inputs { parameters: self.weigher.estimates(), failures: Default::default() };

        for ((fitted, prepared), parameters) in self.weigher.models.iter().zip(&self.models).zip(&mut inputs.parameters)
        {
            let Prepared { refit, inverse_information, subjects } = prepared;
            let sample = Sample { design: &refit.design, response: &fitted.model.response, weights: &refit.weights };
            let fits = Reweighted { sample, subjects, multipliers: all }.refit(&refit.fit, inverse_information);
            for (lane, (fit, failure)) in fits.into_iter().zip(&mut inputs.failures).enumerate() {
                match fit {
                    Some(own) => parameters.iter_mut().zip(own).for_each(|(all, own)| all.0[lane] = own),
                    None => _ = failure.get_or_insert_with(|| format!("{} did not converge", fitted.model.title())),
                }
            }
        }
        inputs
    }
}
