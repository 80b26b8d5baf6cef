//! One output of a stage: whether it is up to date, and its writing if not.

use crate::build::VERSION;
use crate::folder::{Author, Guard, Results, Stamp, altered_results, delivered_by, remove, unfinished};
use crate::inputs::Inputs;
use crate::memory::Memory;
use crate::{basis, codes, log};
use longmed_artifact::{Artifact, Basis, Claim, Kind, Provenance, Share, Writer, hash_text};
use longmed_message::Result;
use rayon::prelude::*;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

#[derive(Clone)]
pub struct Job {
    pub path: PathBuf,
    provenance: Provenance,
    basis: Basis,
    guard: Arc<Guard>,
    force: bool,
    started: Instant,
    memory: Arc<Memory>,
}

impl Inputs<'_> {
    /// The stage's output, once all its inputs are open. `extra` is whatever else the result depends on.
    pub fn job(&self, given: &Option<PathBuf>, share: Share, extra: &str) -> Job {
        self.job_for(self.output, given, share, extra)
    }

    /// For a stage that the study does not need. It writes nothing, and removes what it wrote for an earlier study.
    pub fn skip(&self, given: &Option<PathBuf>) -> Result<()> {
        tracing::debug!("this study needs no {}", self.output.file_name());
        self.job(given, Share::default(), "").discard()
    }

    /// As [`Self::job`], for a further output of another kind.
    pub fn job_for(&self, kind: Kind, given: &Option<PathBuf>, share: Share, extra: &str) -> Job {
        let study = &self.context.study;
        let mut basis = basis::of_stage(study, kind, &self.more);
        basis.extend((!extra.is_empty()).then(|| ("the stage's settings".to_owned(), hash_text(extra))));

        let provenance: Provenance = Provenance {
            kind,
            version: VERSION.to_owned(),
            fingerprint: basis::fingerprint(kind, &basis, &self.lineage),
            study: basis::study_hash(study, kind),
            lineage: self.lineage.clone(),
            share,
            notes: Vec::new(),
            details: Default::default(),
            pieces: Vec::new(),
            companions: Default::default(),
        };
        let labels = [
            share.imputation.map(|number| format!(".imputation-{number}")),
            share.wave.map(|wave| format!(".wave-{wave}")),
            share.shard.map(|(shard, shards)| format!(".shard-{shard}-of-{shards}")),
        ];
        let part: String = labels.into_iter().flatten().collect();
        let path = match given {
            Some(path) => path.clone(),
            None if part.is_empty() => self.context.usual_path(kind),
            None => self.context.out.join("parts").join(format!("{}{part}.parquet", kind.name())),
        };
        Job {
            path,
            provenance,
            basis,
            guard: self.context.guard.clone(),
            force: self.context.force,
            started: Instant::now(),
            memory: self.context.memory.clone(),
        }
    }
}

impl Job {
    pub fn kind(&self) -> Kind {
        self.provenance.kind
    }

