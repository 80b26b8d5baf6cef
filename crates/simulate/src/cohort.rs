//! Draws a cohort and spells it as CSV, a block of subjects at a time.

use crate::process::Process;
use longmed_message::Result;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use std::fmt::Write;

/// Bytes that are gathered before they are handed on.
const BLOCK: usize = 1 << 20;

/// Hands the file's text to `write` in pieces. A smaller cohort is the start of a larger one with the same seed.
pub fn draw(process: &Process, subjects: usize, seed: u64, mut write: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let mut random: ChaCha8Rng = ChaCha8Rng::seed_from_u64(seed);
    // Replicates count their streams from zero, so an analysis with the same seed shares no numbers with its data.
    random.set_stream(u64::MAX);
    let columns: Vec<String> = process.columns();
    let (mut text, mut values): (String, Vec<f64>) = (format!("id,{}\n", columns.join(",")), Vec::new());
    for id in 1..=subjects {
        process.subject(&mut random, &mut values);
        // Writing to a string cannot fail.
        let _ = write!(text, "{id}");
        for &value in &values {
            text.push(',');
            match char::from_digit(value as u32, 10).filter(|_| f64::from(value as u32) == value) {
                Some(digit) => text.push(digit),
                None => _ = write!(text, "{value:.5}"),
            }
        }
        text.extend(std::iter::repeat_n(',', columns.len() - values.len()));
        text.push('\n');
        if text.len() >= BLOCK {
            write(text.as_bytes())?;
            text.clear();
        }
    }
    write(text.as_bytes())
}
