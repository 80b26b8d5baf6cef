//! Matches a call's arguments to its function's parameters, and reads those that must be constants.

use crate::error::{FormulaError, reject};
use crate::syntax::{Call, Expression, Kind, Operator};
use longmed_message::suggestion;

/// The value that a function acts on, which comes first, and its options in the order of `names`.
/// As in R, named options are matched first and the others fill the remaining places.
pub(crate) fn matched<'a, const N: usize>(
    call: &'a Call,
    names: [&str; N],
) -> Result<(&'a Expression, [Option<&'a Expression>; N]), FormulaError> {
    let function = &call.function;
    let Some((value, others)) = call.arguments.split_first() else {
        reject!(call.span, "{function}() needs a value, as in {function}(x).")
    };

    if let Some(name) = &value.name {
        reject!(value.value.span, "{function}() takes its value first, without `{name} =`. To compare, write `==`.");
    }

    if let (0, Some(extra)) = (N, others.first()) {
        let remedy = if function.ends_with("factor") { " Order its levels under [data.levels]." } else { "" };
        reject!(extra.value.span, "{function}() takes one argument.{remedy}");
    }

    let mut options = [None; N];
    for argument in others {
        let Some(name) = &argument.name else { continue };
        let Some(place) = names.iter().position(|known| known == name) else {
            reject!(argument.value.span, "{function}() has no argument `{name}`. {}", suggestion(name, names))
        };

        if options[place].replace(&argument.value).is_some() {
            reject!(argument.value.span, "`{name}` is given twice. Remove one.");
        }
    }

    for argument in others.iter().filter(|argument| argument.name.is_none()) {
        match options.iter_mut().find(|option| option.is_none()) {
            Some(option) => *option = Some(&argument.value),
            None => reject!(argument.value.span, "{function}() takes at most {} arguments.", N + 1),
        }
    }
    Ok((&value.value, options))
}

/// The values of a call that takes any number of them, none named.
pub(crate) fn unnamed(call: &Call) -> Result<Vec<&Expression>, FormulaError> {
    if let Some((name, value)) = call.arguments.iter().find_map(|given| Some((given.name.as_ref()?, &given.value))) {
        reject!(value.span, "{}() has no argument `{name}`. Remove it.", call.function);
    }

    if call.arguments.is_empty() {
        reject!(call.span, "{}() needs at least one value.", call.function);
    }

    Ok(call.arguments.iter().map(|argument| &argument.value).collect())
}

/// The elements of `c(..)`, or a lone value.
pub(crate) fn elements(expression: &Expression) -> Result<Vec<&Expression>, FormulaError> {
    match &expression.kind {
        Kind::Call(call) if call.function == "c" => unnamed(call),
        _ => Ok(vec![expression]),
    }
}

/// The value of a number, with or without a sign.
pub(crate) fn literal(expression: &Expression) -> Option<f64> {
    match &expression.unbracketed().kind {
        Kind::Number(value) => Some(*value),
        Kind::Prefix(Operator::Plus, operand) => literal(operand),
        Kind::Prefix(Operator::Minus, operand) => literal(operand).map(|value| -value),
        _ => None,
    }
}

pub(crate) fn whole_number(expression: &Expression, what: &str, most: usize) -> Result<usize, FormulaError> {
    match literal(expression) {
        Some(value) if value.fract() == 0.0 && (1.0..=most as f64).contains(&value) => Ok(value as usize),
        _ => reject!(expression.span, "{what} must be a whole number from 1 to {most}."),
    }
}

/// The numbers of `c(..)`, in ascending order.
pub(crate) fn sorted_numbers(expression: &Expression, what: &str) -> Result<Vec<f64>, FormulaError> {
    let mut numbers: Vec<f64> = Vec::new();
    for element in elements(expression)? {
        let Some(number) = literal(element) else {
            reject!(element.span, "{what} must be numbers, written out as in c(30, 50).")
        };
        numbers.push(number);
    }

    numbers.sort_by(f64::total_cmp);
    Ok(numbers)
}
