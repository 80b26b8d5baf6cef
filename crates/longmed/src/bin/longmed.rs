//! The program longmed.

fn main() -> std::process::ExitCode {
    longmed::main()
}
