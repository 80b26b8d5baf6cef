//! The course of the three stages that fit weight models: read the data, fit, write coefficients.

use crate::codes;
use crate::context::Context;
use crate::inputs::Inputs;
use crate::loading::Data;
use crate::merge::{Parts, merge};
use longmed_artifact::schema::coefficients;
use longmed_artifact::{Kind, Piece, Share};
use longmed_mediation::estimator::fit_models;
use longmed_mediation::{Coefficients, Dataset, within_imputation};
use longmed_message::{Result, refuse};
use longmed_study::{Plan, Step};
use std::path::PathBuf;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct ModelFiles {
    /// The prepared data [default: DIR/data.parquet]
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    /// Where to write [default: the usual name in DIR]
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub parts: Parts,
}

pub struct ModelStage<'a> {
    pub kind: Kind,
    pub steps: fn(&Plan) -> &[Step],
    pub files: &'a ModelFiles,
    /// Only the models whose first wave this is, from 1.
    pub wave: Option<usize>,
}

impl ModelStage<'_> {
    pub fn run(&self, context: &Context) -> Result<()> {
        let ModelFiles { data, output, parts } = self.files;
        if context.hand_over(self.kind, self.wave.is_some() || parts.imputation.is_some(), &[data, output])? {
            return Ok(());
        }

        let mut inputs = Inputs::new(context, self.kind);
        if !context.needs(self.kind) {
            return inputs.skip(output);
        }

        let data = Data::open(&mut inputs, data)?;
        let steps = (self.steps)(&data.plan);
        let waves = data.layout.times.len();
        let job = inputs.job(output, Share { wave: self.wave, ..parts.share() }, "");
        // Only the mediators are divided by wave.
        let slot_of = |step: &Step| if self.kind == Kind::Mediators { step.waves[0] + 1 } else { 0 };
        let mut slots: Vec<usize> =
            if self.kind == Kind::Mediators { steps.iter().map(slot_of).collect() } else { vec![0] };
        slots.dedup();
        if let Some(files) = &parts.merge {
            return merge(&inputs, &job, files, &data.imputations, &slots);
        }
        match self.wave {
            Some(wave) if !(1..=waves).contains(&wave) => {
                refuse!(codes::ARGUMENTS, "there is no wave {wave}. --wave counts the study's waves from 1 to {waves}.")
            }
            Some(wave) => slots = vec![wave],
            None => {}
        }
        let imputations = parts.chosen(&data.imputations)?;
        let Some(mut writer) = job.begin()? else { return Ok(()) };
        for imputation in imputations {
            let sample = data.shared_sample(imputation)?;
            let dataset = Dataset { study: &context.study, plan: &data.plan, cohort: &sample.cohort };
            let chosen: Vec<&Step> = steps.iter().filter(|step| slots.contains(&slot_of(step))).collect();
            let fits = fit_models(dataset, &chosen).map_err(within_imputation(imputation))?;
            let mut fits = chosen.iter().zip(fits).peekable();
            for &slot in &slots {
                let (mut models, mut notes) = (Vec::new(), Vec::new());
                while let Some((step, (model, own))) = fits.next_if(|(step, _)| slot_of(step) == slot) {
                    if let Some(Coefficients { names, summary: Some(summary), .. }) = &model {
                        let title = step.title(&data.layout);
                        let (size, iterations) = (names.len(), summary.iterations.unwrap_or(0));
                        tracing::debug!("{title}: {} rows, {size} parameters, {iterations} iterations", summary.rows);
                    }
                    models.extend(model);
                    notes.extend(own);
                }
                coefficients::write(&mut writer, Piece { imputation, slot, notes, ..Piece::default() }, &models)?;
            }
        }
        job.commit(writer)
    }
}
