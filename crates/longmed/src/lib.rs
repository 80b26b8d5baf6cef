//! Longitudinal mediation analysis with natural effect models.
//!
//! [`analyse`] takes a study and an Arrow table, and returns the effects with everything needed to judge them.
//!
//! ```
//! use longmed::arrow_array::{ArrayRef, Float64Array, RecordBatch};
//! use longmed::{EffectKind, Scale, Severity, Study, analyse};
//! use std::sync::Arc;
//!
//! // Of 100 untreated subjects 20 have the mediator, and of 100 treated ones 60 do.
//! // Treatment adds 1 to the outcome, and the mediator adds 2.
//! let treated = |i: usize| f64::from(i >= 100);
//! let mediator = |i: usize| f64::from(i % 100 < if i >= 100 { 60 } else { 20 });
//! let outcome = |i: usize| treated(i) + 2.0 * mediator(i) + if i % 2 == 0 { 0.5 } else { -0.5 };
//! let column = |value: &dyn Fn(usize) -> f64| -> ArrayRef { Arc::new(Float64Array::from_iter_values((0..200).map(value))) };
//! let table = RecordBatch::try_from_iter([("A", column(&treated)), ("M", column(&mediator)), ("Y", column(&outcome))])?;
//!
//! let study = Study::for_table(
//!     r#"
//!     exposure = { formula = "A ~ 1", family = "binomial" }
//!     mediator = [{ formula = "M ~ A", family = "binomial" }]
//!     model = { formula = "Y ~ a * a_star", family = "gaussian" }
//!     variance = { method = "sandwich" }
//!     "#,
//! )?;
//! let analysis = analyse(&study, &table)?;
//!
//! for note in analysis.notes.iter().filter(|note| note.severity > Severity::Notice) {
//!     eprintln!("{}: {}", note.code, note.message);
//! }
//! let indirect = analysis.answer.results.over_time(1.0, EffectKind::TotalIndirect, Scale::Difference)[0].estimate;
//! assert!((indirect.value - 2.0 * (0.6 - 0.2)).abs() < 1e-9);
//! assert!(indirect.low > 0.0);
//! assert_eq!(analysis.weights().len(), 400);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The package also holds the programs: one for each stage, and `longmed` with its subcommands.

mod build_hash;
mod check;
mod clean;
mod convert;
mod describe;
#[doc(hidden)]
pub mod embed;
mod examples;
mod export;
mod files;
mod home;
mod inspect;
mod manual;
mod pipeline;
mod program;
mod released;
mod request;
mod run;
pub mod stage;
mod stage_programs;
mod status;
mod text;

pub use arrow_array;
pub use longmed_analysis::{Analysed, Analysis, WeightRow, analyse};
pub use longmed_diagnostics::{self as diagnostics, Diagnostics};
pub use longmed_mediation::effects::{
    Answer, Compared, Comparison, Effect, EffectKind, Estimate, JointTest, Mean, MediatorEffect, Results, Scale,
};
pub use longmed_mediation::estimator::FittedTo;
pub use longmed_message::{Cause, Code, Fault, Note, Place, Result, Severity};
pub use longmed_report_effects::Report;
pub use longmed_stage::Swap;
pub use longmed_study::Study;
pub use pipeline::Pipeline;
pub use program::{main, program};
