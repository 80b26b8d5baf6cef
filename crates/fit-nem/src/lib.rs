//! fit-nem: weights.parquet or imputed.parquet to nem.parquet.

use longmed_artifact::schema::{coefficients, imputed, weights};
use longmed_artifact::{Artifact, Kind, Piece};
use longmed_mediation::estimator::FittedTo;
use longmed_mediation::weights::{Caps, Weights};
use longmed_mediation::{Expanded, Nem, NemFit};
use longmed_message::Result;
use longmed_stage::{Context, Data, Inputs, Parts, codes, fitted_to, merge, within_imputation};
use std::path::PathBuf;

/// Fit the natural effect model to the weights or imputed outcomes, and write its coefficients with their robust covariance
///
/// The model is a GEE with independence working correlation, weighted by the column `weight`. The robust covariance
/// ignores the estimation of the weights: perturb-variance allows for it.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Arguments {
    /// The weights, from expand-weights or another tool [default: DIR/weights.parquet]
    #[arg(long, value_name = "FILE")]
    pub weights: Option<PathBuf>,
    /// The imputed outcomes, if the study's estimator has them [default: DIR/imputed.parquet]
    #[arg(long, value_name = "FILE")]
    pub imputed: Option<PathBuf>,
    /// The prepared data, against which another tool's weights are checked [default: DIR/data.parquet, if it exists]
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    /// Where to write [default: DIR/nem.parquet]
    #[arg(long, value_name = "FILE", visible_alias = "nem")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub parts: Parts,
}

/// Runs the stage.
pub fn run(context: &Context, arguments: &Arguments) -> Result<()> {
    let study = &context.study;
    let Arguments { weights, imputed, data, output, parts } = arguments;
    if context.hand_over(Kind::Nem, parts.imputation.is_some(), &[weights, imputed, data, output])? {
        return Ok(());
    }

    let mut inputs = Inputs::new(context, Kind::Nem);
    let (kind, given) = fitted_to(study, weights, imputed)?;
    let stored = inputs.open(kind, &given)?;

    // Imputed outcomes always need the data, which hold the covariates. Weights need them only to be checked.
    let is_foreign = stored.is_foreign();
    let has_data = data.is_some() || context.path(Kind::Data, &None).exists();
    let data = (kind == Kind::Imputed || is_foreign && has_data).then(|| Data::open(&mut inputs, data)).transpose()?;
    data.iter().try_for_each(|data| stored.expect_imputations(&data.imputations))?;

    let job = inputs.job(output, parts.share(), "");
    let all = stored.imputations()?;
    if let Some(files) = &parts.merge {
        return merge(&inputs, &job, files, &all, &[0]);
    }

    let imputations = parts.chosen(&all)?;
    let Some(mut writer) = job.begin()? else { return Ok(()) };
    if is_foreign && study.weights.truncation.is_some() {
        let message =
            "The weights come from another tool, and are used as they are: `truncate` is not applied to them.";
        writer.provenance.notes.push(codes::NOT_USED.warning(message).at("weights.truncate"));
    }
    for imputation in imputations {
        let NemFit { coefficients, notes, .. } =
            fit(context, data.as_ref(), kind, &stored, imputation).map_err(within_imputation(imputation))?;
        coefficients::write(&mut writer, Piece { imputation, notes, ..Piece::default() }, &[coefficients])?;
    }
    job.commit(writer)
}

fn fit(
    context: &Context,
    data: Option<&Data>,
    kind: Kind,
    stored: &Artifact,
    imputation: Option<u32>,
) -> Result<NemFit> {
    let study = &context.study;
    if let Some((loaded, rows)) = context.memory.rows(&stored.identity) {
        let table = &loaded.table;
        match &*rows {
            FittedTo::Outcomes(imputed) => return imputed.fit(&Nem::new(study, table)?),
            FittedTo::Weights(factors) if is_as_stored(table) => {
                return Nem::new(study, table)?.fit(&Weights::given(table, &factors.weight), &Caps::NONE);
            }
            _ => {}
        }
    }

    let (table, given) = match data {
        Some(data) if kind == Kind::Imputed => {
            let table = Expanded::new(study, &data.plan, &data.shared_sample(imputation)?.cohort)?;
            return imputed::read(stored, imputation, study, &table)?.fit(&Nem::new(study, &table)?);
        }
        Some(data) => data.given_weights(study, &data.shared_sample(imputation)?.cohort, stored, imputation)?,
        None => weights::read_alone(stored, imputation, study)?,
    };
    Nem::new(study, &table)?.fit(&Weights::owning(&table, given), &Caps::NONE)
}

/// Whether a table is summed in the same order as the one that its weights file gives alone. The file lacks the subjects
/// who have no row, and numbers a survey's clusters in its own way.
fn is_as_stored(table: &Expanded) -> bool {
    !table.sampling.survey.is_design_based() && (0..table.subjects()).all(|subject| !table.visits(subject).is_empty())
}
