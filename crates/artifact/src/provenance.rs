//! What an artifact's metadata say about where it came from.

use longmed_message::{Note, Result};
use longmed_study::Part;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::collections::BTreeMap;

/// The version of every artifact's schema and metadata.
pub const FORMAT_VERSION: u32 = 1;

pub(crate) const VERSION_KEY: &str = "longmed.format_version";
pub(crate) const PROVENANCE_KEY: &str = "longmed.provenance";
pub(crate) const BASIS_KEY: &str = "longmed.basis";
pub(crate) const SEAL_KEY: &str = "longmed.seal";
/// How Parquet's `created_by` starts in our files. Other tools copy metadata, but write their own name here.
pub(crate) const CREATOR: &str = "longmed version";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Data,
    Exposure,
    Mediators,
    Dropout,
    Weights,
    Nem,
    Replicates,
    Variance,
    Effects,
    Imputed,
    Influence,
}

impl Kind {
    /// Its file's stem, the program that writes it, and the part of the study that program uses.
    fn facts(self) -> (&'static str, &'static str, Part) {
        match self {
            Self::Data => ("data", "prepare-data", Part::Data),
            Self::Exposure => ("exposure", "fit-exposure", Part::Exposure),
            Self::Mediators => ("mediators", "fit-mediators", Part::Mediators),
            Self::Dropout => ("dropout", "fit-dropout", Part::Dropout),
            Self::Weights => ("weights", "expand-weights", Part::Weights),
            Self::Nem => ("nem", "fit-nem", Part::Model),
            Self::Replicates => ("replicates", "perturb-variance", Part::Variance),
            Self::Variance => ("variance", "perturb-variance", Part::Variance),
            Self::Effects => ("effects", "report-effects", Part::Report),
            Self::Imputed => ("imputed", "impute-outcomes", Part::Imputed),
            Self::Influence => ("influence", "perturb-variance", Part::Variance),
        }
    }

    pub fn name(self) -> &'static str {
        self.facts().0
    }

    pub fn file_name(self) -> String {
        format!("{}.parquet", self.name())
    }

    pub fn program(self) -> &'static str {
        self.facts().1
    }

    pub fn part(self) -> Part {
        self.facts().2
    }
}

/// An artifact that went into another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ancestor {
    /// Its fingerprint, or if another tool wrote it, the hash of its bytes and then that of the study by which they were read.
    pub identity: String,
    /// The hash of the part of the study that made it. `None` if another tool wrote it.
    pub study: Option<String>,
}

/// Every artifact that went into one, however many stages back.
pub type Lineage = BTreeMap<Kind, Ancestor>;

/// What a result rests on: a name in plain words for each key, file or program, with a hash of it.
pub type Basis = BTreeMap<String, String>;

/// The share of a stage's work that a part holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Share {
    pub imputation: Option<u32>,
    /// From 1.
    pub wave: Option<usize>,
    /// Which of how many, from 1.
    pub shard: Option<(usize, usize)>,
}

/// Some row groups, which one unit of work wrote.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Piece {
    pub imputation: Option<u32>,
    /// The wave or the shard, from 1, where the work is divided so. Otherwise 0.
    pub slot: usize,
    pub row_groups: Vec<usize>,
    pub notes: Vec<Note>,
    pub details: Value,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    pub kind: Kind,
    /// Of the program.
    pub version: String,
    /// The hash of the build, the part of the study and the inputs.
    pub fingerprint: String,
    /// The hash of the part of the study.
    pub study: String,
    pub lineage: Lineage,
    pub share: Share,
    pub notes: Vec<Note>,
    pub details: Value,
    pub pieces: Vec<Piece>,
    /// Files written with it, by their paths from its folder, with their hashes.
    pub companions: BTreeMap<String, String>,
}

/// A value for the `details` of a piece or an artifact.
pub fn details(value: &impl Serialize) -> Value {
    serde_json::to_value(value).unwrap_or_default()
}

pub(crate) fn from_details<T: DeserializeOwned>(value: &Value) -> Result<T> {
    T::deserialize(value).map_err(|error| {
        crate::codes::DAMAGED
            .fault(format!("its metadata are not those of this kind of artifact ({error}). Make it again."))
    })
}

impl Provenance {
    /// All its notes. One that only some imputations gave rise to says which.
    pub fn all_notes(&self) -> Vec<Note> {
        let pieces = self.pieces.iter().map(|piece| (piece.imputation, &piece.notes[..]));
        [self.notes.clone(), longmed_mediation::pool_notes(pieces)].concat()
    }
}
