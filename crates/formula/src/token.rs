//! Splits a formula's text into tokens.

use crate::error::{FormulaError, reject};
use crate::spelling::{CONSTANTS, continues_name, starts_name};
use crate::syntax::Operator;
use std::ops::Range;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Token {
    Name(String),
    Number(f64),
    Text(String),
    Logical(bool),
    Operator(Operator),
    Open,
    Close,
    Comma,
    Assign,
    Tilde,
    /// The `::` of `splines::ns`.
    Package,
    End,
}

/// Each token with its bytes. The last is [`Token::End`].
pub(crate) fn tokens(text: &str) -> Result<Vec<(Token, Range<usize>)>, FormulaError> {
    let mut found: Vec<(Token, Range<usize>)> = Vec::new();
    let mut position = 0;
    loop {
        let unread = text[position..].trim_start();
        let start = text.len() - unread.len();
        let Some(first) = unread.chars().next() else {
            // Errors at the end point at the last token, so that there is something to underline.
            let span = found.last().map_or(0..text.len(), |(_, span)| span.clone());
            found.push((Token::End, span));
            return Ok(found);
        };

        let (token, length) = match first {
            '`' | '"' | '\'' => quoted(unread, start, first)?,
            _ if starts_name(unread) => word(unread, start)?,
            '0'..='9' | '.' => number(unread, start)?,
            _ => symbol(unread, start, first)?,
        };

        position = start + length;
        found.push((token, start..position));
    }
}

fn word_length(text: &str) -> usize {
    text.find(|character| !continues_name(character)).unwrap_or(text.len())
}

fn word(unread: &str, start: usize) -> Result<(Token, usize), FormulaError> {
    let length = word_length(unread);
    let span = start..start + length;
    let token = match &unread[..length] {
        "TRUE" => Token::Logical(true),
        "FALSE" => Token::Logical(false),
        "." => reject!(span, "`.` for all other columns is not supported. Name each column."),
        word if CONSTANTS.contains(&word) => {
            reject!(span, "{word} cannot be used in a formula. If it is a column's name, put it in backticks.")
        }
        word => Token::Name(word.to_owned()),
    };
    Ok((token, length))
}

fn number(unread: &str, start: usize) -> Result<(Token, usize), FormulaError> {
    let mut length = word_length(unread);
    if unread[..length].ends_with(['e', 'E']) && unread[length..].starts_with(['+', '-']) {
        length += 1 + word_length(&unread[length + 1..]);
    }

    let written = &unread[..length];
    let span = start..start + length;
    match written.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok((Token::Number(value), length)),
        Ok(_) => reject!(span, "the number {written} is too large."),
        Err(_) => reject!(span, "{written} is not a number. If it is a column's name, put it in backticks."),
    }
}

fn quoted(unread: &str, start: usize, mark: char) -> Result<(Token, usize), FormulaError> {
    let mut content = String::new();
    let mut characters = unread.char_indices().skip(1);
    while let Some((offset, character)) = characters.next() {
        if character == mark {
            return Ok((if mark == '`' { Token::Name(content) } else { Token::Text(content) }, offset + 1));
        }

        if character != '\\' {
            content.push(character);
            continue;
        }

        content.push(match characters.next() {
            Some((_, 'n')) => '\n',
            Some((_, 'r')) => '\r',
            Some((_, 't')) => '\t',
            Some((_, escaped @ ('\\' | '`' | '"' | '\''))) => escaped,
            _ => reject!(start + offset..start + offset + 1, "unknown escape. Write a backslash itself as \\\\."),
        });
    }

    reject!(start..start + unread.len(), "this {mark} is never closed. Add the closing {mark}.")
}

fn symbol(unread: &str, start: usize, first: char) -> Result<(Token, usize), FormulaError> {
    if unread.starts_with("::") {
        return Ok((Token::Package, 2));
    }

    if unread.starts_with("**") {
        return Ok((Token::Operator(Operator::Power), 2));
    }

    if unread.starts_with("&&") || unread.starts_with("||") {
        reject!(start..start + 2, "write a single `{first}` to combine conditions.");
    }

    let matching = Operator::ALL.into_iter().filter(|operator| unread.starts_with(operator.symbol()));
    if let Some(operator) = matching.max_by_key(|operator| operator.symbol().len()) {
        return Ok((Token::Operator(operator), operator.symbol().len()));
    }

    let span = start..start + first.len_utf8();
    let token = match first {
        '(' => Token::Open,
        ')' => Token::Close,
        ',' => Token::Comma,
        '=' => Token::Assign,
        '~' => Token::Tilde,
        '$' | '[' => reject!(span, "`{first}` is not supported. Write the column's name alone."),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => reject!(span, "`{first}` is a typeset dash. Write a plain `-`."),
        '\u{2018}'..='\u{201f}' => reject!(span, "`{first}` is a typeset quotation mark. Write a plain one."),
        _ => reject!(span, "{first:?} has no meaning in a formula. If it is in a column's name, use backticks."),
    };
    Ok((token, 1))
}

/// A formula or an expression without the spaces between its tokens, which do not change what it means.
#[doc(hidden)]
pub fn without_spacing(text: &str) -> String {
    let Ok(tokens) = tokens(text) else { return text.to_owned() };
    tokens.into_iter().filter(|(token, _)| *token != Token::End).map(|(_, span)| &text[span]).collect()
}
