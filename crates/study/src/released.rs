//! What a release made public and later versions have renamed. Nothing else in the crate uses it.

pub use crate::source::StudyText as Source;
