//! Wording that a draft shares with the pages of the other subcommands.

use longmed_formula::format_number;
use longmed_message::examples;

/// Breaks text at spaces into lines of at most `width` characters, unless a word is longer.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < width => *line += &format!(" {word}"),
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

/// "t = 0, 6, 12".
pub fn waves(times: impl IntoIterator<Item = f64>) -> String {
    format!("t = {}", examples(times.into_iter().map(format_number), 24))
}
