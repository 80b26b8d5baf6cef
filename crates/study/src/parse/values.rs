//! TOML values as numbers, lists and canonical text.

use crate::keys::{Entries, Written, quoted};
use crate::parts::Spacing;
use crate::source::Located;
use longmed_formula::format_number;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

pub(super) type Value<'a> = Spanned<DeValue<'a>>;

/// The keys whose text is made of formulas or expressions.
const EXPRESSIONS: [&str; 5] = ["formula", "outcome", "terms", "subset", "derived"];

/// The items of a list. One value alone is a list of one.
pub(super) fn items<'a, 'b>(value: &'a Value<'b>) -> &'a [Value<'b>] {
    value.get_ref().as_array().map_or(std::slice::from_ref(value), |array| &array[..])
}

pub(super) fn integer(value: &Value<'_>) -> Option<i128> {
    value.get_ref().as_integer().and_then(|integer| i128::from_str_radix(integer.as_str(), integer.radix()).ok())
}

/// A finite number, whether it is written as an integer or not.
pub(super) fn number(value: &Value<'_>) -> Option<f64> {
    let float: Option<f64> = value.get_ref().as_float().and_then(|float| float.as_str().parse().ok());
    float.or(integer(value).map(|integer| integer as f64)).filter(|number| number.is_finite())
}

/// A table's entries in the file's order.
pub(super) fn entries<'a, 'b>(table: &'a DeTable<'b>) -> Vec<(Located<String>, &'a Value<'b>)> {
    let mut entries: Vec<_> = table
        .iter()
        .map(|(key, value)| (Located { value: key.get_ref().to_string(), span: key.span() }, value))
        .collect();

    entries.sort_by_key(|(key, _)| key.span.start);
    entries
}

/// The keys of a valid study, in which only the mediators are a list of tables.
pub(super) fn written(document: &DeTable<'_>, spacing: Spacing) -> Written {
    let spell = |value: &Value<'_>| -> Entries {
        let keys = value.get_ref().as_table().into_iter().flat_map(|table| table.iter());
        let spacing_of = |key: &str| if EXPRESSIONS.contains(&key) { spacing } else { Spacing::Kept };
        keys.map(|(key, value)| (key.get_ref().to_string(), canonical(value, spacing_of(key.get_ref())))).collect()
    };

    let mut written = Written::default();
    for (name, value) in entries(document) {
        if value.get_ref().is_table() {
            written.tables.insert(name.value, spell(value));
        } else {
            written.mediators.extend(items(value).iter().map(spell));
        }
    }
    written
}

/// A spelling of a value that comments, spacing and the order of keys do not change.
fn canonical(value: &Value<'_>, spacing: Spacing) -> String {
    let canonical = |inner: &Value<'_>| canonical(inner, spacing);
    match value.get_ref() {
        DeValue::String(text) => quoted(&spacing.spell(text)),
        DeValue::Boolean(flag) => flag.to_string(),
        DeValue::Array(array) => format!("[{}]", array.iter().map(canonical).collect::<Vec<String>>().join(",")),
        DeValue::Table(table) => {
            let mut entries: Vec<String> =
                table.iter().map(|(key, value)| format!("{}={}", key.get_ref(), canonical(value))).collect();
            entries.sort();
            format!("{{{}}}", entries.join(","))
        }
        _ => integer(value).map(|integer| integer.to_string()).or(number(value).map(format_number)).unwrap_or_default(),
    }
}
