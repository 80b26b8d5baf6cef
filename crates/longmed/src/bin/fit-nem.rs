//! The program fit-nem.

#[path = "../allocator.rs"]
mod allocator;

fn main() -> std::process::ExitCode {
    allocator::return_memory_promptly();
    longmed::stage::main("fit-nem", longmed_fit_nem::run)
}
