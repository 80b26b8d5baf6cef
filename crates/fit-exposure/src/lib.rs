//! fit-exposure: data.parquet to exposure.parquet.

use longmed_artifact::Kind;
use longmed_message::Result;
use longmed_stage::{Context, ModelFiles, ModelStage};

/// Fit the exposure model, and write its coefficients and their covariance to exposure.parquet
///
/// The model is the formula and family of [exposure], fitted to one row for each subject of data.parquet.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(mut_arg("output", |flag| flag.visible_alias("exposure")))]
pub struct Arguments {
    #[command(flatten)]
    pub files: ModelFiles,
}

pub fn run(context: &Context, arguments: &Arguments) -> Result<()> {
    ModelStage {
        kind: Kind::Exposure,
        steps: |plan| std::slice::from_ref(&plan.exposure),
        files: &arguments.files,
        wave: None,
    }
    .run(context)
}
