//! The variable labels that the data file holds.

use super::columns::Wanted;
use longmed_study::{Labels, Study};
use longmed_tabular::Table;

/// The file's labels of the study's variables and of t, except those that would mislead. It must be called before
/// dates and named waves are turned into numbers.
pub(crate) fn of_file(study: &Study, wanted: &[Wanted], table: &Table) -> Labels {
    let mut labels = Labels::default();

    // "Date of the visit" does not describe the days since the origin.
    let is_counted = |column: &str| study.visits.origin.is_some() && table.holds_dates(column);

    for wanted in wanted.iter().filter(|wanted| wanted.analysed) {
        // Columns whose labels differ, as "Weight at 6 months" and "Weight at 1 year" do, give their variable none.
        let mut own = wanted.columns.iter().flatten().map(|column| table.label(column).filter(|_| !is_counted(column)));
        if let Some(label) = own.next().flatten().filter(|first| own.all(|other| other == Some(first))) {
            labels.set(&wanted.name, label);
        }
    }

    let time = study.data.time.as_ref().filter(|time| study.visits.waves.is_empty() && !is_counted(time));
    if let Some(label) = time.and_then(|time| table.label(time)) {
        labels.set("t", label);
    }
    labels
}
