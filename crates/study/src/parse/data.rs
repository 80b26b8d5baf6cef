//! The table `[data]`.

use super::fields::{Fields, Reader};
use crate::codes;
use crate::settings::{Data, TABLE_IN_MEMORY};
use crate::source::Located;
use longmed_message::limits;
use std::path::Path;

/// Where a study's data come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// The file that `[data] path` names.
    File,
    /// A table that the caller holds.
    Memory,
}

/// The most lines that may stand above a file's header.
const MOST_SKIPPED: u64 = 1_000_000;

pub(super) fn read(fields: &Fields<'_>, origin: Origin) -> Data {
    if origin == Origin::File {
        fields.require_text("path", "cohort.csv");
    }
    let folder = fields.reader.source.path.parent().unwrap_or(Path::new(""));
    let path = match fields.text("path") {
        Some(Located { value, span }) => Located { value: folder.join(value), span },
        None => Located { value: TABLE_IN_MEMORY.into(), span: 0..0 },
    };

    let data = Data {
        path,
        id: fields.text("id"),
        time: fields.text("time"),
        times: fields.times(),
        categorical: fields.labels("categorical"),
        numeric: fields.labels("numeric"),
        missing: fields.labels("missing").into_iter().map(|code| code.value).collect(),
        weights: fields.text("weights"),
        cluster: fields.text("cluster"),
        strata: fields.text("strata"),
        imputation: fields.text("imputation"),
        repeated: fields.lists("repeated"),
        levels: fields.lists("levels"),
        delimiter: fields.character("delimiter"),
        decimal: fields.character("decimal"),
        encoding: fields.text("encoding").map(|name| name.value),
        skip: fields.whole("skip", 0..=MOST_SKIPPED).map(|lines| lines as usize),
        sheet: fields.label("sheet").map(|name| name.value),
    };

    check_long_layout(fields, &data);
    check_wide_layout(fields.reader, &data);
    check_types(fields.reader, &data);
    data
}

pub(super) fn baseline_wave(fields: &Fields<'_>) -> Option<Located<f64>> {
    let value = fields.number("baseline_wave", |_| true, "the t of the visit that precedes the exposure, such as 0")?;
    Some(Located { value, span: fields.get("baseline_wave")?.span() })
}

pub(super) fn labels(fields: &Fields<'_>) -> Vec<(Located<String>, String)> {
    let mut labels = Vec::new();
    for (name, label) in fields.entries("labels") {
        match label.get_ref().as_str() {
            Some(label) => labels.push((name, label.to_owned())),
            None => {
                let message = format!(
                    "the label of `{}` must be text in quotes. A name with a dot or a space goes in quotes too.",
                    name.value
                );
                fields.reader.refuse(codes::BAD_VALUE, &label.span(), message);
            }
        }
    }
    labels
}

fn check_long_layout(fields: &Fields<'_>, data: &Data) {
    if data.time.is_none() {
        return;
    }

    if !fields.has("id") {
        let message = "the long layout needs `id` in [data], to tell which rows are one subject's";
        fields.refuse(codes::KEY_MISSING, "time", message);
    }
    if !data.repeated.is_empty() {
        let message = "`time` is for the long layout and [data.repeated] for the wide one: keep one of them";
        fields.refuse(codes::KEYS_CONFLICT, "time", message);
    }
}

fn check_wide_layout(reader: &Reader<'_>, data: &Data) {
    let waves = data.repeated.first().map_or(1, |(_, columns)| columns.len());

    for (Located { value: name, span }, columns) in &data.repeated {
        if columns.len() != waves || columns.iter().all(|column| column.is_empty()) {
            let message = format!(
                "`{name}` has {} columns, but the study has {waves} waves. Give one column for each wave, and \"\" \
                 for a wave at which it was not measured.",
                columns.len()
            );
            reader.refuse(codes::BAD_VALUE, span, message);
        } else if waves > limits::WAVES {
            let message = format!("`{name}` has {waves} waves, more than the limit of {}", limits::WAVES);
            reader.refuse(codes::BAD_VALUE, span, message);
        } else if let Some(column) = repeats(columns).find(|column| !column.is_empty()) {
            let message = format!("`{name}` lists the column `{}` twice: each wave has its own", column.value);
            reader.refuse(codes::BAD_VALUE, &column.span, message);
        }
    }

    let (Some(times), None) = (&data.times, &data.time) else { return };
    if times.len() != waves {
        let message =
            format!("`times` has {} values, but [data.repeated] gives {waves} waves: give one for each", times.len());
        reader.refuse(codes::KEYS_CONFLICT, &times.span, message);
    } else if !times.is_sorted() {
        let message = "`times` must increase: list the waves, and their columns, from first to last";
        reader.refuse(codes::BAD_VALUE, &times.span, message);
    }
}

fn check_types(reader: &Reader<'_>, data: &Data) {
    for (Located { value: name, span }, levels) in &data.levels {
        if levels.len() > limits::LEVELS {
            let message = format!("`{name}` has more levels than the limit of {}", limits::LEVELS);
            reader.refuse(codes::BAD_VALUE, span, message);
        } else if let Some(level) = repeats(levels).next() {
            let message = format!("the level `{}` of `{name}` is listed twice", level.value);
            reader.refuse(codes::BAD_VALUE, &level.span, message);
        }
    }

    for Located { value: name, span } in &data.numeric {
        let mut categorical = data.categorical.iter().chain(data.levels.iter().map(|(name, _)| name));
        if categorical.any(|other| other.value == *name) {
            let message = format!("`{name}` is declared both numeric and categorical: keep one");
            reader.refuse(codes::KEYS_CONFLICT, span, message);
        }
    }
}

/// The labels that repeat an earlier one.
fn repeats(labels: &[Located<String>]) -> impl Iterator<Item = &Located<String>> {
    let is_repeat = |&place: &usize| labels[..place].iter().any(|earlier| earlier.value == labels[place].value);
    (0..labels.len()).filter(is_repeat).map(|place| &labels[place])
}
