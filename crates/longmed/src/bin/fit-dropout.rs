//! The program fit-dropout.

#[path = "../allocator.rs"]
mod allocator;

fn main() -> std::process::ExitCode {
    allocator::return_memory_promptly();
    longmed::stage::main("fit-dropout", longmed_fit_dropout::run)
}
