//! What every stage shares: its flags, logs and threads, its inputs, and the decision whether there is work to do.

mod advice;
mod basis;
mod build;
pub mod codes;
mod context;
mod flags;
#[doc(hidden)]
pub mod folder;
mod halves;
mod inputs;
mod job;
mod loaded;
mod loading;
pub mod log;
mod memory;
mod merge;
mod model_stage;
mod order;
mod program;
mod progress;
#[doc(hidden)]
pub mod status;
mod supply;
mod swap;

pub use build::{VERSION, set_build};
pub use context::Context;
pub use flags::{Common, LogFormat, Runtime};
#[doc(hidden)]
pub use halves::Halves;
pub use inputs::Inputs;
pub use job::Job;
pub use loading::{Data, ModelPaths, Models};
pub use longmed_mediation::within_imputation;
pub use memory::Memory;
pub use merge::{Parts, gather_parts, merge};
pub use model_stage::{ModelFiles, ModelStage};
#[doc(hidden)]
pub use order::{STAGES, stage_named};
pub use program::{main, print, thread_pool};
pub use progress::Progress;
pub use supply::{Loaded, Supply, fitted_to};
pub use swap::{Swap, SwapFlags};
