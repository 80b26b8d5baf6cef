//! What a program runs in, and the way from its result to its exit code.

use crate::build::VERSION;
use crate::codes;
use crate::flags::{MOST_THREADS, Runtime};
use crate::log;
use longmed_message::Result;
use signal_hook::{consts::SIGABRT, flag::register_conditional_shutdown};
use std::io::{ErrorKind, Write};
use std::panic::{AssertUnwindSafe, catch_unwind, set_hook};
use std::process::ExitCode;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

/// The number of threads in an environment variable.
fn threads_in(name: &str) -> Option<usize> {
    let text = std::env::var(name).ok().filter(|text| !text.trim().is_empty())?;
    // OpenMP allows a list, whose first entry is for the outermost level.
    let count = text.split(',').next()?.trim().parse().ok().filter(|count| (1..=MOST_THREADS).contains(count));
    if count.is_none() {
        let message = format!("{name} is `{text}`, which is no number of threads, so it is not used.");
        log::notes([&codes::NOT_USED.warning(message)]);
    }
    count
}

/// The threads that were asked for, or else as many as the scheduler or the machine allows.
pub fn thread_pool(asked: Option<u16>) -> Result<rayon::ThreadPool> {
    let given =
        asked.map(usize::from).or_else(|| ["SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"].into_iter().find_map(threads_in));
    let threads = given.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20).build().map_err(|error| {
        codes::SYSTEM.failure(format!("cannot start {threads} threads: {error}. Ask for fewer with --threads."))
    })
}

/// Runs a program: 0 is success, 2 a fault in the user's input, and 1 anything else.
pub fn main(runtime: &Runtime, run: impl FnOnce() -> Result<()> + Send) -> ExitCode {
    static PANIC: Mutex<String> = Mutex::new(String::new());
    log::start(runtime);
    // When an allocation fails, Rust says so and aborts. This turns the abort into the exit status 1. Without it the
    // program still works.
    let _ = register_conditional_shutdown(SIGABRT, 1, Arc::new(AtomicBool::new(true)));
    // Readers catch the panics that corrupt files cause in their libraries, and those must not be printed.
    set_hook(Box::new(|panic| PANIC.lock().map_or((), |mut last| *last = panic.to_string())));
    let result = thread_pool(runtime.threads).and_then(|pool| {
        let threads = pool.current_num_threads();
        tracing::debug!("longmed {VERSION}, {threads} threads, {} instructions", longmed_mediation::instruction_set());

        catch_unwind(AssertUnwindSafe(|| pool.install(run))).unwrap_or_else(|_| {
            let cause = PANIC.lock().map(|last| last.clone()).unwrap_or_default();
            Err(codes::BUG.failure(format!(
                "longmed has a bug, and stopped without writing this result. Please report it: {cause}"
            )))
        })
    });
    log::release();
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(fault) => {
            log::fault(&fault);
            ExitCode::from(fault.exit_code())
        }
    }
}

/// Writes results to standard output. A reader that has gone, as `head` does, is no error.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_ref()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(codes::SYSTEM.failure(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}
