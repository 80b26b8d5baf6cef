//! Recognises a time to an event: a follow-up time with its status.

use crate::arguments::Arguments;
use crate::measure::{Content, Measure};
use crate::names;
use longmed_formula::format_number;
use longmed_message::{Result, examples, refuse};
use longmed_stage::codes;

/// A status has no more values than this.
const MOST_STATUSES: usize = 6;

/// A time to an event, with its statuses as a study spells them.
pub struct FollowUp<'a> {
    pub time: &'a Measure,
    pub status: &'a Measure,
    pub event: Status,
    /// `None` for the default, which is 0.
    pub censored: Option<Status>,
    pub competing: Vec<Status>,
    /// Whether the event is a guess among several.
    pub is_guessed: bool,
}

/// One value of a status.
#[derive(Clone, PartialEq)]
pub enum Status {
    Number(f64),
    Word(String),
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Number(number) => formatter.write_str(&format_number(*number)),
            Self::Word(word) => formatter.write_str(word),
        }
    }
}

/// Whether a variable looks like the length of a follow-up.
pub fn is_time(measure: &Measure) -> bool {
    let is_length =
        measure.content == Content::Numbers && measure.distinct.len() > MOST_STATUSES && measure.distinct[0] >= 0.0;
    measure.measured.is_none() && is_length && names::is_follow_up(&measure.name)
}

/// Whether a variable looks like the status at its end.
pub fn is_status(measure: &Measure) -> bool {
    measure.measured.is_none()
        && (2..=MOST_STATUSES).contains(&measure.distinct.len())
        && names::is_status(&measure.name)
}

/// The follow-up time and the status, if the outcome is one of them or names both.
pub fn find<'a>(arguments: &Arguments, measures: &'a [Measure]) -> Option<(&'a Measure, &'a Measure)> {
    let named = |name: &Option<String>| measures.iter().find(|measure| Some(&measure.name) == name.as_ref());
    let outcome = named(&arguments.outcome)?;

    // Of several, the partner is the one nearest to the outcome in the file.
    let place = measures.iter().position(|measure| measure.name == outcome.name)?;
    let partner = |is: fn(&Measure) -> bool| {
        let free = measures
            .iter()
            .enumerate()
            .filter(|(_, own)| is(own) && !arguments.variables().any(|name| *name == own.name));
        free.min_by_key(|(own, _)| own.abs_diff(place)).map(|(_, own)| own)
    };

    match () {
        _ if arguments.status.is_some() => Some((outcome, named(&arguments.status)?)),
        _ if is_time(outcome) => Some((outcome, partner(is_status)?)),
        _ if is_status(outcome) => Some((partner(is_time)?, outcome)),
        _ => None,
    }
}

impl<'a> FollowUp<'a> {
    pub fn variables(&self) -> [&'a Measure; 2] {
        [self.time, self.status]
    }

    /// Tells the event from censoring and from the competing events.
    pub fn new(arguments: &Arguments, (time, status): (&'a Measure, &'a Measure)) -> Result<Self> {
        let spell = |value: f64| match status.label(value) {
            Some(word) if status.content >= Content::Words => Status::Word(word.to_owned()),
            _ => Status::Number(value),
        };
        let all = || examples(status.distinct.iter().map(|&value| spell(value)), MOST_STATUSES);
        let is_called = |value: f64, name: &str| spell(value).to_string() == name || status.label(value) == Some(name);

        let by_label =
            status.distinct.iter().copied().find(|&value| status.label(value).is_some_and(names::means_censored));
        let censored = match (by_label, status.content < Content::Words) {
            (Some(value), _) => value,
            (None, true) if names::marks_censoring(&status.name) && status.distinct == [0.0, 1.0] => 1.0,
            // R's survival package codes censoring as 1 where the event is 2.
            (None, true) if status.distinct == [1.0, 2.0] && arguments.event.as_deref() != Some("1") => 1.0,
            (None, true) if status.distinct.contains(&0.0) => 0.0,
            _ => refuse!(
                codes::ARGUMENTS,
                "cannot tell which value of the status `{}` means censored: it has {}. Write the study by hand, with `event` and \
                 `censored` in [model].",
                status.name,
                all()
            ),
        };

        let events: Vec<(f64, usize)> =
            status.distinct.iter().copied().zip(status.counts()).filter(|(value, _)| *value != censored).collect();
        let chosen = match &arguments.event {
            Some(name) => events.iter().find(|(value, _)| is_called(*value, name)),
            None => events.iter().max_by_key(|(_, count)| count),
        };
        let Some(&(event, _)) = chosen else {
            refuse!(
                codes::ARGUMENTS,
                "--event: give a value of the status `{}` other than {}, which means censored. It has {}.",
                status.name,
                spell(censored),
                all()
            );
        };

        Ok(Self {
            time,
            status,
            event: spell(event),
            censored: Some(spell(censored)).filter(|censored| *censored != Status::Number(0.0)),
            competing: events.iter().filter(|(value, _)| *value != event).map(|&(value, _)| spell(value)).collect(),
            is_guessed: arguments.event.is_none() && events.len() > 1,
        })
    }
}
