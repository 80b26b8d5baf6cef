//! The table `[stages]`.

use super::fields::{Fields, Reader};
use super::values::{Value, entries};
use crate::codes;
use crate::source::Located;
use crate::stages::{STAGES, Substitute};
use longmed_message::suggestion;
use std::path::Path;

const KEYS: [&str; 3] = ["command", "reads", "file"];
/// Words that only a shell understands.
const OF_A_SHELL: [&str; 10] = ["|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"];

pub(super) fn read(fields: &Fields<'_>) -> Vec<(&'static str, Substitute)> {
    STAGES.iter().filter_map(|&stage| Some((stage, substitute(fields.reader, stage, fields.get(stage)?)?))).collect()
}

fn substitute(reader: &Reader<'_>, stage: &str, value: &Value<'_>) -> Option<Substitute> {
    let keys = value.get_ref().as_table().map(entries).unwrap_or_default();
    for (key, _) in keys.iter().filter(|(key, _)| !KEYS.contains(&key.as_str())) {
        let message = format!("unknown key `{}` for the stage {stage}. {}", key.value, suggestion(key, KEYS));
        reader.refuse(codes::UNKNOWN_KEY, &key.span, message);
    }

    let get = |name: &str| keys.iter().find(|(key, _)| key.value == name).map(|(_, value)| *value);
    let text = |name: &str| {
        let value = get(name)?;
        Some(Located { value: value.get_ref().as_str()?.to_owned(), span: value.span() })
    };
    let reads = get("reads").map(|list| reader.labels("reads", list));

    let message = match (text("command"), text("file")) {
        (Some(command), _) if get("file").is_none() => {
            let reads = reads.into_iter().flatten().map(|name| name.value).collect();
            return Some(Substitute::Command { words: words(reader, &command)?, text: command.value, reads });
        }
        (_, Some(_)) if stage == "report-effects" => "only a `command` can replace report-effects".to_owned(),
        (_, Some(file)) if get("command").is_none() && reads.is_none() => {
            return Some(Substitute::File(reader.source.path.parent().unwrap_or(Path::new("")).join(file.value)));
        }
        _ => format!(
            "a stage takes either a command or a file. Write {stage} = {{ command = \"python3 model.py\" }}, with any \
             `reads`, or {stage} = {{ file = \"table.parquet\" }}."
        ),
    };
    reader.refuse(codes::BAD_VALUE, &value.span(), message);
    None
}

fn words(reader: &Reader<'_>, command: &Located<String>) -> Option<Vec<String>> {
    // A further word is lost if a `#` has started a comment.
    let whole = shlex::split(command).filter(|words| {
        shlex::split(&format!("{} end", command.value)).is_some_and(|longer| longer.len() == words.len() + 1)
    });

    let message = match whole {
        None => "the command has an unclosed quote, or a `#` or `\\` that needs quotes".to_owned(),
        Some(words) if words.is_empty() => "the command is empty. Name a program.".to_owned(),
        Some(words) if words[0].contains('=') && !words[0].contains('/') => {
            "the command runs without a shell, so it cannot set a variable. Start it with `env`.".to_owned()
        }
        Some(words) => match command
            .split_whitespace()
            .find(|word| OF_A_SHELL.contains(word) && words.iter().any(|own| own == word))
        {
            None => return Some(words),
            Some(word) => format!("the command runs without a shell, so it cannot use `{word}`. Put it in a script."),
        },
    };
    reader.refuse(codes::BAD_VALUE, &command.span, message);
    None
}
