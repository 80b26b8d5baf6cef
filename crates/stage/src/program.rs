//! The flags of every program, and the way from its result to its exit code.

use crate::log;
use clap::{Args, ValueEnum};
use longmed_artifact::{Kind, lock_folder};
use longmed_message::{Fault, Result, refuse};
use longmed_study::Study;
use std::fs::File;
use std::io::{ErrorKind, Write};
use std::panic::{AssertUnwindSafe, catch_unwind, set_hook};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Mutex;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
const MOST_THREADS: usize = 4_096;

#[derive(Clone, Copy, Debug, Default, PartialEq, ValueEnum)]
pub enum LogFormat {
    #[default]
    Text,
    /// One JSON object on each line
    Json,
}

/// Flags that change how a program runs, and never its results.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Running")]
pub struct Runtime {
    /// Threads to use [default: SLURM_CPUS_PER_TASK, else OMP_NUM_THREADS, else the cores allowed]
    #[arg(long, value_name = "N", global = true, value_parser = clap::value_parser!(u16).range(1..=MOST_THREADS as i64))]
    pub threads: Option<u16>,
    /// Log only warnings and errors
    #[arg(long, short, global = true, conflicts_with = "verbose")]
    pub quiet: bool,
    /// Also log each fit, the threads and the time taken
    #[arg(long, short, global = true)]
    pub verbose: bool,
    /// The form of the log on standard error
    #[arg(long, value_name = "FORMAT", global = true, value_enum, default_value_t)]
    pub log_format: LogFormat,
}

#[derive(Args, Clone, Debug)]
pub struct Common {
    /// The study file
    #[arg(value_name = "STUDY.toml")]
    pub study: PathBuf,
    /// The folder in which inputs are found and outputs written
    #[arg(long, value_name = "DIR", default_value = "out")]
    pub out: PathBuf,
    /// Compute even if the output is up to date
    #[arg(long)]
    pub force: bool,
}

/// A study, and the folder of its artifacts.
pub struct Context {
    pub study: Study,
    pub out: PathBuf,
    pub force: bool,
    _lock: Option<File>,
}

impl Context {
    /// For one stage, which others may run beside.
    pub fn shared(common: &Common) -> Result<Self> {
        Self::new(common, false)
    }

    /// For a whole run, which needs the folder to itself.
    pub fn exclusive(common: &Common) -> Result<Self> {
        Self::new(common, true)
    }

    fn new(Common { study, out, force }: &Common, exclusive: bool) -> Result<Self> {
        let study: Study = Study::read(study)?;
        if out.exists() && !out.is_dir() {
            refuse!("--out {} is a file. Give a folder.", out.display());
        }
        if exclusive {
            // A folder that cannot be made is reported by the first stage that writes there.
            let _ = std::fs::create_dir_all(out);
        }
        Ok(Self { study, out: out.clone(), force: *force, _lock: lock_folder(out, exclusive)? })
    }

    /// The path that a flag gave, or else the artifact's usual one.
    pub fn path(&self, kind: Kind, given: &Option<PathBuf>) -> PathBuf {
        given.clone().unwrap_or_else(|| self.out.join(kind.file_name()))
    }
}

fn threads(flag: Option<u16>) -> usize {
    let from = |name: &str| -> Option<usize> {
        let text: String = std::env::var(name).ok().filter(|text| !text.trim().is_empty())?;
        // OpenMP allows a list, whose first entry is for the outermost level.
        let count: Option<usize> =
            text.split(',').next()?.trim().parse().ok().filter(|count| (1..=MOST_THREADS).contains(count));
        if count.is_none() {
            tracing::warn!("{name} is `{text}`, which is no number of threads, so it is not used.");
        }
        count
    };
    let allowed = || -> usize { std::thread::available_parallelism().map_or(1, usize::from) };
    flag.map(usize::from)
        .or_else(|| from("SLURM_CPUS_PER_TASK"))
        .or_else(|| from("OMP_NUM_THREADS"))
        .unwrap_or_else(allowed)
}

/// Runs a program: 0 is success, 2 a fault in the user's input, and 1 anything else.
pub fn main(runtime: &Runtime, run: impl FnOnce() -> Result<()> + Send) -> ExitCode {
    static PANIC: Mutex<String> = Mutex::new(String::new());
    log::start(runtime);
    // Readers catch the panics that corrupt files cause in their libraries, and those must not be printed.
    set_hook(Box::new(|panic| PANIC.lock().map_or((), |mut last| *last = panic.to_string())));
    let threads: usize = threads(runtime.threads);
    tracing::debug!("longmed {VERSION}, {threads} threads, {} instructions", longmed_mediation::instruction_set());
    let result: Result<()> = match rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20).build() {
        Err(error) => {
            Err(Fault::other(format!("cannot start {threads} threads: {error}. Ask for fewer with --threads.")))
        }
        Ok(pool) => catch_unwind(AssertUnwindSafe(|| pool.install(run))).unwrap_or_else(|_| {
            let cause: String = PANIC.lock().map(|last| last.clone()).unwrap_or_default();
            Err(Fault::other(format!(
                "longmed has a bug, and stopped without writing this result. Please report it: {cause}"
            )))
        }),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(fault) => {
            tracing::error!("{fault}");
            ExitCode::from(fault.exit_code())
        }
    }
}

/// Writes results to standard output. A reader that has gone, as `head` does, is no error.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_ref()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Fault::other(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}
