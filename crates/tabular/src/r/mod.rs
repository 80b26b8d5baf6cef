//! Reads a data frame from R's .rds and .RData files.

mod object;
mod unserialize;
mod vector;

use crate::charset::Charset;
use crate::column::quote;
use crate::sink::Sink;
use crate::source::{FileBytes, Format};
use crate::{Options, choice, codes};
use longmed_message::{Result, refuse};
use object::{Content, Object};
use vector::Vector;

pub fn read(source: FileBytes, options: &Options, sink: &mut Sink) -> Result<()> {
    let file = source.into_bytes(usize::MAX)?;
    let (root, encoding) = unserialize::parse(&file)?;
    // A session in the C locale declares ASCII, and passes on whatever bytes it was given.
    let encoding = encoding.filter(|name| !matches!(name.as_str(), "ANSI_X3.4-1968" | "US-ASCII" | "ASCII"));
    let native = Charset::new(options, encoding.as_deref())?;

    let frame = choose_frame(&root, &native, options, sink)?;
    let (Content::List(columns), Some(rows)) = (&frame.content, count_rows(frame)) else {
        return Err(Format::R.damaged("a data frame is malformed"));
    };
    let Some(positions) = sink.select((0..columns.len()).map(|at| name_at(frame, at, &native)))? else { return Ok(()) };
    sink.check_rows(rows as u64)?;

    let mut vectors = Vec::new();
    for (index, position) in positions.into_iter().enumerate() {
        vectors.push(Vector::new(&columns[position], rows, &native, &mut sink.columns[index])?);
        note_unit(&columns[position], index, &native, sink);
    }
    for row in 0..rows {
        vectors.iter().zip(&mut sink.columns).try_for_each(|(vector, cells)| vector.put(row, cells))?;
        sink.end_row()?;
    }

    native.note_misfit(sink);
    Ok(())
}

fn name_at(list: &Object, index: usize, native: &Charset) -> String {
    list.attribute("names").and_then(|names| names.string(index, native)).unwrap_or_default().into_owned()
}

/// The file's own object if that is a data frame, or else one in its workspace or list.
fn choose_frame<'a>(
    root: &'a Object<'a>,
    native: &Charset,
    options: &Options,
    sink: &mut Sink,
) -> Result<&'a Object<'a>> {
    if root.inherits("data.frame") {
        if options.sheet.is_some() {
            sink.note(codes::READING_OPTION_UNUSED.notice("`[data] sheet` has no effect on a lone data frame."));
        }
        return Ok(root);
    }

    let objects: Vec<(String, &Object)> = match &root.content {
        Content::Pairs(pairs) => {
            let names = pairs.iter().map(|pair| pair.tag.and_then(|tag| tag.decode(native)).unwrap_or_default());
            names.zip(pairs).map(|(name, pair)| (name.into_owned(), &pair.value)).collect()
        }
        // A list with a class, such as a fitted model, holds data frames that are not the user's data.
        Content::List(items) if root.attribute("class").is_none() => {
            let name = |at| Some(name_at(root, at, native)).filter(|name| !name.is_empty());
            items
                .iter()
                .enumerate()
                .map(|(at, item)| (name(at).unwrap_or_else(|| (at + 1).to_string()), item))
                .collect()
        }
        _ => Vec::new(),
    };

    let (names, frames): (Vec<String>, Vec<&Object>) =
        objects.iter().filter(|(_, object)| object.inherits("data.frame")).cloned().unzip();
    if frames.is_empty() {
        let is_imputed = root.inherits("mids") || objects.iter().any(|(_, object)| object.inherits("mids"));
        let frame = if is_imputed { "mice::complete(x, \"long\")" } else { "as.data.frame(x)" };
        refuse!(
            codes::FILE_EMPTY,
            "the file holds no data frame. Save one in R, with `saveRDS({frame}, \"data.rds\")`."
        );
    }

    let chosen = choice::table(&names, "data frame", options)?;
    if options.sheet.is_none() && objects.len() > 1 {
        let name = quote(&names[chosen]);
        sink.note(codes::LAYOUT_ASSUMED.notice(format!("{name} is read, as the file's only data frame.")));
    }
    Ok(frames[chosen])
}

/// Row names that are merely 1 to n are stored as NA and ±n.
fn count_rows(frame: &Object) -> Option<usize> {
    let names = frame.attribute("row.names")?;

    match (&names.content, names.length()?) {
        (Content::Integer(_), 2) if names.number(0).is_nan() => Some(names.number(1).abs() as usize),
        (_, length) => Some(length),
    }
}

/// A difference of times is read as its number, in whichever unit R chose for it.
fn note_unit(column: &Object, index: usize, native: &Charset, sink: &mut Sink) {
    if column.inherits("difftime")
        && !column.inherits("hms")
        && let Some(unit) = column.attribute("units").and_then(|units| units.string(0, native))
    {
        let name = &sink.columns[index].name;
        let message = format!("Column `{name}` is a difference of times, and is read as a number of {}.", quote(&unit));
        sink.note(codes::NUMBER_FORMAT.notice(message));
    }
}
