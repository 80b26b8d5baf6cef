//! What a result rests on. Its fingerprint is the hash of that, and comparing two says what has changed.

use crate::build::{VERSION, build};
use longmed_artifact::{Ancestor, Artifact, Basis, Kind, Lineage, details, hash_text};
use longmed_study::Study;

/// The hexadecimal digits of a hash that stand for one half of a foreign file's identity.
const HALF: usize = 32;

/// The keys of the study that a stage's own work depends on.
pub(crate) fn of_study(study: &Study, kind: Kind) -> Basis {
    study.settings(kind.part()).into_iter().map(|(name, value)| (name, hash_text(value))).collect()
}

/// The hash of those keys.
pub(crate) fn study_hash(study: &Study, kind: Kind) -> String {
    hash(&of_study(study, kind))
}

/// Whether an artifact that recorded this hash, in any release, was made under the study as it is now.
pub(crate) fn is_of_study(recorded: &str, study: &Study, kind: Kind) -> bool {
    recorded == study_hash(study, kind) || recorded == hash_text(study.part(kind.part()))
}

/// That of longmed's own stage. `more` is what it depends on beside the study and the artifacts before it.
pub(crate) fn of_stage(study: &Study, kind: Kind, more: &Basis) -> Basis {
    let mut basis = of_study(study, kind);
    basis.insert("longmed itself".to_owned(), format!("{VERSION} {}", build()));
    basis.extend(more.clone());
    basis
}

pub(crate) fn hash(basis: &Basis) -> String {
    hash_text(details(basis).to_string())
}

pub(crate) fn fingerprint(kind: Kind, basis: &Basis, lineage: &Lineage) -> String {
    let inputs: String =
        lineage.iter().map(|(kind, ancestor)| format!("{} {}\n", kind.name(), ancestor.identity)).collect();
    hash_text(format!("{}\n{}\n{inputs}", kind.name(), hash(basis)))
}

/// How later artifacts know one. `bytes` is the hash of another tool's file, whose meaning also depends on the study: on
/// the order of levels, the clusters and the formulas.
pub(crate) fn ancestor(study: &Study, kind: Kind, artifact: &Artifact, bytes: &str) -> Ancestor {
    if let Some(provenance) = &artifact.provenance {
        return Ancestor { identity: artifact.identity.clone(), study: Some(provenance.study.clone()) };
    }

    let read_by = hash_text(study_hash(study, Kind::Data) + &study_hash(study, kind));
    Ancestor { identity: bytes.chars().take(HALF).chain(read_by.chars().take(HALF)).collect(), study: None }
}

/// The identity that releases up to 0.2.0 gave another tool's file.
pub(crate) fn released_identity(study: &Study, kind: Kind, bytes: &str) -> String {
    hash_text(format!("{bytes}\n{}\n{}", study.part(Kind::Data.part()), study.part(kind.part())))
}

/// Whether an ancestor is the file with this fingerprint, or with this hash of its bytes.
pub(crate) fn is_file(ancestor: &Ancestor, identity: &str) -> bool {
    ancestor.identity.get(..HALF) == identity.get(..HALF)
}

/// The names of what differs between two.
pub(crate) fn changes(old: &Basis, new: &Basis) -> Vec<String> {
    let names = old.keys().chain(new.keys().filter(|name| !old.contains_key(*name)));
    names.filter(|name| old.get(*name) != new.get(*name)).cloned().collect()
}
