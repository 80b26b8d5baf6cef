//! Whether an artifact still belongs with those beside it. This needs no study.

use super::stamp::Stamp;
use crate::order::{STAGES, before};
use crate::{basis, codes};
use longmed_artifact::{Ancestor, Artifact, Kind, Share};
use longmed_message::Note;
use std::path::Path;

/// A warning if an artifact does not come from the files beside it, or if their results do not come from it.
pub fn out_of_date(artifact: &Artifact) -> Option<Note> {
    let is_part = artifact.provenance.as_ref().is_some_and(|own| own.share != Share::default());
    let folder = artifact.path.parent().and_then(|folder| if is_part { folder.parent() } else { Some(folder) })?;
    let path = artifact.path.display();

    let message = match other_input(artifact, folder) {
        Some(input) => {
            format!("{path} is out of date: it does not come from the {} that the folder now has.", input.file_name())
        }
        None if is_unused(artifact, folder) => {
            format!("{path} is not used by the results beside it, which come from a different run.")
        }
        None => return None,
    };
    Some(codes::OUT_OF_DATE.warning(format!("{message} `longmed status` says what to run.")))
}

fn sibling(folder: &Path, kind: Kind) -> Option<Artifact> {
    Artifact::glance(&folder.join(kind.file_name()))
}

/// An input, however far back, whose place in the folder another file has taken.
fn other_input(artifact: &Artifact, folder: &Path) -> Option<Kind> {
    let stamp = Stamp::of(artifact);
    let differs = |kind: Kind, sibling: &Artifact| match (&artifact.provenance, &stamp) {
        (Some(own), _) => {
            own.lineage.get(&kind).and_then(|ancestor| is_file(artifact, ancestor, sibling)).map(|same| !same)
        }
        (None, Some(stamp)) => stamp.inputs.get(&kind).map(|identity| *identity != Stamp::identity_of(sibling)),
        (None, None) => None,
    };

    // Another tool's file has no lineage, so its own inputs are looked at too.
    let kind = kind_of(artifact)?;
    let earlier = if STAGES.contains(&kind) { before(kind) } else { before(Kind::Variance) };
    earlier.iter().find_map(|&kind| {
        let sibling = sibling(folder, kind)?;
        if differs(kind, &sibling)? {
            return Some(kind);
        }
        sibling.is_foreign().then(|| other_input(&sibling, folder))?
    })
}

fn kind_of(artifact: &Artifact) -> Option<Kind> {
    let by_name = || STAGES.into_iter().find(|kind| artifact.path.ends_with(kind.file_name()));
    artifact.provenance.as_ref().map(|own| own.kind).or_else(by_name)
}

/// Whether one of an artifact's ancestors is this file. That cannot be told of another tool's file which a flag gave, nor
/// of one that a release up to 0.2.0 recorded.
fn is_file(artifact: &Artifact, ancestor: &Ancestor, file: &Artifact) -> Option<bool> {
    let is_known = ancestor.study.is_some() || file.is_foreign() && artifact.basis().is_some();
    is_known.then(|| is_ancestor(ancestor, file))
}

/// Whether an artifact's record of an ancestor is of this file.
pub fn is_ancestor(ancestor: &Ancestor, file: &Artifact) -> bool {
    basis::is_file(ancestor, &Stamp::identity_of(file))
}

/// Whether the folder's effects come from its other files as they are, and not from this one.
fn is_unused(artifact: &Artifact, folder: &Path) -> bool {
    let (Some(kind), Some(effects)) = (kind_of(artifact), sibling(folder, Kind::Effects)) else { return false };
    let Some(lineage) = effects.provenance.as_ref().map(|own| &own.lineage) else { return false };

    let is_used = match lineage.get(&kind) {
        _ if kind == Kind::Effects || other_input(&effects, folder).is_some() => true,
        Some(ancestor) if artifact.is_foreign() => is_file(&effects, ancestor, artifact) != Some(false),
        Some(ancestor) => ancestor.identity == artifact.identity,
        // The results may come from weights that another tool made from this file.
        None => [Kind::Weights, Kind::Imputed].into_iter().filter(|rows| lineage.contains_key(rows)).any(|rows| {
            sibling(folder, rows)
                .and_then(|rows| Stamp::of(&rows))
                .is_some_and(|stamp| stamp.inputs.contains_key(&kind))
        }),
    };
    !is_used
}
