//! Guesses a variable's family, and whether its numbers are codes for categories.

use crate::measure::{Content, Measure};
use crate::names;
use longmed_message::{Result, refuse};
use longmed_stage::codes;

/// Whole numbers with at most this many values, none of them large, may be codes.
pub const MOST_CODES: usize = 10;
/// Text with more values than this makes neither a response nor a default confounder.
pub const MOST_LEVELS: usize = 20;

/// A value of `family`, and the reason for it.
#[derive(Clone, Copy)]
pub struct Family {
    pub name: &'static str,
    pub reason: &'static str,
}

const BINARY: Family = Family { name: "binomial", reason: "It has two values, and the second is the event." };
pub const COX: Family = Family { name: "cox", reason: "It is a time to an event." };
const CONTINUOUS: Family = Family { name: "gaussian", reason: "It has many values." };

impl Family {
    pub fn is_categorical(self) -> bool {
        matches!(self.name, "binomial" | "multinomial")
    }
}

/// The mean, the variance and the skewness.
fn moments(values: &[f64]) -> (f64, f64, f64) {
    let average =
        |function: &dyn Fn(f64) -> f64| values.iter().map(|&value| function(value)).sum::<f64>() / values.len() as f64;
    let mean = average(&|value| value);
    let variance = average(&|value| (value - mean).powi(2));
    (mean, variance, average(&|value| (value - mean).powi(3)) / variance.powf(1.5))
}

/// Whole numbers from 0 with a thin right tail.
fn is_count(measure: &Measure) -> bool {
    let counts = measure.counts();
    measure.content == Content::Numbers
        && measure.is_whole()
        && counts.len() > 3
        && measure.distinct[0] == 0.0
        && measure.distinct[1] == 1.0
        && 100 * counts[counts.len() - 1] < measure.values.len()
        && moments(&measure.values).2 > 0.3
}

/// Whether it is numbers that stand for three or more categories.
pub fn is_coded(measure: &Measure) -> bool {
    measure.content == Content::Numbers
        && measure.is_whole()
        && measure.distinct.len() >= 3
        && (names::is_group(&measure.name)
            || measure.distinct.len() <= MOST_CODES
                && measure.distinct.iter().all(|value| value.abs() <= MOST_CODES as f64)
                && !is_count(measure))
}

/// Whether a weight's values are those of people, in kilograms, pounds or a baby's grams. Sampling weights are near 1, or
/// else large and much more unequal.
pub fn is_body_weight(measure: &Measure) -> bool {
    let (mean, variance, _) = moments(&measure.values);
    let has_plain_name =
        names::words(&measure.name).iter().all(|word| names::among(word, "wt wgt wght weight bl baseline pre"));

    has_plain_name
        && measure.distinct.len() > MOST_CODES
        && (2.5..4500.0).contains(&mean)
        && variance.sqrt() < 0.35 * mean
}

/// Whether it is a positive measurement with a long right tail, which its logarithm does not have.
pub fn wants_logarithm(measure: &Measure) -> bool {
    let is_positive =
        measure.content == Content::Numbers && measure.distinct.len() > MOST_LEVELS && measure.distinct[0] > 0.0;
    let logarithms = || measure.values.iter().map(|value| value.ln()).collect::<Vec<f64>>();

    is_positive && moments(&measure.values).2 > 2.0 && moments(&logarithms()).2.abs() < 1.0
}

pub fn is_categorical(measure: &Measure) -> bool {
    measure.content != Content::Numbers || is_coded(measure)
}

/// The columns that it takes in a design.
pub fn design_columns(measure: &Measure) -> usize {
    if is_categorical(measure) { measure.distinct.len().saturating_sub(1) } else { 1 }
}

fn check_levels(measure: &Measure, role: &str) -> Result<()> {
    let name = &measure.name;
    let levels = measure.distinct.len();
    if levels < 2 {
        refuse!(
            codes::ARGUMENTS,
            "the {role} `{name}` has {}, so there is nothing to model. Check the column.",
            ["no values", "one value"][levels]
        );
    }
    if measure.content >= Content::Words && levels > MOST_LEVELS {
        refuse!(
            codes::ARGUMENTS,
            "the {role} `{name}` is text with {levels} values. Group them into a few, or recode it as numbers."
        );
    }
    Ok(())
}

pub fn exposure(measure: &Measure) -> Result<Family> {
    check_levels(measure, "exposure")?;
    Ok(match measure.distinct.len() {
        2 => Family { reason: "It has two values, and the first is the reference.", ..BINARY },
        ..=MOST_LEVELS if is_categorical(measure) => {
            Family { name: "multinomial", reason: "It has a few values. Each is compared with the first." }
        }
        _ => CONTINUOUS,
    })
}

pub fn mediator(measure: &Measure) -> Result<Family> {
    check_levels(measure, "mediator")?;
    let (mean, variance, _) = moments(&measure.values);
    Ok(match measure.distinct.len() {
        2 => BINARY,
        ..=MOST_LEVELS if is_categorical(measure) => Family {
            name: "multinomial",
            reason: "It has a few values. If they have an order, \"ordinal\" needs fewer parameters.",
        },
        _ if is_count(measure) && variance > 1.5 * mean => {
            Family { name: "negative_binomial", reason: "It looks like a count that varies more than a Poisson count." }
        }
        _ if is_count(measure) => Family { name: "poisson", reason: "It looks like a count." },
        _ => CONTINUOUS,
    })
}

pub fn outcome(measure: &Measure) -> Result<Family> {
    check_levels(measure, "outcome")?;
    Ok(match measure.distinct.len() {
        2 => Family {
            reason: "It has two values, and the second is the event. link = \"log\" gives risk ratios.",
            ..BINARY
        },
        levels if measure.content >= Content::Words => refuse!(
            codes::ARGUMENTS,
            "the outcome `{}` is text with {levels} values, but an outcome is binary or numeric. Recode it.",
            measure.name
        ),
        _ if is_count(measure) => {
            Family { name: "poisson", reason: "It looks like a count. The effects are ratios of means." }
        }
        _ => Family { reason: "It is a number. The effects are differences in means.", ..CONTINUOUS },
    })
}
