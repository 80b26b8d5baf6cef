//! The program expand-weights.

fn main() -> std::process::ExitCode {
    longmed::stage::main("expand-weights", longmed_expand_weights::run)
}
