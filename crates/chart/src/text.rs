//! Escapes text for markup, and guesses how much room it takes.

/// Text for an element or a quoted attribute, in XML or HTML, without the characters that XML forbids.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\n' | '\t' => escaped.push(c),
            // A directional override in a name would reverse the numbers after it.
            '\u{fffe}' | '\u{ffff}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {}
            _ if c.is_control() => {}
            _ => escaped.push(c),
        }
    }
    escaped
}

/// A character's width as a share of the font's size. These are near those of DejaVu Sans, which is wider than Helvetica
/// and takes its place on a bare Linux system.
fn advance(c: char) -> f64 {
    match c {
        'i' | 'j' | 'l' | 'I' | '\'' => 0.28,
        ' ' | '.' | ',' | ':' | ';' | '|' | '/' => 0.33,
        'r' | 't' | 'f' | '(' | ')' | '-' => 0.39,
        'c' | 's' | 'z' | '*' | '_' => 0.54,
        'w' | 'M' | '<' | '>' | '=' | '+' | '−' | '≥' | '&' | '#' | '~' | '^' => 0.85,
        'm' | 'W' | '%' | '@' | '\u{2e80}'.. => 1.0,
        'A'..='Z' => 0.72,
        _ => 0.63,
    }
}

pub(crate) fn width(text: &str, size: f64) -> f64 {
    size * text.chars().map(advance).sum::<f64>()
}

/// The longest run of `chars` that fits.
fn take(chars: impl Iterator<Item = char>, size: f64, mut room: f64) -> Vec<char> {
    let fits = |c: &char| {
        room -= size * advance(*c);
        room >= 0.0
    };
    chars.take_while(fits).collect()
}

/// The text, with its middle left out if it is too wide. Both ends stay, since a label ends with its level.
pub(crate) fn shorten(text: &str, size: f64, room: f64) -> String {
    if width(text, size) <= room {
        return text.to_owned();
    }
    let half = 0.5 * (room - size);
    let (start, end) = (take(text.chars(), size, half), take(text.chars().rev(), size, half));
    start.into_iter().chain(['…']).chain(end.into_iter().rev()).collect()
}

/// Lines no wider than `room`.
pub fn wrap(text: &str, size: f64, room: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if width(line, size) + width(" ", size) + width(word, size) <= room => {
                line.push(' ');
                line.push_str(word);
            }
            _ => lines.push(shorten(word, size, room)),
        }
    }
    lines
}
