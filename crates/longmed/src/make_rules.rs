//! `longmed make-rules`: the Make rules, for those who have the programs but not the repository.

use longmed_message::Result;

/// Print the Make rules that run the stages
///
/// Save them with `longmed make-rules > longmed.mk`, and run `make -f longmed.mk all STUDY=study.toml OUT=out`.
#[derive(clap::Args, Clone, Debug)]
pub struct Arguments {}

pub fn run(_: Arguments) -> Result<()> {
    longmed_stage::print(include_str!("../longmed.mk"))
}
