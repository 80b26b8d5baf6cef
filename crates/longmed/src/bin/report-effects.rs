//! The program report-effects.

fn main() -> std::process::ExitCode {
    longmed::stage::main("report-effects", longmed_report_effects::run)
}
