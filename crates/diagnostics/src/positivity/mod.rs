//! Failures of positivity that no weight model reveals by separation.

mod confounders;
mod losses;
mod support;

use crate::evidence::Evidence;
use crate::groups::Groups;
use longmed_message::Note;
use longmed_regression::threads;

pub(crate) fn warnings(evidence: &Evidence<'_>, groups: &Groups) -> Vec<Note> {
    let (mut notes, of_losses) = threads::join(
        || [support::of_mediators(evidence, groups), confounders::warnings(evidence, groups)].concat(),
        || losses::warnings(evidence, groups),
    );

    notes.extend(of_losses);
    notes
}
