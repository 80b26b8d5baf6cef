//! The hash of the sources, from build.rs.

/// Makes the hash a part of every fingerprint, so that a program with changed code runs its stages again.
pub fn register() {
    longmed_stage::set_build(env!("LONGMED_BUILD"));
}