    pub fn fingerprint(&self) -> &str {
        &self.provenance.fingerprint
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// Whether the output, and every file written with it, is already what this job would write.
    pub fn is_current(&self) -> Result<bool> {
        if self.force || !self.path.is_file() {
            return Ok(false);
        }
        let existing = match Artifact::open(&self.path) {
            Ok(artifact) => artifact,
            Err(fault) if Artifact::is_too_new(&fault) => return Err(fault),
            Err(_) if Author::of(&self.path) == Author::Other => return Ok(false),
            Err(_) => {
                self.guard
                    .warn(codes::REPLACED.warning(format!("{} is damaged, and is made again.", self.path.display())));
                return Ok(false);
            }
        };

        let is_same =
            |own: &Provenance| own.fingerprint == self.provenance.fingerprint && own.share == self.provenance.share;
        let is_current = existing.provenance.as_ref().is_some_and(is_same) && altered_results(&existing).is_empty();
        if is_current && Stamp::of(&existing).is_some() {
            // A swap delivered the very file that this stage would write.
            self.forget_swap()?;
        }
        Ok(is_current)
    }

    /// Removes the stamp of a swap that delivered the output before. One that is running this program keeps its own.
    fn forget_swap(&self) -> Result<()> {
        let stamp = Stamp::path(&self.path);
        let is_usual = self.path.ends_with(self.kind().file_name());
        if is_usual && !unfinished::is_under_way(&self.path) { remove(&stamp) } else { Ok(()) }
    }

    /// A file that was written with the output, which a rival run may have replaced since it was found current.
    pub fn companion(&self, name: &str) -> Result<Vec<u8>> {
        let path = self.folder().join(name);
        let own = Artifact::open(&self.path)?.provenance.filter(|found| found.fingerprint == self.fingerprint());
        let hash = own.as_ref().and_then(|own| own.companions.get(name));
        std::fs::read(&path).ok().filter(|bytes| hash == Some(&hash_text(bytes))).ok_or_else(|| {
            codes::BUSY.failure(format!(
                "another run has just replaced {}. Give each run its own folder with --out.",
                path.display()
            ))
        })
    }

    pub fn report_current(&self) {
        tracing::info!("{} is up to date", self.path.display());
    }

    /// Claims the output, or returns `None` if it is up to date.
    pub fn begin(&self) -> Result<Option<Writer>> {
        if self.is_current()? {
            self.report_current();
            return Ok(None);
        }
        self.claim().map(Some)
    }

    pub fn claim(&self) -> Result<Writer> {
        let path = self.path.display();
        match self.guard.admit(&self.path)? {
            Author::Swap(by) => self.guard.warn(codes::REPLACED.warning(format!(
                "{path}, which another tool wrote, is replaced by longmed's own. It came from {by}."
            ))),
            Author::Other => tracing::info!("{path} is overwritten"),
            Author::Nobody | Author::Longmed => {}
        }

        let mut writer = Writer::new(Claim::new(&self.path)?, self.provenance.clone());
        writer.basis.clone_from(&self.basis);
        Ok(writer)
    }

    /// Logs the output's notes, and puts it in place.
    pub fn commit(&self, writer: Writer) -> Result<()> {
        log::notes(&writer.provenance.all_notes());
        self.commit_with(writer, Vec::new())
    }

    /// Puts the output in place with other files, given by their paths from its folder.
    ///
    /// All are written in full, and the old ones removed, before any is renamed. So no moment shows a mix of two runs.
    pub fn commit_with(&self, mut writer: Writer, companions: Vec<(String, Vec<u8>)>) -> Result<()> {
        writer.provenance.companions =
            companions.iter().map(|(name, bytes)| (name.clone(), hash_text(bytes))).collect();
        let hashes = writer.provenance.companions.clone();
        let earlier = (!hashes.is_empty()).then(|| Results::beside(&self.path));
        earlier.iter().try_for_each(|earlier| earlier.admit(&hashes, &self.guard))?;

        let claims: Vec<Result<Claim>> =
            companions.par_iter().map(|(name, bytes)| Claim::with_bytes(&self.folder().join(name), bytes)).collect();
        let claims: Vec<Claim> = claims.into_iter().collect::<Result<_>>()?;
        let own = writer.finish()?;
        self.memory.keep_seal(own.seal());
        earlier.iter().try_for_each(|earlier| earlier.make_way(&hashes, &self.guard))?;
        std::iter::once(own).chain(claims).try_for_each(Claim::publish)?;
        self.forget_swap()?;
        tracing::info!("wrote {}", self.path.display());
        tracing::debug!("took {:.1} ms", self.started.elapsed().as_secs_f64() * 1e3);
        Ok(())
    }

    /// Removes an earlier run's output, where this run has none.
    pub fn discard(&self) -> Result<()> {
        let Ok(old) = Artifact::open(&self.path) else { return Ok(()) };
        let is_ours =
            old.provenance.as_ref().map_or_else(|| delivered_by(&old).is_some(), |old| old.kind == self.kind());

        if is_ours && !self.guard.reads(&self.path) {
            remove(&self.path).and_then(|()| self.forget_swap())
        } else {
            Ok(())
        }
    }
}
