//! The program fit-exposure.

fn main() -> std::process::ExitCode {
    longmed::stage::main("fit-exposure", longmed_fit_exposure::run)
}
