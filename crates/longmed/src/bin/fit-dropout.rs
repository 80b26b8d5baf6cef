//! The program fit-dropout.

fn main() -> std::process::ExitCode {
    longmed::stage::main("fit-dropout", longmed_fit_dropout::run)
}
