//! Shows a table, or takes some of its rows.

use crate::text::{Page, rounded};
use longmed_artifact::{Column, Table};

/// Shows every row of some tables that have the same columns.
pub fn list(page: &mut Page, tables: &[Table]) {
    let cell = |column: &Column, row: usize| match column {
        Column::Numbers(values) => rounded(values[row]),
        _ => column.spell(row).unwrap_or_default().into_owned(),
    };
    let header: Vec<&String> = tables.iter().take(1).flat_map(|table| &table.columns).map(|(name, _)| name).collect();
    let rows = tables.iter().flat_map(|table| {
        (0..table.rows()).map(|row| table.columns.iter().map(|(_, column)| cell(column, row)).collect())
    });
    page.table(&header, rows);
}

/// Some of a table's rows.
pub fn take(table: &Table, rows: &[usize]) -> Table {
    Table { columns: table.columns.iter().map(|(name, column)| (name.clone(), column.take(rows))).collect() }
}
