//! impute-outcomes: data.parquet to imputed.parquet.

use longmed_artifact::schema::imputed;
use longmed_artifact::{Kind, Piece};
use longmed_mediation::estimator::FittedTo;
use longmed_message::Result;
use longmed_stage::{Context, Data, Inputs, ModelFiles, Supply, merge, within_imputation};

/// Impute each subject's outcome under every pair (a, a*) by sequential regression, and write imputed.parquet
///
/// There is a row for each subject, outcome wave, a and a*. Only an estimator that predicts outcomes, such as
/// "regression", needs it, and for any other nothing is written.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(mut_arg("output", |flag| flag.visible_alias("imputed")))]
pub struct Arguments {
    #[command(flatten)]
    pub files: ModelFiles,
}

/// Runs the stage.
pub fn run(context: &Context, Arguments { files }: &Arguments) -> Result<()> {
    let study = &context.study;
    if context.hand_over(Kind::Imputed, files.parts.imputation.is_some(), &[&files.data, &files.output])? {
        return Ok(());
    }

    let mut inputs = Inputs::new(context, Kind::Imputed);
    if !context.needs(Kind::Imputed) {
        return inputs.skip(&files.output);
    }

    let data = Data::open(&mut inputs, &files.data)?;
    let job = inputs.job(&files.output, files.parts.share(), "");
    if let Some(parts) = &files.parts.merge {
        return merge(&inputs, &job, parts, &data.imputations, &[0]);
    }

    let imputations = files.parts.chosen(&data.imputations)?;
    let Some(mut writer) = job.begin()? else { return Ok(()) };
    for imputation in imputations {
        let mut notes = Vec::new();
        let loaded = Supply::Data.load(study, &data, imputation).map_err(within_imputation(imputation))?;
        let fitted_to = loaded.ingredients.apply(loaded.dataset(study, &data), &loaded.table, &mut notes);

        let rows = fitted_to.map_err(within_imputation(imputation))?;
        if let FittedTo::Outcomes(outcomes) = &rows {
            imputed::write(&mut writer, Piece { imputation, notes, ..Piece::default() }, &loaded.table, outcomes)?;
        }
        context.memory.keep_rows(job.fingerprint(), &loaded, rows);
    }
    job.commit(writer)
}
