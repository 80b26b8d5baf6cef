//! expand-weights: the data and the weight models to weights.parquet.

use longmed_artifact::schema::weights;
use longmed_artifact::{Kind, Piece};
use longmed_diagnostics::propensity;
use longmed_mediation::Dataset;
use longmed_mediation::estimator::{FittedTo, Ingredients};
use longmed_mediation::weights::{Source, Sources};
use longmed_message::{Note, Result};
use longmed_stage::{
    Context, Data, Inputs, Loaded, ModelPaths, Parts, Supply, codes, folder, merge, within_imputation,
};
use std::path::PathBuf;

/// Build the expanded table, with a row for each subject, outcome wave and a*, and write its weights
///
/// A row's weight is the product of the exposure, mediator and drop-out weights, truncated as [weights] says, times
/// the sampling weight. Another tool's coefficients, probabilities or densities may stand in for any model. An
/// estimator without weight models finds its weights from the data alone, and for one without weights nothing is written.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Arguments {
    /// The prepared data [default: DIR/data.parquet]
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    #[command(flatten)]
    pub models: ModelPaths,
    /// Where to write [default: DIR/weights.parquet]
    #[arg(long, value_name = "FILE", visible_alias = "weights")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub parts: Parts,
}

/// Runs the stage.
pub fn run(context: &Context, Arguments { data, models, output, parts }: &Arguments) -> Result<()> {
    let study = &context.study;
    let paths = [&[data, output][..], &models.all()].concat();
    if context.hand_over(Kind::Weights, parts.imputation.is_some(), &paths)? {
        return Ok(());
    }

    let mut inputs = Inputs::new(context, Kind::Weights);
    if !context.needs(Kind::Weights) {
        return inputs.skip(output);
    }

    let data = Data::open(&mut inputs, data)?;
    let supply = Supply::own(&mut inputs, models, &data)?;
    let job = inputs.job(output, parts.share(), "");
    // Only `inspect --why` needs the study there, and it can be given one. So a folder that is read-only is no fault.
    let keep_study = |(): &()| _ = parts.imputation.is_none().then(|| folder::keep_study(study, &job.path));
    if let Some(files) = &parts.merge {
        return merge(&inputs, &job, files, &data.imputations, &[0]).inspect(keep_study);
    }

    let imputations = parts.chosen(&data.imputations)?;
    let Some(mut writer) = job.begin()? else { return Ok(()).inspect(keep_study) };
    for imputation in imputations {
        let mut weigh = || {
            let loaded = supply.load(study, &data, imputation)?;
            let dataset = loaded.dataset(study, &data);
            let mut notes = Vec::from_iter(doubt(&supply, dataset, &loaded)?);

            let rows =
                loaded.ingredients.weights(dataset, &loaded.table, &mut notes).map_err(|fault| supply.blame(fault))?;
            if let FittedTo::Weights(factors) = &rows {
                let (piece, kept) = (Piece { imputation, notes, ..Piece::default() }, data.kept(imputation)?);
                weights::write_with_kept(&mut writer, piece, study, &loaded.table, factors, kept.as_ref())?;
            }

            context.memory.keep_rows(job.fingerprint(), &loaded, rows);
            Ok(())
        };
        weigh().map_err(within_imputation(imputation))?;
    }
    job.commit(writer).inspect(keep_study)
}

/// Checks the exposure probabilities, if another tool gave them.
fn doubt(supply: &Supply, data: Dataset<'_>, loaded: &Loaded) -> Result<Option<Note>> {
    let (Supply::Models(models), Ingredients::Weighting(Sources { exposure: Source::Known(given), .. })) =
        (supply, &loaded.ingredients)
    else {
        return Ok(None);
    };

    if !data.study.exposure.weighting {
        let message = "The exposure probabilities are not used, because the study has weighting = false.";
        return Ok(Some(codes::NOT_USED.warning(message)));
    }
    let Some(doubt) = propensity::doubt(data, &loaded.table, &given[0].1) else { return Ok(None) };

    let message = format!(
        "`probability` is nearer to the study's own model if read as everyone's probability of `{0}` = {1}, but must \
         be that of each subject's own exposure. Where `{0}` is not {1}, give one minus that probability.",
        data.study.exposure.name,
        loaded.table.exposure.variable.spell(doubt.level)
    );
    if doubt.is_sure {
        return Err(models.exposure.blame(codes::PROPENSITY_SCORE.fault(message)));
    }
    Ok(Some(codes::PERHAPS_PROPENSITY.warning(format!("Check the exposure's file: {message}"))))
}
