//! Reads numbers as people and programs spell them.

/// Which decimal marks some text shows beyond doubt.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Marks {
    pub point: bool,
    pub comma: bool,
}

impl Marks {
    pub fn or(self, other: Self) -> Self {
        Self { point: self.point || other.point, comma: self.comma || other.comma }
    }

    /// The marks under which alone `text` is a number.
    pub fn of(text: &str) -> Self {
        if !text.contains(['.', ',']) {
            return Self::default();
        }
        let (point, comma) = (parse(text, b'.').is_some(), parse(text, b',').is_some());
        Self { point: point && !comma, comma: comma && !point }
    }

    /// The one mark shown, if there is just one.
    pub fn sole(self) -> Option<u8> {
        (self.point != self.comma).then_some(if self.point { b'.' } else { b',' })
    }
}

const POWERS_OF_TEN: [f64; 16] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// A number with no sign but minus, no exponent and no idle zero, so that printing it gives the text back.
/// Also the number of its decimals.
#[inline]
pub fn plain(text: &str, mark: u8) -> Option<(f64, usize)> {
    let negative = text.as_bytes().first() == Some(&b'-');
    let body: &[u8] = &text.as_bytes()[usize::from(negative)..];
    let mut digits: u64 = 0;
    let mut whole = body.len();
    for (at, byte) in body.iter().enumerate() {
        match byte.wrapping_sub(b'0') {
            digit @ 0..=9 => digits = digits.wrapping_mul(10).wrapping_add(u64::from(digit)),
            _ if *byte == mark && whole == body.len() => whole = at,
            _ => return None,
        }
    }
    if whole == 0 || whole > 15 || (whole > 1 && body[0] == b'0') || (negative && digits == 0) {
        return None;
    }
    let sign = if negative { -1.0 } else { 1.0 };
    if whole == body.len() {
        return Some((sign * digits as i64 as f64, 0));
    }
    let decimals = body.len() - whole - 1;
    if decimals == 0 || body[body.len() - 1] == b'0' {
        return None;
    }
    // Up to 15 digits both operands are exact, so their quotient is correctly rounded.
    let value: f64 = match (whole + decimals <= 15, mark) {
        (true, _) => sign * digits as i64 as f64 / POWERS_OF_TEN[decimals],
        (false, b'.') => text.parse().ok()?,
        (false, _) => text.replace(',', ".").parse().ok()?,
    };
    Some((value, decimals))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parsed {
    pub value: f64,
    /// Whether separators group the thousands.
    pub grouped: bool,
}

/// Any spelling of a number under the decimal `mark`. The result may be infinite.
pub fn parse(text: &str, mark: u8) -> Option<Parsed> {
    let (sign, body) = match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => (-1.0, rest),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    };
    if body.eq_ignore_ascii_case("inf") || body.eq_ignore_ascii_case("infinity") {
        return Some(Parsed { value: sign * f64::INFINITY, grouped: false });
    }
    let mark = char::from(mark);
    if !body.starts_with(|first: char| first.is_ascii_digit() || first == mark) {
        return None;
    }
    let (whole, rest) = body.split_at(body.find([mark, 'e', 'E']).unwrap_or(body.len()));
    let separator = whole.chars().find(|c| !c.is_ascii_digit());
    let value: f64 = match separator {
        None if mark == '.' => body.parse().ok()?,
        None if !rest.contains('.') => body.replace(',', ".").parse().ok()?,
        Some(separator) if groups_thousands(whole, separator) && !rest.contains([separator, 'e', 'E']) => {
            format!("{}{}", whole.replace(separator, ""), rest.replace(mark, ".")).parse().ok()?
        }
        _ => return None,
    };
    Some(Parsed { value: sign * value + 0.0, grouped: separator.is_some() })
}

fn groups_thousands(whole: &str, separator: char) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.split(separator);
    matches!(separator, ',' | '.' | ' ' | '\'' | '\u{2019}' | '\u{a0}' | '\u{202f}' | '\u{2009}')
        && groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && digits(group))
}

pub fn is_number(text: &str) -> bool {
    parse(text, b'.').or_else(|| parse(text, b',')).is_some_and(|parsed| parsed.value.is_finite())
}
