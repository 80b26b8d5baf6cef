//! A variable of the data file, with its values.

use longmed_mediation::distinct;
use longmed_tabular::{Column, Values};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Content {
    Numbers,
    /// Numbers that all have value labels.
    Labelled,
    Words,
    /// Numbers with stray words.
    Mixed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    /// Nothing is known.
    Unknown,
    /// It is the baseline value of a mediator or the outcome.
    BaselineResponse,
    /// It is a later wave of something that the study does not take as repeated.
    LaterWave,
    /// It is named like a wave of a repeated variable, but has no number.
    UnplacedWave,
    /// It stands after the first follow-up visit, in a file whose columns are in the order of the visits.
    AfterFollowUp,
    /// It holds dates.
    Date,
}

/// A variable: one column, or in the wide layout one for each wave.
pub struct Measure {
    pub name: String,
    /// By wave, with "" for a gap. Empty unless it is a repeated variable of the wide layout.
    pub columns: Vec<String>,
    /// For a repeated variable, whether it is measured at each wave.
    pub measured: Option<Vec<bool>>,
    pub content: Content,
    /// Its known values at all waves, with a code for each word.
    pub values: Vec<f64>,
    pub distinct: Vec<f64>,
    /// Each subject's value, at the first wave if it is repeated. NaN is missing.
    pub first: Vec<f64>,
    /// Each subject's total over the waves at which it is measured. NaN if one is missing.
    pub totals: Vec<f64>,
    /// Each subject's number of waves with a value.
    pub visits: Vec<usize>,
    /// What its name or its place in the file says of when it was measured.
    pub timing: Timing,
    /// The words for its values, if they are text or labelled.
    pub labels: Vec<(f64, String)>,
}

pub fn content(column: &Column) -> Content {
    match &column.values {
        Values::Numbers { values, labels } => {
            let labelled = |value: &f64| value.is_nan() || labels.iter().any(|(code, _)| code == value);
            if !labels.is_empty() && values.iter().all(labelled) { Content::Labelled } else { Content::Numbers }
        }
        Values::Text { levels, ordered: false, .. } if levels.iter().any(|level| level.parse::<f64>().is_ok()) => {
            Content::Mixed
        }
        Values::Text { .. } => Content::Words,
    }
}

impl Measure {
    /// `waves` holds each subject's value at each wave, or at one if it is not repeated.
    pub fn new(name: &str, content: Content, waves: Vec<Vec<f64>>) -> Self {
        let measured: Vec<bool> = waves.iter().map(|wave| wave.iter().any(|value| !value.is_nan())).collect();
        let values: Vec<f64> = waves.iter().flatten().copied().filter(|value| !value.is_nan()).collect();
        let total = |subject: usize| -> f64 {
            waves.iter().zip(&measured).filter(|(_, measured)| **measured).map(|(wave, _)| wave[subject]).sum()
        };
        Self {
            totals: (0..waves[0].len()).map(total).collect(),
            visits: (0..waves[0].len())
                .map(|subject| waves.iter().filter(|wave| !wave[subject].is_nan()).count())
                .collect(),
            name: name.to_owned(),
            columns: Vec::new(),
            measured: (waves.len() > 1).then_some(measured),
            content,
            distinct: distinct(&values),
            values,
            first: waves.into_iter().next().unwrap_or_default(),
            timing: Timing::Unknown,
            labels: Vec::new(),
        }
    }

    /// The same, with the words that a column has for its values.
    pub fn labelled_as(self, column: &Column) -> Self {
        let labels = match &column.values {
            Values::Numbers { labels, .. } => labels.clone(),
            Values::Text { levels, .. } => {
                levels.iter().enumerate().map(|(code, level)| (code as f64, level.clone())).collect()
            }
        };
        Self { labels, ..self }
    }

    /// The word for one of its values, if it has one.
    pub fn label(&self, value: f64) -> Option<&str> {
        self.labels.iter().find(|(code, _)| *code == value).map(|(_, label)| label.as_str())
    }

    pub fn is_whole(&self) -> bool {
        self.distinct.iter().all(|value| value.fract() == 0.0)
    }

    pub fn is_measured(&self, wave: usize) -> bool {
        self.measured.as_ref().is_none_or(|measured| measured[wave])
    }

    /// How often each distinct value occurs.
    pub fn counts(&self) -> Vec<usize> {
        let mut counts: Vec<usize> = vec![0; self.distinct.len()];
        self.values.iter().for_each(|value| counts[self.distinct.partition_point(|other| other < value)] += 1);
        counts
    }
}
