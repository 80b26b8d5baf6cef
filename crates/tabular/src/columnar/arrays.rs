//! Copies Arrow arrays of any flat type into a column's cells.

use crate::column::{Entry, RawColumn};
use crate::{MISSING, Reading, calendar, codes};
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{AnyDictionaryArray, Array, ArrowPrimitiveType};
use arrow_schema::{DataType, TimeUnit};
use longmed_message::{Result, refuse};

fn each<T: ArrowPrimitiveType>(array: &dyn Array, cells: &mut RawColumn, put: impl Fn(&mut RawColumn, T::Native)) {
    all(array.as_primitive::<T>().iter(), cells, put);
}

fn all<T>(values: impl Iterator<Item = Option<T>>, cells: &mut RawColumn, put: impl Fn(&mut RawColumn, T)) {
    for value in values {
        match value {
            Some(value) => put(cells, value),
            None => cells.missing(),
        }
    }
}

fn integers<T: ArrowPrimitiveType<Native: Into<i128>>>(array: &dyn Array, cells: &mut RawColumn) {
    each::<T>(array, cells, |cells, value| cells.integer(value.into()));
}

fn decimals<T: DecimalType<Native: std::fmt::Display>>(array: &dyn Array, scale: i8, cells: &mut RawColumn) {
    // Going through the digits rounds once, as reading the same number from text does.
    each::<T>(array, cells, |cells, digits| match digits.to_string().parse() {
        Ok(integer) if scale == 0 => cells.integer(integer),
        _ => cells.number(format!("{digits}e{}", -i32::from(scale)).parse().unwrap_or(f64::INFINITY)),
    });
}

/// Dates and times, stored as multiples of `tick` nanoseconds.
fn times<T: ArrowPrimitiveType<Native: Into<i128>>>(
    array: &dyn Array,
    cells: &mut RawColumn,
    tick: i128,
    spell: fn(i128) -> String,
) {
    each::<T>(array, cells, |cells, value| cells.word(&spell(value.into() * tick)));
}

fn binary<'a>(values: impl Iterator<Item = Option<&'a [u8]>>, cells: &mut RawColumn) {
    all(values, cells, |cells, bytes| match str::from_utf8(bytes) {
        Ok(text) if !text.contains('\0') => cells.text(text),
        _ => cells.word(&bytes.iter().fold("0x".to_owned(), |text, byte| format!("{text}{byte:02x}"))),
    });
}

