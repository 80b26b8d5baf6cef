//! The program fit-exposure.

#[path = "../allocator.rs"]
mod allocator;

fn main() -> std::process::ExitCode {
    allocator::return_memory_promptly();
    longmed::stage::main("fit-exposure", longmed_fit_exposure::run)
}
