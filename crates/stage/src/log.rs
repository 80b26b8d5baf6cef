//! The log on standard error, as text or as JSON lines.

use crate::advice::advised;
use crate::flags::{LogFormat, Runtime};
use longmed_message::{Code, Fault, Note, Place, Severity, digest};
use std::fmt::Debug;
use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::{SystemTime, UNIX_EPOCH};
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

#[derive(Clone, Copy)]
struct Log {
    level: Level,
    format: LogFormat,
    colour: bool,
}

static LOG: OnceLock<Log> = OnceLock::new();
/// The stage that is running.
static STAGE: Mutex<&str> = Mutex::new("longmed");
/// While a whole run is under way, the warnings that wait for its end, each with its stage.
static HELD: Mutex<Option<Vec<(Note, &str)>>> = Mutex::new(None);

/// How many [`Hush`]es there are.
static HUSHED: AtomicUsize = AtomicUsize::new(0);
/// The target of the events that a [`Hush`] lets through.
pub(crate) const PROGRESS: &str = "progress";

/// While it lives only progress is logged, so that the stages of a subsample say nothing.
pub(crate) struct Hush;

impl Hush {
    pub fn new() -> Self {
        HUSHED.fetch_add(1, Ordering::Relaxed);
        Self
    }
}

impl Drop for Hush {
    fn drop(&mut self) {
        HUSHED.fetch_sub(1, Ordering::Relaxed);
    }
}

fn is_hushed() -> bool {
    HUSHED.load(Ordering::Relaxed) > 0
}

/// Whether a person can read what has just been logged as information.
pub(crate) fn shows_progress() -> bool {
    !is_hushed() && LOG.get().is_some_and(|log| log.format == LogFormat::Text && log.level >= Level::INFO)
}

pub(crate) fn start(runtime: &Runtime) {
    let level = match runtime {
        Runtime { quiet: true, .. } => Level::WARN,
        Runtime { verbose: true, .. } => Level::DEBUG,
        _ => Level::INFO,
    };
    let colour = on_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    // It fails only if a log is already in place.
    let _ =
        tracing::subscriber::set_global_default(*LOG.get_or_init(|| Log { level, format: runtime.log_format, colour }));
}

fn on_terminal() -> bool {
    std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// Whether a person is watching, so that progress can be drawn in place.
pub(crate) fn is_watched() -> bool {
    on_terminal() && LOG.get().is_some_and(|log| log.format == LogFormat::Text && log.level >= Level::INFO)
}

pub(crate) fn enter(stage: &'static str) {
    if let (Ok(mut current), false) = (STAGE.lock(), is_hushed()) {
        *current = stage;
    }
}

/// Logs each note once, the gravest first. During [`hold`], warnings wait.
pub fn notes<'a>(notes: impl IntoIterator<Item = &'a Note>) {
    if is_hushed() {
        return;
    }

    let stage = STAGE.lock().map_or("longmed", |stage| *stage);
    let (warnings, notices): (Vec<&Note>, Vec<&Note>) =
        notes.into_iter().partition(|note| note.severity > Severity::Notice);

    match HELD.lock().as_deref_mut() {
        Ok(Some(held)) => held.extend(warnings.into_iter().map(|note| (note.clone(), stage))),
        _ => digest(warnings).iter().for_each(write),
    }
    digest(notices).iter().for_each(write);
}

/// Keeps warnings back until the program ends, so that those of all the stages come once, together and in order.
pub fn hold() {
    if let Ok(mut held) = HELD.lock() {
        *held = Some(Vec::new());
    }
}

/// Tells the log of the finished analysis's notes, whose warnings are about to be printed with its summary.
///
/// They take the place of the held warnings of their kinds. If the summary goes to the terminal that shows the log, they
/// are not logged as well.
pub fn summarised(all: &[Note]) {
    let Ok(mut held) = HELD.lock() else { return };
    let Some(held) = held.as_mut() else { return };
    let stage_of =
        |note: &Note| held.iter().find(|(own, _)| own.code == note.code).map_or("report-effects", |(_, stage)| stage);
    let warnings: Vec<(Note, &str)> =
        all.iter().filter(|note| note.severity > Severity::Notice).map(|note| (note.clone(), stage_of(note))).collect();

    held.retain(|(note, _)| warnings.iter().all(|(own, _)| own.code != note.code));
    let is_text = LOG.get().is_some_and(|log| log.format == LogFormat::Text);
    if !(is_text && on_terminal() && std::io::stdout().is_terminal()) {
        held.extend(warnings);
    }
}