pub fn append(array: &dyn Array, cells: &mut RawColumn) -> Result<()> {
    use TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
    use calendar::{moment, time};
    match array.data_type() {
        DataType::Null => (0..array.len()).for_each(|_| cells.missing()),
        DataType::Boolean => all(array.as_boolean().iter(), cells, RawColumn::boolean),
        DataType::Int8 => integers::<Int8Type>(array, cells),
        DataType::Int16 => integers::<Int16Type>(array, cells),
        DataType::Int32 => integers::<Int32Type>(array, cells),
        DataType::Int64 => integers::<Int64Type>(array, cells),
        DataType::UInt8 => integers::<UInt8Type>(array, cells),
        DataType::UInt16 => integers::<UInt16Type>(array, cells),
        DataType::UInt32 => integers::<UInt32Type>(array, cells),
        DataType::UInt64 => integers::<UInt64Type>(array, cells),
        DataType::Float16 => each::<Float16Type>(array, cells, |cells, value| cells.number(value.to_f64())),
        DataType::Float32 => each::<Float32Type>(array, cells, |cells, value| cells.number(value.into())),
        DataType::Float64 => each::<Float64Type>(array, cells, RawColumn::number),
        DataType::Decimal32(_, scale) => decimals::<Decimal32Type>(array, *scale, cells),
        DataType::Decimal64(_, scale) => decimals::<Decimal64Type>(array, *scale, cells),
        DataType::Decimal128(_, scale) => decimals::<Decimal128Type>(array, *scale, cells),
        DataType::Decimal256(_, scale) => decimals::<Decimal256Type>(array, *scale, cells),
        DataType::Utf8 => all(array.as_string::<i32>().iter(), cells, RawColumn::text),
        DataType::LargeUtf8 => all(array.as_string::<i64>().iter(), cells, RawColumn::text),
        DataType::Utf8View => all(array.as_string_view().iter(), cells, RawColumn::text),
        DataType::Binary => binary(array.as_binary::<i32>().iter(), cells),
        DataType::LargeBinary => binary(array.as_binary::<i64>().iter(), cells),
        DataType::BinaryView => binary(array.as_binary_view().iter(), cells),
        DataType::FixedSizeBinary(_) => binary(array.as_fixed_size_binary().iter(), cells),
        DataType::Date32 => times::<Date32Type>(array, cells, 86_400_000_000_000, moment),
        DataType::Date64 => times::<Date64Type>(array, cells, 1_000_000, moment),
        DataType::Timestamp(Second, _) => times::<TimestampSecondType>(array, cells, 1_000_000_000, moment),
        DataType::Timestamp(Millisecond, _) => times::<TimestampMillisecondType>(array, cells, 1_000_000, moment),
        DataType::Timestamp(Microsecond, _) => times::<TimestampMicrosecondType>(array, cells, 1_000, moment),
        DataType::Timestamp(Nanosecond, _) => times::<TimestampNanosecondType>(array, cells, 1, moment),
        DataType::Time32(Second) => times::<Time32SecondType>(array, cells, 1_000_000_000, time),
        DataType::Time32(_) => times::<Time32MillisecondType>(array, cells, 1_000_000, time),
        DataType::Time64(Microsecond) => times::<Time64MicrosecondType>(array, cells, 1_000, time),
        DataType::Time64(_) => times::<Time64NanosecondType>(array, cells, 1, time),
        DataType::Duration(Second) => times::<DurationSecondType>(array, cells, 1_000_000_000, time),
        DataType::Duration(Millisecond) => times::<DurationMillisecondType>(array, cells, 1_000_000, time),
        DataType::Duration(Microsecond) => times::<DurationMicrosecondType>(array, cells, 1_000, time),
        DataType::Duration(Nanosecond) => times::<DurationNanosecondType>(array, cells, 1, time),
        DataType::Dictionary(..) => dictionary(array.as_any_dictionary(), cells)?,
        _ if cells.reading == Reading::Survey => (0..array.len()).for_each(|_| cells.word("(nested)")),
        other => refuse!(
            codes::COLUMN_UNREADABLE,
            "column `{}` has the type {other}, which is not one number or text a row. Save it as plain columns.",
            cells.name
        ),
    }
    Ok(())
}

/// Whether a dictionary of this type can be a factor.
pub fn is_text(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View)
}

fn dictionary(array: &dyn AnyDictionaryArray, cells: &mut RawColumn) -> Result<()> {
    let values: &dyn Array = array.values();
    if values.is_empty() {
        (0..array.len()).for_each(|_| cells.missing());
        return Ok(());
    }
    let name = cells.name.clone();
    // Every entry becomes a word before any row does, so that the words keep the dictionary's order.
    let mut code = |text: Option<&str>| cells.entry(text);
    let entries: Vec<Entry> = match values.data_type() {
        DataType::Utf8 => values.as_string::<i32>().iter().map(code).collect(),
        DataType::LargeUtf8 => values.as_string::<i64>().iter().map(code).collect(),
        DataType::Utf8View => values.as_string_view().iter().map(code).collect(),
        _ => {
            let mut plain = RawColumn::new(&name, Reading::Identifier);
            append(values, &mut plain)?;
            let word = |at: usize| plain.codes.get(at).filter(|c| **c != MISSING).map(|c| plain.words.get(*c as usize));
            (0..plain.len()).map(|at| word(at).map_or(Entry::Number(plain.numbers[at]), |w| code(Some(w)))).collect()
        }
    };
    let keys: &dyn Array = array.keys();
    for (row, key) in array.normalized_keys().into_iter().enumerate() {
        if keys.is_null(row) { cells.missing() } else { cells.put(entries[key]) }
    }
    Ok(())
}
