//! The program longmed.

/// It reuses large blocks and asks for huge pages. With the system's, page faults take 40% of a run on ten million subjects.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    longmed::main()
}
