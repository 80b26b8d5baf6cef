//! The second phase: gives the completed data sets, which are the file's own.
//!
//! A file under `[data] imputation` holds one for each imputation. Any other holds one, which keeps its gaps.

mod follow_up;

use crate::review;
use crate::table::{DataSet, Outline};
use follow_up::RecordedFollowUp;
use longmed_message::{Note, Result};
use longmed_study::Study;

/// A data set in which no more gaps will be filled, and from which nobody has yet been left out.
pub(crate) struct Completed {
    /// Its number, if the data are multiply imputed.
    pub imputation: Option<u32>,
    pub data: DataSet,
}

impl Completed {
    /// Takes a data set as the file has it. It refuses values that contradict the follow-up or the deaths.
    pub fn from_file(study: &Study, outline: &Outline, data: DataSet, notes: &mut Vec<Note>) -> Result<Self> {
        // Every data set is checked, but the doubts about the first stand for all.
        let is_first = data.place == 0;

        if let Some(follow_up) = RecordedFollowUp::new(study, &data)? {
            notes.extend(follow_up.check_visits(outline)?.into_iter().filter(|_| is_first));
        }
        notes.extend(follow_up::check_deaths(study, outline, &data)?.filter(|_| is_first));
        if is_first && !outline.has_undeclared_imputations {
            notes.extend(review::imputations::by_likeness(study, &data.everyone));
        }
        Ok(Self { imputation: outline.keys.imputations[data.place], data })
    }
}
