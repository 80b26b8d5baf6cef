//! The files that are made only on request: the report as a Word document, and the figures as PNG.

use crate::files::{File, PAGE};
use longmed_artifact::{Artifact, Basis, Kind, hash_text};
use longmed_message::{Note, Result, refuse};
use longmed_regression::threads;
use longmed_stage::{Context, Job, STAGES, codes, folder};
use std::path::{Path, PathBuf};

const DOCUMENT: &str = "report.docx";

/// Which files for a manuscript are wanted.
#[derive(clap::Args, Clone, Copy, Debug, Default)]
pub struct Manuscript {
    /// Also write the report as a Word document, report.docx
    #[arg(long)]
    pub docx: bool,
    /// Also write each figure as a PNG file at 300 dpi
    #[arg(long)]
    pub png: bool,
}

impl Manuscript {
    /// What the stage depends on beside the study and the artifacts.
    #[doc(hidden)]
    pub fn basis(self, context: &Context) -> Basis {
        let flags = [(self.docx, "--docx"), (self.png, "--png")].into_iter().filter(|(wanted, _)| *wanted);
        let swap =
            |kind: Kind| Some((format!("what replaces {}", kind.program()), hash_text(context.replacement(kind)?)));

        flags.map(|(_, flag)| (flag.to_owned(), String::new())).chain(STAGES.into_iter().filter_map(swap)).collect()
    }

    /// Refuses to replace or remove a document that its author has saved from a word processor.
    pub(crate) fn protect_edits(self, job: &Job) -> Result<()> {
        let path = job.path.with_file_name(DOCUMENT);
        if !std::fs::read(&path).is_ok_and(|bytes| !longmed_document::is_own(&bytes)) {
            return Ok(());
        }

        let earlier = Artifact::open(&job.path).ok().and_then(|artifact| artifact.provenance);
        if self.docx || earlier.is_some_and(|earlier| earlier.companions.contains_key(DOCUMENT)) {
            refuse!(
                codes::ARGUMENTS,
                "{} was saved by another program, and this run would lose what was edited there. Give that file \
                 another name, and run again.",
                path.display()
            );
        }
        Ok(())
    }

    /// The Word document of a report's files, and a warning if a character cannot be drawn.
    pub(crate) fn document(mut files: Vec<File>) -> Result<(Vec<u8>, Option<Note>)> {
        let warning = Self { docx: true, png: false }.add_to(&mut files)?;
        Ok((files.pop().map(|(_, bytes)| bytes).unwrap_or_default(), warning))
    }

    /// Adds the wanted files to the report's others. Returns a warning if a character cannot be drawn.
    pub(crate) fn add_to(self, files: &mut Vec<File>) -> Result<Option<Note>> {
        if !self.docx && !self.png {
            return Ok(None);
        }

        let texts = || files.iter().filter_map(|(name, bytes)| Some((name.as_str(), str::from_utf8(bytes).ok()?)));
        let figures: Vec<(&str, &str)> =
            texts().filter_map(|(name, svg)| Some((name.strip_suffix(".svg")?, svg))).collect();
        let warning = longmed_document::check_glyphs(figures.iter().map(|&(_, svg)| svg))?;

        let mut added: Vec<File> = Vec::new();
        if self.png {
            let image = |(stem, svg): (&str, &str)| Ok((format!("{stem}.png"), longmed_document::png(svg)?));
            added = threads::map(figures, image).into_iter().collect::<Result<_>>()?;
        }
        if let Some((_, page)) = texts().find(|&(name, _)| self.docx && name == PAGE) {
            added.push((DOCUMENT.to_owned(), longmed_document::docx(page)?));
        }

        files.extend(added);
        Ok(warning)
    }
}

/// The paths at which an earlier run may have left a document or images that `files` do not replace.
pub(crate) fn outdated(job: &Job, files: &[File]) -> Vec<PathBuf> {
    let images = files.iter().filter_map(|(name, _)| Some(format!("{}.png", name.strip_suffix(".svg")?)));
    let names = images.chain([DOCUMENT.to_owned()]).filter(|name| files.iter().all(|(new, _)| new != name));
    names.map(|name| job.path.with_file_name(name)).collect()
}

/// Removes one of those. The lists of the earlier run's files may be gone, so it is told by its mark.
pub(crate) fn remove_if_own(path: &Path) -> Result<()> {
    if std::fs::read(path).is_ok_and(|bytes| longmed_document::is_own(&bytes)) { folder::remove(path) } else { Ok(()) }
}
