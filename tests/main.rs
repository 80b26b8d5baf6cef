//! Drives the real programs in scratch folders.

mod compatibility;
mod exchange;
mod faults;
mod make;
mod parts;
mod reference;
mod simulate;
mod support;
mod swapping;
