//! Our pages against the parquet crate's reader.

use super::*;
use crate::table::Table;
use crate::write::{append, open};
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

/// Codes below `distinct` in runs of up to `longest`, of which about `nulls` in ten are missing.
fn codes(rows: usize, distinct: u64, longest: u64, nulls: u64) -> Vec<u32> {
    let mut state = distinct + longest;
    let mut below = |bound: u64| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) % bound
    };

    let runs = std::iter::repeat_with(|| {
        let code = if below(10) < nulls { NULL } else { below(distinct) as u32 };
        std::iter::repeat_n(code, 1 + below(longest) as usize)
    });
    runs.flatten().take(rows).collect()
}

fn assert_read_back(codes: &[u32], distinct: u64) {
    let number = |code: u32| f64::from(code) / 4.0 - 1.0;
    let integer = |code: u32| 7 * i64::from(code) - 3;
    let text = |code: u32| "é".repeat(code as usize % 3) + &code.to_string();
    let all = || 0..distinct as u32;
    let known = || codes.iter().map(|&code| (code != NULL).then_some(code));

    let table = Table::default()
        .with("number", Column::Numbers(known().map(|code| code.map_or(f64::NAN, number)).collect()))
        .with("integer", Column::from_integers(codes.to_vec(), all().map(integer).collect()))
        .with("text", Dictionary::text(all().map(text).collect()).column(codes.to_vec()))
        .with("flag", Column::Flags(codes.iter().map(|code| code % 2 == 0).collect()));
    let mut file = open(Vec::new(), &table, "0").unwrap();
    append(&mut file, table).unwrap();

    let reader = ParquetRecordBatchReaderBuilder::try_new(Bytes::from(file.into_inner().unwrap())).unwrap();
    let batch = reader.with_batch_size(codes.len()).build().unwrap().next().unwrap().unwrap();
    assert!(batch.column(0).as_primitive::<Float64Type>().iter().eq(known().map(|code| code.map(number))));
    assert!(batch.column(1).as_primitive::<Int64Type>().iter().eq(known().map(|code| code.map(integer))));
    let texts = batch.column(2).as_string::<i32>().iter().map(|text| text.map(str::to_owned));
    assert!(texts.eq(known().map(|code| code.map(text))));
    assert!(batch.column(3).as_boolean().iter().eq(codes.iter().map(|code| Some(code % 2 == 0))));
}

#[test]
fn every_kind_of_column_is_read_back() {
    for rows in [1, 7, 8, 9, 16, 17, 504, 505, 3000] {
        for distinct in [1, 2, 3, 256, 257, 2000] {
            for (longest, nulls) in [(1, 0), (1, 3), (40, 0), (40, 3), (900, 1), (1, 10)] {
                assert_read_back(&codes(rows, distinct, longest, nulls), distinct);
            }
        }
    }
}

#[test]
fn a_column_of_several_pages_is_read_back() {
    for (distinct, longest) in [(5, 30), (200_000, 1)] {
        assert_read_back(&codes(2 * PAGE_ROWS + 5, distinct, longest, 1), distinct);
    }
}
