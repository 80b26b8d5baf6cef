//! The program report-effects.

#[path = "../allocator.rs"]
mod allocator;

fn main() -> std::process::ExitCode {
    allocator::return_memory_promptly();
    longmed::stage::main("report-effects", longmed_report_effects::run)
}
