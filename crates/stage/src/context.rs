//! What a stage runs in: a study, the folder of its artifacts, and whatever replaces its stages.

use crate::codes;
use crate::flags::Common;
use crate::folder::{Guard, is_folder_of_a_half};
use crate::memory::Memory;
use crate::order::{self, MODELS};
use crate::swap::{Swap, SwapFlags, Swaps};
use longmed_artifact::{Artifact, Kind, lock_folder};
use longmed_message::{Result, refuse};
use longmed_study::Study;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A study, and the folder of its artifacts.
pub struct Context {
    pub study: Study,
    pub out: PathBuf,
    pub force: bool,
    /// What the stages of a whole run hand on.
    pub memory: Arc<Memory>,
    pub(crate) swaps: Swaps,
    pub(crate) guard: Arc<Guard>,
    _lock: Option<File>,
}

// These were released. A caller's function in a swap would take them away, although a context only calls it.
impl std::panic::UnwindSafe for Context {}
impl std::panic::RefUnwindSafe for Context {}

impl Context {
    /// For one stage, which others may run beside.
    pub fn shared(common: &Common) -> Result<Self> {
        Self { force: common.force, ..Self::unlocked(Study::read(&common.study)?, &common.out)? }.locked(false)
    }

    /// For a whole run, which needs the folder to itself.
    pub fn exclusive(common: &Common) -> Result<Self> {
        Self { force: common.force, ..Self::unlocked(Study::read(&common.study)?, &common.out)? }.for_whole_run()
    }

    /// For a look at a folder, which it neither makes nor locks.
    #[doc(hidden)]
    pub fn unlocked(mut study: Study, out: &Path) -> Result<Self> {
        if out.exists() && !out.is_dir() {
            refuse!(codes::ARGUMENTS, "--out {} is a file. Give a folder.", out.display());
        }

        let (swaps, guard) = (Swaps::of(&study, out), Guard::default());
        // A command may call the programs on a half, which needs no variance of its own, and may have a cluster in each stratum.
        if swaps.enclosing.is_some() && is_folder_of_a_half(out) {
            (study.data.cluster, study.data.strata) = (None, None);
        }

        let inputs = [&study.source.path, &study.data.path].into_iter().chain(&study.catalog).cloned();
        inputs.chain(swaps.inputs()).for_each(|input| guard.protect(&input));

        let memory = Arc::new(Memory::new(false));
        Ok(Self { study, out: out.to_owned(), force: false, memory, swaps, guard: Arc::new(guard), _lock: None })
    }

    /// Makes the folder, and takes it for a run of every stage.
    #[doc(hidden)]
    pub fn for_whole_run(self) -> Result<Self> {
        // A folder that cannot be made is reported by the first stage that writes there.
        let _ = std::fs::create_dir_all(&self.out);
        Self { memory: Arc::new(Memory::new(true)), ..self }.locked(true)
    }

    fn locked(self, exclusive: bool) -> Result<Self> {
        // A command that calls one of the programs does so under the lock of the run that started it.
        let lock = if self.swaps.enclosing.is_some() { None } else { lock_folder(&self.out, exclusive)? };
        Ok(Self { _lock: lock, ..self })
    }

    /// With the flags that replace stages, and that say what the run may do.
    pub fn with_flags(mut self, flags: &SwapFlags) -> Self {
        self.swaps.take_flags(flags);
        if flags.overwrite {
            self.guard.allow_overwriting();
        }
        self
    }

    /// Replaces the stage that writes this output, whatever the study says.
    pub fn replace(&mut self, kind: Kind, swap: Swap) {
        swap.inputs().iter().for_each(|input| self.guard.protect(input));
        self.swaps.set(kind, swap);
    }

    /// The path that a flag gave, or else that of a file which replaces the stage, or else the artifact's usual one.
    pub fn path(&self, kind: Kind, given: &Option<PathBuf>) -> PathBuf {
        given.clone().or_else(|| self.swaps.file(kind).map(Path::to_owned)).unwrap_or_else(|| self.usual_path(kind))
    }

    pub(crate) fn usual_path(&self, kind: Kind) -> PathBuf {
        self.out.join(kind.file_name())
    }

    /// Whether the run needs this output. Another tool's file of whole weights takes the place of every weight model.
    #[doc(hidden)]
    pub fn needs(&self, kind: Kind) -> bool {
        let has_whole_weights =
            || self.swaps.file(Kind::Weights).and_then(Artifact::glance).is_some_and(|file| file.is_foreign());
        order::is_made(&self.study, kind) && !(MODELS.contains(&kind) && has_whole_weights())
    }

    /// What keeps the run from destroying a file.
    #[doc(hidden)]
    pub fn guard(&self) -> &Guard {
        &self.guard
    }
}
