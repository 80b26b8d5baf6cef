//! The study file: parsed into a [`Study`], then resolved against the data's [`Layout`] into a [`Plan`].

mod capabilities;
mod choices;
pub mod codes;
mod estimator;
mod keys;
mod labels;
mod layout;
mod parse;
mod parts;
mod plan;
mod released;
mod resolve;
mod settings;
mod source;
mod stages;
mod survival;
#[cfg(test)]
mod tests;
mod visits;

pub use capabilities::Capabilities;
pub use choices::{Choice, Copies, EstimatorName, FamilyName, Method, Truncated};
pub use keys::Part;
pub use labels::Labels;
pub use layout::{CLUSTERS_IN_STRATUM, Layout, Variable, compare_labels, same_label, sort_labels};
pub use plan::{Covariate, OBSERVED, Plan, Role, Step};
pub use released::Source;
pub use settings::*;
pub use source::{Located, Span, StudyFormula, StudyText, Times};
pub use stages::{STAGES, Substitute};
pub use survival::{Ending, Survival};
pub use visits::{Visits, Window};
