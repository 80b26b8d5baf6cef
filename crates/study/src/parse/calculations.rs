//! The keys of `[data]` that hold expressions: `subset` and `[data.derived]`.

use super::fields::{Fields, Reader};
use super::values::Value;
use crate::codes;
use crate::settings::{Data, Derived};
use crate::source::Located;
use longmed_formula::{Calculation, Timing};

pub(super) fn subset(fields: &Fields<'_>) -> Option<Located<Calculation>> {
    let subset = calculation(fields.reader, "subset", fields.get("subset")?)?;

    if subset.references().iter().any(|used| !matches!(used.timing, Timing::Lag(0) | Timing::First)) {
        let message = "`subset` is a condition on baseline values, so it takes first(), but no lag() or history()";
        fields.refuse(codes::ORDER_IN_TIME, "subset", message);
    }
    Some(subset)
}

/// The derived columns in the file's order.
pub(super) fn derived(fields: &Fields<'_>, data: &Data) -> Vec<Derived> {
    let entries = fields.entries("derived");
    let mut derived: Vec<Derived> = Vec::new();
    for (place, (name, value)) in entries.iter().enumerate() {
        let Some(expression) = calculation(fields.reader, name, value) else { continue };
        let not_yet: Vec<&str> = entries[place..].iter().map(|(name, _)| name.as_str()).collect();
        check_derived(fields.reader, data, name, &expression, &not_yet);

        let sources = sources(&expression, &derived);
        derived.push(Derived { name: name.clone(), expression, sources });
    }
    derived
}

fn calculation(reader: &Reader<'_>, key: &str, value: &Value<'_>) -> Option<Located<Calculation>> {
    let Some(text) = value.get_ref().as_str() else {
        let message = format!("`{key}` takes an expression in quotes, such as \"age >= 65\"");
        reader.refuse(codes::BAD_VALUE, &value.span(), message);
        return None;
    };

    let text = Located { value: text.to_owned(), span: value.span() };
    reader.faults.borrow_mut().keep(reader.source.calculation(&text))
}

/// `not_yet` names the derived columns that do not exist when this one is computed.
fn check_derived(
    reader: &Reader<'_>,
    data: &Data,
    name: &Located<String>,
    expression: &Located<Calculation>,
    not_yet: &[&str],
) {
    let references = expression.references();

    if name.value == "t" || name.is_empty() || data.repeated.iter().any(|(own, _)| own.value == name.value) {
        let message = format!("`{}` cannot name a derived column, as formulas mean something else by it", name.value);
        reader.refuse(codes::KEYS_CONFLICT, &name.span, message);
    }

    if references.iter().any(|used| used.timing != Timing::Lag(0)) {
        let message = "a derived column is computed within each row of the file, so it cannot use lag(), first() or \
                       history(). Write those in the formula, as in I(x - first(x)).";
        reader.refuse(codes::BAD_FORMULA, &expression.span, message);
    } else if let Some(used) = references.iter().find(|used| not_yet.contains(&used.name.as_str())) {
        let message = format!(
            "`{}` is not yet derived here. A derived column needs a new name, and may use only the file's columns and \
             the derived ones above it.",
            used.name
        );
        reader.refuse(codes::BAD_FORMULA, &expression.span, message);
    }
}

/// The columns that an expression uses, directly or through the `earlier` derived ones.
fn sources(expression: &Calculation, earlier: &[Derived]) -> Vec<String> {
    let mut sources = Vec::new();
    for used in expression.references() {
        sources.push(used.name.clone());
        let own = earlier.iter().filter(|derived| derived.name.value == used.name);
        sources.extend(own.flat_map(|derived| derived.sources.iter().cloned()));
    }

    sources.sort();
    sources.dedup();
    sources
}
