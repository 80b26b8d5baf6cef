//! Divides a stage's work into parts, and joins the parts into the file that the whole stage would write.

use crate::codes;
use crate::folder::entries;
use crate::inputs::Inputs;
use crate::job::Job;
use clap::Args;
use longmed_artifact::{Artifact, Piece, Share};
use longmed_message::{Result, examples, refuse};
use std::path::PathBuf;

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Working in parts")]
pub struct Parts {
    /// Do only this imputation, and write it under DIR/parts
    #[arg(long, value_name = "K", conflicts_with = "merge")]
    pub imputation: Option<u32>,
    /// Join parts into the whole output [default: this stage's files under DIR/parts]
    #[arg(long, value_name = "FILE", num_args = 0..)]
    pub merge: Option<Vec<PathBuf>>,
}

impl Parts {
    pub fn share(&self) -> Share {
        Share { imputation: self.imputation, ..Share::default() }
    }

    /// The imputations to do, out of all there are.
    pub fn chosen(&self, all: &[Option<u32>]) -> Result<Vec<Option<u32>>> {
        match self.imputation {
            None => Ok(all.to_vec()),
            Some(_) if all.contains(&self.imputation) => Ok(vec![self.imputation]),
            Some(_) if all == [None] => refuse!(
                codes::ARGUMENTS,
                "--imputation is for multiply imputed data, and the study has no `imputation` in [data]"
            ),
            Some(number) => refuse!(
                codes::ARGUMENTS,
                "there is no imputation {number}. The data have {}.",
                examples(all.iter().flatten(), 10)
            ),
        }
    }
}

/// Opens the parts of `whole`, and checks that each imputation has each slot exactly once. `slots` is told the
/// number of shards, if the parts are shards.
pub fn gather_parts(
    inputs: &Inputs<'_>,
    whole: &Job,
    files: &[PathBuf],
    imputations: &[Option<u32>],
    slots: impl Fn(Option<usize>) -> Vec<usize>,
) -> Result<Vec<Artifact>> {
    let folder = inputs.context.out.join("parts");
    let prefix = format!("{}.", whole.kind().name());
    let is_part = |name: &str| name.starts_with(&prefix) && name.ends_with(".parquet");

    let mut paths = files.to_vec();
    if paths.is_empty() {
        paths = entries(&folder);
        paths.retain(|path| path.file_name().and_then(|name| name.to_str()).is_some_and(is_part));
    }
    if paths.is_empty() {
        refuse!(
            codes::PARTS,
            "there is nothing to merge: {} has no {prefix}*.parquet. Compute the parts first.",
            folder.display()
        );
    }
    let parts: Vec<Artifact> = paths.iter().map(|path| Artifact::open(path)).collect::<Result<_>>()?;
    let shards = |part: &Artifact| -> Option<usize> { Some(part.provenance.as_ref()?.share.shard?.1) };
    for part in &parts {
        if part.is_foreign() || part.identity != whole.fingerprint() {
            refuse!(
                codes::PARTS,
                "{} is a part of another run, with other data, settings or inputs. Compute it again, or remove it.",
                part.path.display()
            );
        }
        if shards(part) != shards(&parts[0]) {
            let (one, other) = (parts[0].path.display(), part.path.display());
            refuse!(
                codes::PARTS,
                "{one} and {other} divide the work into different numbers of shards. Remove those of the other run."
            );
        }
    }

    let count = shards(&parts[0]);
    let wanted = imputations.iter().flat_map(|imputation| slots(count).into_iter().map(move |slot| (imputation, slot)));
    let mut missing = Vec::new();
    for (&imputation, slot) in wanted {
        let own = (slot > 0).then(|| count.map_or(format!("wave {slot}"), |count| format!("shard {slot}/{count}")));
        let labels = own.into_iter().chain(imputation.map(|number| format!("imputation {number}")));
        let name = labels.collect::<Vec<_>>().join(" of ");
        let mut holders = parts.iter().filter(|part| part.pieces(imputation).any(|piece| piece.slot == slot));
        match (holders.next(), holders.next()) {
            (None, _) => missing.push(name),
            (Some(one), Some(other)) => refuse!(
                codes::PARTS,
                "duplicate parts: {} and {} both hold {name}. Keep one.",
                one.path.display(),
                other.path.display()
            ),
            _ => {}
        }
    }
    if !missing.is_empty() {
        refuse!(codes::PARTS, "parts are missing: {}. Compute them, and merge again.", examples(missing, 10));
    }
    Ok(parts)
}

/// Copies the parts' pieces into the whole, in the order in which one run would write them.
pub fn merge(
    inputs: &Inputs<'_>,
    whole: &Job,
    files: &[PathBuf],
    imputations: &[Option<u32>],
    slots: &[usize],
) -> Result<()> {
    let parts = gather_parts(inputs, whole, files, imputations, |_| slots.to_vec())?;
    let Some(mut writer) = whole.begin()? else { return Ok(()) };
    let mut pieces: Vec<(&Piece, &Artifact)> = Vec::new();
    for (part, provenance) in parts.iter().filter_map(|part| Some((part, part.provenance.as_ref()?))) {
        (writer.provenance.details, writer.provenance.notes) = (provenance.details.clone(), provenance.notes.clone());
        pieces.extend(provenance.pieces.iter().filter(|piece| slots.contains(&piece.slot)).map(|piece| (piece, part)));
    }
    pieces.sort_by_key(|(piece, _)| (piece.imputation, piece.slot));
    for (piece, part) in pieces {
        // A piece without rows still gives the schema.
        let groups = piece.row_groups.chunks(1).chain(piece.row_groups.is_empty().then_some(&[][..]));
        writer.piece(piece.clone(), groups.map(|group| part.row_groups(group, &|_| true)))?;
    }
    whole.commit(writer)
}
