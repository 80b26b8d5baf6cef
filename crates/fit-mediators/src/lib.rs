//! fit-mediators: data.parquet to mediators.parquet.

use longmed_artifact::Kind;
use longmed_message::Result;
use longmed_stage::{Context, ModelFiles, ModelStage};

/// Fit the mediator models, and write their coefficients and covariances to mediators.parquet
///
/// Each [[mediator]] has a model for each wave, or one for all waves if it is pooled, fitted to the subjects of
/// data.parquet who are present there.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(mut_arg("output", |flag| flag.visible_alias("mediators")))]
pub struct Arguments {
    #[command(flatten)]
    pub files: ModelFiles,
    /// Do only the Wth wave, counting from 1, and write it under DIR/parts. A pooled model goes with its first wave
    #[arg(long, value_name = "W", conflicts_with = "merge")]
    pub wave: Option<usize>,
}

pub fn run(context: &Context, arguments: &Arguments) -> Result<()> {
    ModelStage { kind: Kind::Mediators, steps: |plan| &plan.mediators, files: &arguments.files, wave: arguments.wave }
        .run(context)
}
