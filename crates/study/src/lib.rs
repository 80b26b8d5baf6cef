//! The study file: parsed into a [`Study`], then resolved against the data's [`Layout`] into a [`Plan`].

mod fields;
mod layout;
mod parse;
mod parts;
mod plan;
mod resolve;
mod settings;
mod source;
#[cfg(test)]
mod tests;

pub use layout::{Layout, Variable, compare_labels, same_label, sort_labels};
pub use parts::Part;
pub use plan::{Covariate, Plan, Role, Step};
pub use settings::*;
pub use source::{Located, Source, Span, StudyFormula};
