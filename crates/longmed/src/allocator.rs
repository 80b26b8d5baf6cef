//! The allocator of each stage's program. This file is no part of the library.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Has freed memory go back to the system after 50 ms. The allocator's own second adds up to a third to a stage's peak, for
/// which a cluster job must ask.
///
/// Only the environment can set that without unsafe code, and the allocator has read it by now. So the program starts
/// itself again, as the same process. If it cannot, it goes on as it is.
pub fn return_memory_promptly() {
    #[cfg(unix)]
    if let (None, Ok(program)) = (std::env::var_os("MIMALLOC_PURGE_DELAY"), std::env::current_exe())
        // Under a loader or an emulator, that is the other program.
        && program.ends_with(env!("CARGO_BIN_NAME"))
    {
        let mut again = std::process::Command::new(program);
        again.args(std::env::args_os().skip(1)).env("MIMALLOC_PURGE_DELAY", "50");
        let _ = std::os::unix::process::CommandExt::exec(&mut again);
    }
}
