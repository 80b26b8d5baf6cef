//! The program fit-mediators.

fn main() -> std::process::ExitCode {
    longmed::stage::main("fit-mediators", longmed_fit_mediators::run)
}
