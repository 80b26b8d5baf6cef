//! What every stage shares: its flags, logs and threads, its inputs, and the decision whether there is work to do.

mod inputs;
mod job;
mod loading;
pub mod log;
mod merge;
mod model_stage;
mod program;
mod progress;

pub use inputs::Inputs;
pub use job::Job;
pub use loading::{Data, ModelPaths, Models};
pub use merge::{Parts, gather_parts, merge, within_imputation};
pub use model_stage::{ModelFiles, ModelStage};
pub use program::{Common, Context, LogFormat, Runtime, VERSION, main, print};
pub use progress::Progress;
