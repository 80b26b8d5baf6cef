//! One output of a stage: whether it is up to date, and its writing if not.

use crate::build::{VERSION, build};
use crate::codes;
use crate::inputs::Inputs;
use crate::log;
use crate::memory::Memory;
use longmed_artifact::{Artifact, Claim, Kind, Provenance, Share, Writer, hash_file, hash_text};
use longmed_message::Result;
use rayon::prelude::*;
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

#[derive(Clone)]
pub struct Job {
    pub path: PathBuf,
    provenance: Provenance,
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
        let study: String = hash_text(self.context.study.part(kind.part()));
        let inputs: String =
            self.lineage.iter().map(|(kind, ancestor)| format!("{} {}\n", kind.name(), ancestor.identity)).collect();
        let provenance: Provenance = Provenance {
            kind,
            version: VERSION.to_owned(),
            fingerprint: hash_text(format!("{VERSION} {}\n{}\n{study}\n{inputs}{extra}", build(), kind.name())),
            study,
            lineage: self.lineage.clone(),
            share,
            notes: Vec::new(),
            details: Default::default(),
            pieces: Vec::new(),
            companions: Default::default(),
        };
        let labels: [Option<String>; 3] = [
            share.imputation.map(|number| format!("imputation-{number}")),
            share.wave.map(|wave| format!("wave-{wave}")),
            share.shard.map(|(shard, shards)| format!("shard-{shard}-of-{shards}")),
        ];
        let labels: Vec<String> = labels.into_iter().flatten().collect();
        let path: PathBuf = match given {
            None if !labels.is_empty() => {
                self.context.out.join("parts").join(format!("{}.{}.parquet", kind.name(), labels.join(".")))
            }
            _ => self.context.path(kind, given),
        };
        Job {
            path,
            provenance,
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
        let existing: Option<Provenance> = match Artifact::open(&self.path) {
            Ok(artifact) => artifact.provenance,
            Err(fault) if Artifact::is_too_new(&fault) => return Err(fault),
            Err(_) => {
                log::notes([
                    &codes::REPLACED.warning(format!("{} is damaged, and is made again.", self.path.display()))
                ]);
                return Ok(false);
            }
        };
        let Some(existing) = existing else {
            log::notes([
                &codes::REPLACED.warning(format!("{}, which another tool wrote, is replaced.", self.path.display()))
            ]);
            return Ok(false);
        };
        let unchanged = |(name, hash): (&String, &String)| -> bool {
            hash_file(&self.folder().join(name)).is_ok_and(|found| found == *hash)
        };
        Ok(existing.fingerprint == self.provenance.fingerprint
            && existing.share == self.provenance.share
            && existing.companions.iter().all(unchanged))
    }

    /// A file that was written with the output, which a rival run may have replaced since it was found current.
    pub fn companion(&self, name: &str) -> Result<Vec<u8>> {
        let path: PathBuf = self.folder().join(name);
        let own = Artifact::open(&self.path)?.provenance.filter(|found| found.fingerprint == self.fingerprint());
        let hash: Option<&String> = own.as_ref().and_then(|own| own.companions.get(name));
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
        Ok(Writer::new(Claim::new(&self.path)?, self.provenance.clone()))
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
        let claims: Vec<Result<Claim>> =
            companions.par_iter().map(|(name, bytes)| Claim::with_bytes(&self.folder().join(name), bytes)).collect();
        let claims: Vec<Claim> = claims.into_iter().collect::<Result<_>>()?;
        let own: Claim = writer.finish()?;
        self.memory.keep_seal(own.seal());
        if !claims.is_empty() {
            let earlier = Artifact::open(&self.path)
                .ok()
                .and_then(|artifact| artifact.provenance)
                .into_iter()
                .flat_map(|old| old.companions.into_keys());
            let inside = |name: &String| -> bool {
                Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
            };
            earlier
                .filter(inside)
                .chain(companions.into_iter().map(|(name, _)| name))
                .try_for_each(|name| remove(&self.folder().join(name)))?;
        }
        // The output goes first, so that its list of companions is there for the next run to clear.
        std::iter::once(own).chain(claims).try_for_each(Claim::publish)?;
        tracing::info!("wrote {}", self.path.display());
        tracing::debug!("took {:.1} ms", self.started.elapsed().as_secs_f64() * 1e3);
        Ok(())
    }

    /// Removes an earlier run's output, where this run has none.
    pub fn discard(&self) -> Result<()> {
        let ours: bool = Artifact::open(&self.path)
            .is_ok_and(|artifact| artifact.provenance.is_some_and(|old| old.kind == self.kind()));
        if ours { remove(&self.path) } else { Ok(()) }
    }
}

fn remove(path: &Path) -> Result<()> {
    match std::fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => {
            Err(codes::SYSTEM.failure(format!("cannot replace {}: {error}", path.display())))
        }
        _ => Ok(()),
    }
}
