//! fit-nem: weights.parquet to nem.parquet.

use longmed_artifact::schema::{coefficients, weights};
use longmed_artifact::{Artifact, Kind, Piece};
use longmed_mediation::weights::{Caps, Weights};
use longmed_mediation::{Expanded, Nem, NemFit};
use longmed_message::{Note, Result};
use longmed_stage::{Context, Data, Inputs, Job, Parts, merge, within_imputation};
use std::path::PathBuf;

/// Fit the natural effect model to the weights, and write its coefficients with their robust covariance
///
/// The model is a GEE with independence working correlation, weighted by the column `weight`. The robust covariance
/// ignores the estimation of the weights: perturb-variance allows for it.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Arguments {
    /// The weights, from expand-weights or another tool [default: DIR/weights.parquet]
    #[arg(long, value_name = "FILE")]
    pub weights: Option<PathBuf>,
    /// The prepared data, against which another tool's weights are checked [default: DIR/data.parquet, if it exists]
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    /// Where to write [default: DIR/nem.parquet]
    #[arg(long, value_name = "FILE", visible_alias = "nem")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub parts: Parts,
}

pub fn run(context: &Context, arguments: &Arguments) -> Result<()> {
    let (study, mut inputs) = (&context.study, Inputs::new(context, Kind::Nem));
    let stored: Artifact = inputs.open(Kind::Weights, &arguments.weights)?;
    let checked: bool = stored.is_foreign() && (arguments.data.is_some() || context.path(Kind::Data, &None).exists());
    let data: Option<Data> = checked.then(|| Data::open(&mut inputs, &arguments.data)).transpose()?;
    data.iter().try_for_each(|data| stored.expect_imputations(&data.imputations))?;
    let (job, all): (Job, Vec<Option<u32>>) =
        (inputs.job(&arguments.output, arguments.parts.share(), ""), stored.imputations()?);
    if let Some(files) = &arguments.parts.merge {
        return merge(&inputs, &job, files, &all, &[0]);
    }
    let imputations: Vec<Option<u32>> = arguments.parts.chosen(&all)?;
    let Some(mut writer) = job.begin()? else { return Ok(()) };
    if stored.is_foreign() && study.weights.truncation.is_some() {
        writer.provenance.notes.push(Note::warning(
            "The weights come from another tool, and are used as they are: `truncate` is not applied to them.",
        ));
    }
    for imputation in imputations {
        let (table, given): (Expanded, Vec<f64>) = match &data {
            Some(data) => data.given_weights(study, &data.sample(imputation)?.cohort, &stored, imputation),
            None => weights::read_alone(&stored, imputation, study),
        }
        .map_err(within_imputation(imputation))?;
        let NemFit { coefficients, notes, .. } = Nem::new(study, &table)
            .and_then(|nem| nem.fit(&Weights::given(&table, &given), &Caps::NONE))
            .map_err(within_imputation(imputation))?;
        coefficients::write(&mut writer, Piece { imputation, notes, ..Piece::default() }, &[coefficients])?;
    }
    job.commit(writer)
}
