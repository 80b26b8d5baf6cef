//! The program fit-mediators.

#[path = "../allocator.rs"]
mod allocator;

fn main() -> std::process::ExitCode {
    allocator::return_memory_promptly();
    longmed::stage::main("fit-mediators", longmed_fit_mediators::run)
}
