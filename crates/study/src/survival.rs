//! An outcome that is a time to an event, and what each of its statuses means.

use crate::codes;
use crate::layout::same_label;
use crate::source::{Located, Span, StudyText, Times};
use longmed_message::{Fault, Result, examples, suggestion};

/// A column with more values than this is no status.
const MOST_STATUSES: usize = 50;

/// The outcome `Surv(time, status)`, with the keys of `[model]` that belong to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Survival {
    /// The variable of each subject's follow-up time, in the units of t.
    pub time: Located<String>,
    /// The variable that says how the follow-up ended.
    pub status: Located<String>,
    /// The statuses that are the event of interest, if the study names them.
    pub event: Option<Located<Vec<String>>>,
    /// The statuses that mean censoring, if the study names them.
    pub censored: Option<Located<Vec<String>>>,
    /// The times at which cumulative incidences are compared, ascending and distinct.
    pub horizons: Option<Times>,
}

/// What a status means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The event of interest.
    Event,
    /// Another event, after which that one cannot occur.
    Competing,
    /// The follow-up ended without an event.
    Censored,
}

impl Survival {
    /// Whether this variable is the follow-up time or the status.
    pub fn uses(&self, name: &str) -> bool {
        self.time.value == name || self.status.value == name
    }

    /// The meaning of each of the data's distinct `statuses`. A labelled code is spelled as in "died (2)", and the
    /// study may name it by either part.
    pub fn endings(&self, source: &StudyText, statuses: &[String]) -> Result<Vec<Ending>> {
        let reader = Statuses { source, name: &self.status, statuses };
        if statuses.len() > MOST_STATUSES {
            let message = format!(
                "`{}` has {} different values, so it is no status. Surv() takes the follow-up time first, and then \
                 the column that says how it ended.",
                self.status.value,
                statuses.len()
            );
            return Err(reader.fault(&self.status.span, message));
        }

        let mut endings = vec![Ending::Competing; statuses.len()];
        for place in reader.censored(self.censored.as_ref())? {
            endings[place] = Ending::Censored;
        }
        for place in reader.events(self.event.as_ref(), &endings)? {
            endings[place] = Ending::Event;
        }
        Ok(endings)
    }
}

/// The distinct values of a status variable.
struct Statuses<'a> {
    source: &'a StudyText,
    name: &'a Located<String>,
    statuses: &'a [String],
}

impl Statuses<'_> {
    fn fault(&self, span: &Span, message: String) -> Fault {
        self.source.fault(span, message).coded(codes::BAD_STATUS)
    }

    fn list(&self, places: impl IntoIterator<Item = usize>) -> String {
        examples(places.into_iter().map(|place| format!("`{}`", self.statuses[place])), 12)
    }

    /// The status that a label means, if there is one.
    fn find(&self, label: &str, span: &Span) -> Result<Option<usize>> {
        let all = 0..self.statuses.len();
        if let Some(exact) = all.clone().find(|&place| self.statuses[place] == label) {
            return Ok(Some(exact));
        }

        let meant: Vec<usize> = all.filter(|&place| is_meant(&self.statuses[place], label)).collect();
        if meant.len() > 1 {
            let message = format!(
                "`{label}` could be any of these values of `{}`: {}. Write the one that you mean in full.",
                self.name.value,
                self.list(meant)
            );
            return Err(self.fault(span, message));
        }
        Ok(meant.first().copied())
    }

    fn absent(&self, label: &str, span: &Span) -> Fault {
        let hint = suggestion(label, self.statuses);
        self.fault(span, format!("no analysed subject has `{}` = `{label}`. {hint}", self.name.value))
    }

    fn censored(&self, stated: Option<&Located<Vec<String>>>) -> Result<Vec<usize>> {
        let Some(labels) = stated else { return self.censored_by_default() };

        let mut places = Vec::new();
        for label in labels.iter() {
            match self.find(label, &labels.span)? {
                Some(place) => places.push(place),
                None if label == "0" => {}
                None => return Err(self.absent(label, &labels.span)),
            }
        }
        Ok(places)
    }

    /// Without a status 0 the coding must be stated, since R takes 1 and 2 for censoring and the event.
    fn censored_by_default(&self) -> Result<Vec<usize>> {
        let zero = self.find("0", &self.name.span)?;
        let all_had_event = self.statuses.iter().all(|status| is_meant(status, "1"));

        if zero.is_none() && !all_had_event {
            let message = format!(
                "`{}` is never 0, which is the default status of a censored subject. Its values are {}. Name those \
                 that mean censoring with `censored` in [model], or write censored = [] if nobody is censored.",
                self.name.value,
                self.list(0..self.statuses.len())
            );
            return Err(self.fault(&self.name.span, message));
        }
        Ok(Vec::from_iter(zero))
    }

    fn events(&self, stated: Option<&Located<Vec<String>>>, endings: &[Ending]) -> Result<Vec<usize>> {
        let Some(labels) = stated else { return self.only_event(endings) };

        let mut places = Vec::new();
        for label in labels.iter() {
            let place = self.find(label, &labels.span)?.ok_or_else(|| self.absent(label, &labels.span))?;
            if endings[place] == Ending::Censored {
                let message = format!(
                    "`{label}` cannot be both the event and the status of a censored subject. Set `censored` in \
                     [model], which is 0 by default, to another value of `{}`.",
                    self.name.value
                );
                return Err(self.fault(&labels.span, message));
            }
            places.push(place);
        }
        Ok(places)
    }

    fn only_event(&self, endings: &[Ending]) -> Result<Vec<usize>> {
        let name = &self.name.value;
        let places: Vec<usize> = (0..endings.len()).filter(|&place| endings[place] != Ending::Censored).collect();

        let message = match places.len() {
            1 => return Ok(places),
            0 => format!("`{name}` says that every subject is censored. Check the column, and `censored` in [model]."),
            _ => format!(
                "`{name}` has several kinds of event: {}. Name the one of interest with `event` in [model]. The \
                 others are then competing events.",
                self.list(places)
            ),
        };
        Err(self.fault(&self.name.span, message))
    }
}

/// Whether a label of the study names a status, or the label or the code of one such as "died (2)".
fn is_meant(status: &str, label: &str) -> bool {
    let labelled = status.strip_suffix(')').and_then(|rest| rest.rsplit_once(" ("));

    match labelled.filter(|(_, code)| code.parse::<f64>().is_ok()) {
        Some((text, code)) => same_label(text, label) || same_label(code, as_number(label)),
        None => same_label(as_number(status), as_number(label)),
    }
}

/// A truth value as 0 or 1, and any other label as it is.
fn as_number(label: &str) -> &str {
    match label.to_ascii_lowercase().as_str() {
        "false" | "no" => "0",
        "true" | "yes" => "1",
        _ => label,
    }
}
