//! Escapes text for markup, and guesses how much room it takes.

/// Text for an element or a quoted attribute, in XML or HTML, without the characters that XML forbids.
pub fn escape(text: &str) -> String {
    let mut escaped: String = String::with_capacity(text.len());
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

/// A character's width in Helvetica, as a share of the font's size, erring on the wide side.
fn advance(c: char) -> f64 {
    match c {
        ' ' | 'i' | 'j' | 'l' | 't' | 'f' | 'I' | '.' | ',' | ':' | ';' | '\'' | '|' | '/' => 0.28,
        'r' | '(' | ')' | '-' | '*' => 0.36,
        'm' | 'w' | 'M' | 'W' | '%' | '@' => 0.88,
        'A'..='Z' => 0.72,
        '\u{2e80}'.. => 1.0,
        _ => 0.57,
    }
}

pub(crate) fn width(text: &str, size: f64) -> f64 {
    size * text.chars().map(advance).sum::<f64>()
}

/// The longest run of `chars` that fits.
fn take(chars: impl Iterator<Item = char>, size: f64, mut room: f64) -> Vec<char> {
    let fits = |c: &char| -> bool {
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
    let half: f64 = 0.5 * (room - size);
    let (start, end): (Vec<char>, Vec<char>) = (take(text.chars(), size, half), take(text.chars().rev(), size, half));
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
