//! The stages that a study replaces, from `[stages]`.

use std::path::PathBuf;

/// The stages' names, in the order in which they run.
pub const STAGES: &[&str] = &[
    "prepare-data",
    "fit-exposure",
    "fit-mediators",
    "fit-dropout",
    "expand-weights",
    "impute-outcomes",
    "fit-nem",
    "perturb-variance",
    "report-effects",
];

/// What a study puts in the place of a stage.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Substitute {
    /// A program that writes the stage's file. It runs without a shell, from the study's folder.
    #[non_exhaustive]
    Command {
        /// The command as it is written.
        text: String,
        /// Its words, of which there is at least one.
        words: Vec<String>,
        /// Further files and folders that it reads, by their paths from the study's folder.
        reads: Vec<String>,
    },
    /// The stage's result, ready made. The path is already joined to the study's folder.
    File(PathBuf),
}
