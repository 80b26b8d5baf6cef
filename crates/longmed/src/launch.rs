//! The whole of each stage's program: it starts `longmed STAGE` from its own folder.
//!
//! The stages share most of their code, so an install holds that code once. This file is no part of the library.

use std::io::{self, Write};
use std::process::{Command, ExitCode};

const STAGE: &str = env!("CARGO_BIN_NAME");
/// The milliseconds for which the allocator keeps freed memory. Its own second adds up to a third to a stage's peak, for
/// which a cluster job must ask.
const PURGE_DELAY: &str = "MIMALLOC_PURGE_DELAY";

pub fn stage() -> ExitCode {
    // Some systems give the path of a link to the program, and the folder that counts is that of the program itself.
    let own = std::env::current_exe().map(|path| path.canonicalize().unwrap_or(path)).unwrap_or_default();
    let longmed = own.with_file_name(format!("longmed{}", std::env::consts::EXE_SUFFIX));

    let mut command = Command::new(&longmed);
    command.arg(STAGE).args(std::env::args_os().skip(1));
    if std::env::var_os(PURGE_DELAY).is_none() {
        command.env(PURGE_DELAY, "50");
    }

    become_program(&mut command).unwrap_or_else(|error| {
        let remedy = format!("Keep {STAGE} in one folder with longmed, or run `longmed {STAGE}`.");
        let _ = writeln!(io::stderr(), "error: cannot start {}: {error}. {remedy}", longmed.display());
        ExitCode::FAILURE
    })
}

/// The process stays the same, so a scheduler's signals and limits reach the work.
#[cfg(unix)]
fn become_program(command: &mut Command) -> io::Result<ExitCode> {
    Err(std::os::unix::process::CommandExt::exec(command))
}

#[cfg(not(unix))]
fn become_program(command: &mut Command) -> io::Result<ExitCode> {
    let code = command.status()?.code().and_then(|code| u8::try_from(code).ok());
    Ok(code.map_or(ExitCode::FAILURE, ExitCode::from))
}
