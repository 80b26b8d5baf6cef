//! The program impute-outcomes.

#[path = "../allocator.rs"]
mod allocator;

fn main() -> std::process::ExitCode {
    allocator::return_memory_promptly();
    longmed::stage::main("impute-outcomes", longmed_impute_outcomes::run)
}
