//! The program fit-nem.

fn main() -> std::process::ExitCode {
    longmed::stage::main("fit-nem", longmed_fit_nem::run)
}
