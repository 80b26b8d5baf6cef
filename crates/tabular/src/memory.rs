//! Finds out that memory is short before an allocation fails, which would abort the process.

use crate::codes;
use longmed_message::{Fault, Result};

/// Room for the buffers and small allocations between two checks.
const SLACK: u64 = 8 << 20;

pub fn exhausted() -> Fault {
    codes::OUT_OF_MEMORY.failure(
        "there is too little memory to read it. Give longmed more, or save the file with only the columns that the \
         study uses.",
    )
}

/// Checks that `bytes` more could be allocated now. No page is touched, so it costs next to nothing.
pub fn require(bytes: u64) -> Result<()> {
    let bytes = usize::try_from(bytes.saturating_add(SLACK)).map_err(|_| exhausted())?;
    let mut probe: Vec<u8> = Vec::new();
    probe.try_reserve_exact(bytes).map_err(|_| exhausted())?;

    // Otherwise link-time optimisation removes the allocation, which nothing uses, and takes it to have succeeded.
    std::hint::black_box(&probe);
    Ok(())
}
