//! Failures of positivity that no weight model reveals by separation.

mod confounders;
mod losses;
mod support;

use crate::evidence::Evidence;
use crate::groups::Groups;
use longmed_message::Note;
use longmed_regression::threads;

pub(crate) fn warnings(evidence: &Evidence<'_>, groups: &Groups) -> Vec<Note> {
    let (of_values, of_losses) = threads::join(
        || [support::of_mediators(evidence, groups), confounders::warnings(evidence, groups)].concat(),
        || losses::warnings(evidence, groups),
    );
    [of_values, of_losses].concat()
}
