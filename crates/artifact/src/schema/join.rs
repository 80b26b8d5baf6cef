//! Matches another tool's rows to ours by key, never by position.

use crate::codes;
use crate::table::Table;
use longmed_message::{Result, count, examples};
use rustc_hash::FxHashMap;

/// Whether two keys are one number, allowing for text with fewer digits or a file with single precision.
pub(super) fn same_number(left: f64, right: f64) -> bool {
    (left - right).abs() <= 2e-7 * left.abs().max(right.abs())
}

/// The place of `value` among `choices`: an exact one, or else the nearest if that is near.
#[inline]
pub(super) fn place_of(value: f64, choices: &[f64]) -> Option<usize> {
    choices.iter().position(|&choice| choice == value).or_else(|| {
        let near = (0..choices.len()).filter(|&place| same_number(choices[place], value));
        near.min_by(|&i, &j| (choices[i] - value).abs().total_cmp(&(choices[j] - value).abs()))
    })
}

/// Each row's subject.
pub(super) fn subjects(table: &Table, ids: &[String]) -> Result<Vec<Option<u32>>> {
    let (codes, labels) = table.labels("id")?;
    if *labels == *ids {
        return Ok(codes.iter().map(|&code| ((code as usize) < ids.len()).then_some(code)).collect());
    }
    let places: FxHashMap<&String, u32> = ids.iter().zip(0..).collect();
    let found: Vec<Option<u32>> = labels.iter().map(|label| places.get(label).copied()).collect();
    Ok(codes.iter().map(|&code| found.get(code as usize).copied().flatten()).collect())
}

/// A row's values of the columns `keys`, as "(id 7, t 2)".
pub(super) fn describe(table: &Table, keys: &[&str], row: usize) -> String {
    let value = |key: &str| table.column(key).ok().and_then(|column| column.spell(row)).unwrap_or("missing".into());
    format!("({})", examples(keys.iter().map(|key| format!("{key} {}", value(key))), 4))
}

/// For each of our `slots`, the table's row. `slot_of` gives a row's slot, and `name` describes a slot as [`describe`]
/// does a row. Every slot must have exactly one row, and every row a slot.
pub(super) fn join(
    table: &Table,
    keys: &[&str],
    slots: usize,
    slot_of: impl Fn(usize) -> Option<usize>,
    name: impl Fn(usize) -> String,
) -> Result<Vec<u32>> {
    let mut rows = vec![u32::MAX; slots];
    let mut surplus = Vec::new();
    let mut twice = Vec::new();
    for row in 0..table.rows() {
        match slot_of(row) {
            None => surplus.push(row),
            Some(slot) if rows[slot] != u32::MAX => twice.push(row),
            Some(slot) => rows[slot] = row as u32,
        }
    }
    let missing: Vec<usize> = (0..slots).filter(|&slot| rows[slot] == u32::MAX).collect();
    let of_row = |row: usize| describe(table, keys, row);
    let kinds: [(&str, &[usize], &dyn Fn(usize) -> String); 3] =
        [("missing", &missing, &name), ("duplicated", &twice, &of_row), ("surplus", &surplus, &of_row)];
    let faults = kinds.iter().filter(|(_, found, _)| !found.is_empty()).map(|(kind, found, name)| {
        let shown = examples(found.iter().take(3).map(|&item| name(item)), 3);
        format!("{}, such as {shown}", count(found.len(), &format!("{kind} key")))
    });
    let faults: Vec<String> = faults.collect();
    if !faults.is_empty() {
        let message = format!(
            "it has {}. It needs exactly one row for each `{}` of the analysed subjects, who are those in data.parquet.",
            faults.join("; and "),
            keys.join("`, `")
        );
        return Err(codes::CONTENT.fault(message).naming_subjects());
    }
    Ok(rows)
}

/// A column in the order of the slots, with every value one for which `allowed` holds, as `expected` says.
pub(super) fn gather(
    table: &Table,
    keys: &[&str],
    rows: &[u32],
    name: &str,
    allowed: impl Fn(f64) -> bool,
    expected: &str,
) -> Result<Vec<f64>> {
    let values = table.numbers(name)?;
    let wrong: Vec<usize> = (0..table.rows()).filter(|&row| !allowed(values[row])).collect();
    if !wrong.is_empty() {
        let show = |&row: &usize| format!("{} at {}", describe(table, &[name], row), describe(table, keys, row));
        let message = format!(
            "`{name}` must be {expected}, but is not in {}, such as {}",
            count(wrong.len(), "row"),
            examples(wrong.iter().take(3).map(show), 3)
        );
        return Err(codes::CONTENT.fault(message).naming_subjects());
    }
    Ok(rows.iter().map(|&row| values[row as usize]).collect())
}

#[cfg(test)]
mod tests {
    use super::place_of;

    #[test]
    fn a_rounded_key_goes_to_the_nearest_choice() {
        let choices = [1.000_000_01, 1.000_000_1, 2.0];
        assert_eq!(place_of(1.000_000_100_001, &choices), Some(1));
        assert_eq!(place_of(2.001, &choices), None);
    }
}