/// Logs the warnings that were kept back.
pub(crate) fn release() {
    let held = HELD.lock().ok().and_then(|mut held| held.take()).unwrap_or_default();
    let last = STAGE.lock().map_or("longmed", |stage| *stage);

    for note in digest(held.iter().map(|(note, _)| note)) {
        enter(held.iter().find(|(own, _)| own.code == note.code).map_or(last, |(_, stage)| stage));
        write(&note);
    }
    enter(last);
}

/// Logs why a program stopped: each cause, and then the warnings that may explain them.
pub(crate) fn fault(fault: &Fault) {
    for cause in fault.causes.iter().map(advised) {
        tracing::error!(structure = structure(&cause.code, &cause.place, cause.names_subjects).as_str(), "{cause}");
    }
    notes(&fault.doubts);
}

fn write(Note { severity, message, code, place, names_subjects, .. }: &Note) {
    let structure = structure(code, place, *names_subjects);
    let structure = structure.as_str();
    // In text, the code leads a reader to the manual's entry.
    let tag =
        if LOG.get().is_some_and(|log| log.format == LogFormat::Text) { format!(" [{code}]") } else { String::new() };

    match severity {
        Severity::Notice => tracing::info!(label = "note", structure, "{message}"),
        Severity::Warning => tracing::warn!(structure, "{message}{tag}"),
        Severity::Critical => tracing::warn!(label = "CRITICAL", structure, "{message}{tag}"),
    }
}

/// What the JSON log says of a fault or a note beside its message.
fn structure(code: &Code, place: &Option<Place>, names_subjects: bool) -> String {
    serde_json::json!({ "code": code, "place": place, "names_subjects": names_subjects }).to_string()
}

/// Text from a user's file, without the control characters by which it could command a terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() && c != '\n' { '\u{fffd}' } else { c }).collect()
}

#[derive(Default)]
struct Fields {
    message: String,
    label: Option<String>,
    /// A JSON object of further entries.
    structure: Option<String>,
}

impl Visit for Fields {
    fn record_str(&mut self, field: &Field, value: &str) {
        *(if field.name() == "label" { &mut self.label } else { &mut self.structure }) = Some(value.to_owned());
    }

    fn record_debug(&mut self, _: &Field, value: &dyn Debug) {
        self.message = format!("{value:?}");
    }
}

impl Subscriber for Log {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && *metadata.level() <= self.level
    }

    fn event(&self, event: &Event<'_>) {
        if is_hushed() && event.metadata().target() != PROGRESS {
            return;
        }

        let mut fields = Fields::default();
        event.record(&mut fields);
        let stage = STAGE.lock().map_or("longmed", |stage| *stage);
        let (level, colour) = match *event.metadata().level() {
            Level::ERROR => ("error", "1;31"),
            Level::WARN => ("warning", "1;33"),
            Level::INFO => ("info", "1"),
            _ => ("debug", "2"),
        };
        let line = if self.format == LogFormat::Json {
            let time = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_millis() as f64 / 1e3);
            let level = fields.label.map_or(level.to_owned(), |label| label.to_lowercase());
            let mut line =
                serde_json::json!({ "time": time, "level": level, "stage": stage, "message": fields.message });
            let structure = fields.structure.and_then(|text| serde_json::from_str::<serde_json::Map<_, _>>(&text).ok());
            structure.into_iter().flatten().for_each(|(key, value)| line[key] = value);
            line.to_string()
        } else {
            let label =
                fields.label.as_deref().unwrap_or(if *event.metadata().level() <= Level::WARN { level } else { stage });
            let message = printable(&fields.message);
            if self.colour { format!("\x1b[{colour}m{label}:\x1b[0m {message}") } else { format!("{label}: {message}") }
        };
        // There is nowhere to report a log that cannot be written.
        let _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}
