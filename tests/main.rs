//! Drives the real programs in scratch folders.

mod reference;
mod simulate;
mod support;
