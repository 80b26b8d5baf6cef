//! The times of death that `[dropout] death` names, which tell the dead from those who left.

use super::columns::{column, fault_in_row};
use super::keys::RowKeys;
use super::owners::Disagreement;
use crate::codes;
use longmed_formula::format_number;
use longmed_message::{Result, examples};
use longmed_study::Study;
use longmed_tabular::{Table, Values};

/// By imputation and subject, the time of death, or NaN for the living. All are living if the study names no column.
pub(crate) fn read(study: &Study, table: &Table, keys: &RowKeys) -> Result<Vec<Vec<f64>>> {
    let Some(name) = &study.death else { return Ok(vec![vec![f64::NAN; keys.ids.len()]; keys.imputations.len()]) };

    let times = match column(table, name) {
        Values::Numbers { values, .. } => values,
        Values::Text { levels, .. } => {
            let message = format!(
                "`{}` holds text ({}), but it must hold the time of death, and be empty for the living.",
                name.value,
                examples(levels, 4)
            );
            return Err(study.source.fault(&name.span, message).coded(codes::WRONG_TYPE).naming_subjects());
        }
    };

    keys.owners.per_subject(times).map_err(|Disagreement { id, rows }| {
        let [one, other] = rows.map(|row| format_number(times[row]));
        let message = format!(
            "`{}` changes within subject {id}, from {one} to {other}. It must hold the time of death, and be empty \
             for the living.",
            name.value
        );
        fault_in_row(study, table, rows[1], message).coded(codes::BASELINE_CHANGES).naming_subjects()
    })
}
