//! Stages that other tools replace. The study's `[stages]`, the flags and the Make variables all end up here.

mod command;
mod delivery;
mod freshness;
mod hand_over;
mod tool;

pub(crate) use tool::Swaps;
pub use tool::{Swap, SwapFlags};
