//! The program prepare-data.

#[path = "../allocator.rs"]
mod allocator;

fn main() -> std::process::ExitCode {
    allocator::return_memory_promptly();
    longmed::stage::main("prepare-data", longmed_prepare_data::run)
}
