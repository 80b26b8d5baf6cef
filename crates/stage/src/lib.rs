//! What every stage shares: its flags, logs and threads, its inputs, and the decision whether there is work to do.

mod advice;
mod build;
pub mod codes;
mod flags;
mod inputs;
mod job;
mod loading;
pub mod log;
mod memory;
mod merge;
mod model_stage;
mod program;
mod progress;
mod supply;

pub use build::{VERSION, set_build};
pub use flags::{Common, LogFormat, Runtime};
pub use inputs::Inputs;
pub use job::Job;
pub use loading::{Data, ModelPaths, Models};
pub use longmed_mediation::within_imputation;
pub use memory::Memory;
pub use merge::{Parts, gather_parts, merge};
pub use model_stage::{ModelFiles, ModelStage};
pub use program::{Context, main, print, thread_pool};
pub use progress::Progress;
pub use supply::{Loaded, Supply, fitted_to};
