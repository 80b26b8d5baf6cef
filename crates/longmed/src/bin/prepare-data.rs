//! The program prepare-data.

fn main() -> std::process::ExitCode {
    longmed::stage::main("prepare-data", longmed_prepare_data::run)
}
