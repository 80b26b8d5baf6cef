//! The program expand-weights.

#[path = "../allocator.rs"]
mod allocator;

fn main() -> std::process::ExitCode {
    allocator::return_memory_promptly();
    longmed::stage::main("expand-weights", longmed_expand_weights::run)
}
