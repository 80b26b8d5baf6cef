//! Says what a draft takes for granted, and what it leaves out.

use crate::draft::Draft;
use crate::text::waves;
use indexmap::IndexMap;
use longmed_formula::format_number;
use longmed_message::{Note, count, examples};
use longmed_stage::codes;

/// The log names this many columns for each reason to leave them out.
const NAMED: usize = 12;

pub const YOUR_CHOICE: &str = "The choice of confounders is yours: the data cannot show which variables precede the \
    exposure, or what is missing. Add every common cause, and remove from the baseline ones whatever the exposure may affect.";

impl Draft<'_> {
    /// "545 subjects in the long layout, at t = 1980, 1981".
    pub fn shape(&self) -> String {
        let overview = self.overview;
        let subjects = count(overview.subjects, "subject");
        let imputed = if overview.keys.imputation.is_some() { ", multiply imputed" } else { "" };
        let layout = if overview.keys.time.is_some() { "long" } else { "wide" };
        let times = waves(overview.waves.times.iter().copied());

        match overview.waves.times.len() {
            1 => format!("{subjects} at one wave{imputed}"),
            _ if overview.waves.window.is_some() => {
                format!("{subjects} in the long layout{imputed}, with irregular visits taken as waves at {times}")
            }
            _ => format!("{subjects} in the {layout} layout{imputed}, at {times}"),
        }
    }

    /// Whether the first wave is taken to precede the exposure or to follow it. At one wave there is no choice.
    pub fn order_of_first_wave(&self) -> Option<String> {
        let times = &self.overview.waves.times;
        let first = format_number(times[0]);

        (times.len() > 1).then(|| match self.roles.has_baseline_wave {
            true => format!("The wave at t = {first} is taken as a baseline visit, which precedes the exposure."),
            false => format!("The first wave, at t = {first}, is taken to follow the exposure. If it precedes it, make it the baseline wave."),
        })
    }

    /// The guesses that would spoil the study if they were wrong.
    pub fn doubts(&self) -> Vec<Note> {
        let mut doubts = Vec::new();
        for (column, variable) in &self.overview.waves.unplaced {
            doubts.push(codes::UNPLACED_WAVE.warning(format!(
                "`{column}` looks like a wave of `{variable}`, but has no number to place it by, so it is not used. If it is \
                 one, add it to [data.repeated] and its t to `times`."
            )));
        }

        if let Some(follow_up) = self.roles.follow_up.as_ref().filter(|follow_up| follow_up.is_guessed) {
            doubts.push(codes::EVENT_GUESSED.warning(format!(
                "The event is taken to be `{}` = {}, the commonest, with {} as competing. Check `event` in [model].",
                follow_up.status.name,
                follow_up.event,
                examples(&follow_up.competing, NAMED)
            )));
        }

        if self.lacks_balance {
            doubts.push(codes::BALANCE_IMPOSSIBLE.warning(
                "No weights balance the exposure groups on all these terms, so the draft has another estimator, which leans more \
                 on its models. The sample is small for its terms, or the groups barely overlap. Fewer confounders or waves may help.",
            ));
        }
        doubts
    }

    /// Logs what was recognised, assumed and left out.
    pub fn log(&self, data: &std::path::Path) {
        let roles = &self.roles;
        tracing::info!("{} has {}", data.display(), self.shape());
        if let Some(order) = self.order_of_first_wave() {
            let flag = if roles.has_baseline_wave { "" } else { " --baseline-wave or --trial does that." };
            tracing::info!(label = "note", "{order}{flag}");
        }
        if let Some(exposure) = roles.exposure.filter(|exposure| exposure.measured.is_some()) {
            tracing::info!(
                label = "note",
                "`{}` changes over time, so the exposure is its value at the first wave.",
                exposure.name
            );
        }
        if let Some(follow_up) = &roles.follow_up {
            let censored = follow_up.censored.as_ref().map_or("0".to_owned(), ToString::to_string);
            let (time, status) = (&follow_up.time.name, &follow_up.status.name);
            tracing::info!(
                "the outcome is the time `{time}` until `{status}` = {}, and {censored} means censored",
                follow_up.event
            );
        }

        let name = |measure: &&crate::measure::Measure| match measure.measured {
            Some(_) => format!("first({})", longmed_formula::quote_name(&measure.name)),
            None => format!("`{}`", measure.name),
        };
        let baseline = examples(roles.baseline.iter().map(name), 60);
        tracing::info!("baseline confounders: {}", if baseline.is_empty() { "none" } else { &baseline });

        if roles.is_guessed {
            self.left_out().iter().for_each(|line| tracing::info!("left out {line}"));
        }
        tracing::info!(label = "note", "{YOUR_CHOICE}");
        longmed_stage::log::notes(&self.doubts());
    }

    /// A line for each reason to leave variables out.
    pub fn left_out(&self) -> Vec<String> {
        let mut groups: IndexMap<&str, Vec<String>> = IndexMap::new();
        for (measure, reason) in &self.roles.unused {
            groups.entry(reason).or_default().push(format!("`{}`", measure.name));
        }

        let line = |(reason, names): (&str, Vec<String>)| {
            format!("{}: {} {reason}", examples(&names, NAMED), if names.len() == 1 { "it" } else { "each" })
        };
        let unread = self.overview.unread;
        let unread = (unread > 0).then(|| {
            format!("{}, unread. Name any confounder among them with --baseline", count(unread, "later column"))
        });
        groups.into_iter().map(line).chain(unread).collect()
    }
}
