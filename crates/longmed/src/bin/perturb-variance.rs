//! The program perturb-variance.

#[path = "../allocator.rs"]
mod allocator;

fn main() -> std::process::ExitCode {
    allocator::return_memory_promptly();
    longmed::stage::main("perturb-variance", longmed_perturb_variance::run)
}
