//! The program perturb-variance.

fn main() -> std::process::ExitCode {
    longmed::stage::main("perturb-variance", longmed_perturb_variance::run)
}
