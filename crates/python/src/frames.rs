//! Tables in the form from which Python builds its data frames.

use longmed::embed::{Column, NULL, Table};
use pyo3::IntoPyObject;

/// One column. Its `kind` says how to read the rest.
#[derive(IntoPyObject)]
pub struct Packed {
    name: String,
    /// "numbers" are doubles and "flags" are bytes. "text" and "integers" are 32-bit places in `labels`, or -1 if missing.
    kind: &'static str,
    bytes: Vec<u8>,
    labels: Vec<String>,
}

pub fn packed(table: Table) -> Vec<Packed> {
    table.columns.into_iter().map(|(name, column)| pack(name, &column)).collect()
}

/// Packs tables that have names.
pub fn named<S>(tables: Vec<(S, Table)>) -> Vec<(S, Vec<Packed>)> {
    tables.into_iter().map(|(name, table)| (name, packed(table))).collect()
}

fn pack(name: String, column: &Column) -> Packed {
    let (kind, bytes, labels) = match column {
        Column::Numbers(values) => ("numbers", values.iter().flat_map(|value| value.to_ne_bytes()).collect(), vec![]),
        Column::Flags(flags) => ("flags", flags.iter().map(|&flag| u8::from(flag)).collect(), vec![]),
        Column::Labels(codes, dictionary) => {
            // A part of a large cohort uses a short run of its ids.
            let used = || codes.iter().copied().filter(|&code| code != NULL);
            let first = used().min().unwrap_or(0);
            let end = used().max().map_or(0, |last| last + 1);

            let places = codes.iter().map(|&code| if code == NULL { -1 } else { (code - first) as i32 });
            let labels = dictionary.labels[first as usize..end as usize].to_vec();
            (if column.is_text() { "text" } else { "integers" }, places.flat_map(i32::to_ne_bytes).collect(), labels)
        }
    };
    Packed { name, kind, bytes, labels }
}
