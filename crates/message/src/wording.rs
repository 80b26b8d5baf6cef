//! Phrases that many messages share.

use std::fmt::Display;
use toml_writer::{ToTomlValue, TomlStringBuilder};

/// The candidate that `name` is most likely a misspelling of, if any is close.
pub fn nearest<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    let name = name.chars().take(200).collect::<String>().to_lowercase();
    let allowed = name.chars().count().div_ceil(3).max(1);
    let distance = |candidate: &str| -> usize {
        let candidate = candidate.chars().take(200).collect::<String>().to_lowercase();
        let edits: usize = strsim::osa_distance(&name, &candidate);
        let shortened = name.len().min(candidate.len()) >= 3
            && (candidate.starts_with(name.as_str()) || name.starts_with(candidate.as_str()));
        if shortened { edits.min(allowed) } else { edits }
    };
    let scored = candidates.into_iter().map(|candidate| (distance(candidate.as_ref()), candidate));
    scored.filter(|(edits, _)| *edits <= allowed).min_by_key(|(edits, _)| *edits).map(|(_, candidate)| candidate)
}

/// "Did you mean `x`?", or the choices when none is close.
pub fn suggestion<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> String {
    let candidates: Vec<S> = candidates.into_iter().collect();
    match nearest(name, &candidates) {
        Some(found) => format!("Did you mean `{}`?", found.as_ref()),
        None if candidates.is_empty() => "There are none to choose from.".to_owned(),
        None => format!("The choices are {}.", examples(candidates.iter().map(|c| format!("`{}`", c.as_ref())), 20)),
    }
}

/// The first `most` items, and how many more there are.
pub fn examples<T: Display>(items: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(most).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Text as a study file spells it: a TOML string, always on one line and in double quotes.
#[doc(hidden)]
pub fn toml_string(text: &str) -> String {
    TomlStringBuilder::new(text).as_basic().to_toml_value()
}

/// "1 subject", "2 subjects".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_only_close_names() {
        assert_eq!(nearest("replicate", ["seed", "replicates"]), Some("replicates"));
        assert_eq!(nearest("EDUC", ["gender_educ", "educ"]), Some("educ"));
        assert_eq!(nearest("education", ["sex", "educ"]), Some("educ"));
        assert_eq!(suggestion("income", ["sex", "age"]), "The choices are `sex`, `age`.");
    }

    #[test]
    fn counts_what_it_does_not_show() {
        assert_eq!(examples(1..=5, 2), "1, 2 and 3 more");
    }
}
