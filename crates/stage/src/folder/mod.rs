//! The output folder: which of its files are longmed's, and so may be replaced or removed.

mod clean;
mod guard;
mod paths;
mod results;
mod siblings;
mod stamp;
pub(crate) mod unfinished;

pub use clean::{Cleaned, clean};
pub(crate) use guard::Author;
pub use guard::{Guard, not_ours};
pub(crate) use paths::{HALVES, entries, hidden, is_folder_of_a_half, unwritable};
pub use paths::{keep_study, remove, study_beside};
pub(crate) use results::Results;
pub use results::{altered_results, warn_of_leftovers};
pub use siblings::{is_ancestor, out_of_date};
pub(crate) use stamp::Stamp;
pub use stamp::delivered_by;
