//! Checks that a response fits its family, and codes it for the fitter.

use crate::codes;
use crate::cohort::{Cohort, distinct};
use crate::frame::CohortFrame;
use longmed_formula::{Formula, Frame, Values, format_number};
use longmed_message::{Fault, Result, examples, limits, refuse};
use longmed_regression::gee::Variance;
use longmed_study::{Choice, FamilyName, Plan, Step, Study};

/// A numeric response with more distinct fractional values than this is taken for a continuous one.
const FRACTIONAL_LEVELS: usize = 30;

/// Checks that each binomial mediator has the same two values at all its waves. One wave's model sees only its own, and
/// would take a wave that is coded differently for a valid one.
pub fn check_binary_mediators(study: &Study, plan: &Plan, cohort: &Cohort) -> Result<()> {
    for name in plan.mediator_names() {
        let mut seen: Vec<String> = Vec::new();
        let plain =
            |step: &&Step| step.name == name && step.family == FamilyName::Binomial && step.formula.response_is_plain();

        for step in plan.mediators.iter().filter(plain) {
            let blocks = cohort.rows_at(&step.waves);
            let frame = CohortFrame { study, cohort, blocks: &blocks, exposure: None };
            let within = |fault: Fault| fault.within(step.title(&cohort.layout));
            let levels = Response::new(&step.formula, &frame)?.categories(step.family).map_err(within)?.1;
            seen.extend(levels.into_iter().filter(|level| !seen.contains(level)).collect::<Vec<String>>());
            if seen.len() > 2 {
                let message = format!(
                    "`{name}` has {} values ({}) over its waves, but the binomial family takes two. Code every wave alike.",
                    seen.len(),
                    examples(&seen, 4)
                );
                return Err(within(codes::RESPONSE_VALUES.fault(message)));
            }
        }
    }
    Ok(())
}

/// A formula's left side at each row of a frame.
pub(crate) struct Response {
    label: String,
    values: Values,
}

impl Response {
    pub fn new(formula: &Formula, frame: &dyn Frame) -> Result<Self> {
        Ok(Self { label: formula.response_label().unwrap_or_default(), values: formula.response(frame)? })
    }

    /// Each row's position among the levels that occur, and those levels.
    pub fn categories(self, family: FamilyName) -> Result<(Vec<f64>, Vec<String>)> {
        let (values, names) = match self.values {
            Values::Numeric(values) => (values, None),
            Values::Factor { codes, levels } => (codes.into_iter().map(f64::from).collect(), Some(levels)),
        };

        let occurring = distinct(&values);
        let spell =
            |value: &f64| names.as_ref().map_or_else(|| format_number(*value), |names| names[*value as usize].clone());

        let label = &self.label;
        let count = occurring.len();
        let shown = examples(occurring.iter().map(spell), 6);
        if family == FamilyName::Binomial && count > 2 {
            refuse!(
                codes::RESPONSE_VALUES,
                "`{label}` has {count} values ({shown}), but the binomial family takes two. Choose another `family`, \
                 or list any codes for missing values in `missing` of [data]."
            );
        }

        if count > limits::LEVELS || count > FRACTIONAL_LEVELS && occurring.iter().any(|value| value.fract() != 0.0) {
            refuse!(
                codes::RESPONSE_VALUES,
                "`{label}` has {count} values ({shown}), too many for the {} family. Use \"gaussian\", or group them.",
                family.name()
            );
        }

        let codes: Vec<f64> =
            values.iter().map(|value| occurring.partition_point(|other| other < value) as f64).collect();
        Ok((codes, occurring.iter().map(spell).collect()))
    }

    /// The response as numbers for which `allowed` holds, which `expected` describes.
    fn numbers(
        self,
        frame: &dyn Frame,
        family: &str,
        allowed: impl Fn(f64) -> bool,
        expected: &str,
    ) -> Result<Vec<f64>> {
        let label: &str = &self.label;
        let values: Vec<f64> = match self.values {
            Values::Numeric(values) => values,
            Values::Factor { codes, levels } => {
                let number = |level: &String| -> Option<f64> {
                    let truth = ["false", "true", "no", "yes"].iter().position(|word| level.eq_ignore_ascii_case(word));
                    truth.map(|place| (place % 2) as f64).or(level.parse().ok()).filter(|number| number.is_finite())
                };

                let Some(numbers) = levels.iter().map(number).collect::<Option<Vec<f64>>>() else {
                    refuse!(
                        codes::RESPONSE_VALUES,
                        "`{label}` is categorical ({}), but the {family} family takes numbers. Choose another `family`.",
                        examples(levels.iter(), 6)
                    );
                };

                codes.iter().map(|&code| numbers.get(code as usize).copied().unwrap_or(f64::NAN)).collect()
            }
        };

        // Squares of larger numbers would overflow.
        match values.iter().position(|&value| !(allowed(value) && value.abs() < 1e100)) {
            None => Ok(values),
            Some(row) => {
                let message = format!(
                    "`{label}` is {} for {}, but the {family} family takes {expected}. Choose another `family`, \
                     or list the value in `missing` of [data] if it is a code.",
                    format_number(values[row]),
                    frame.describe(row)
                );

                Err(codes::RESPONSE_VALUES.fault(message).naming_subjects())
            }
        }
    }

    /// For a count or Gaussian weight model.
    pub fn measurements(self, frame: &dyn Frame, family: FamilyName) -> Result<Vec<f64>> {
        match family {
            FamilyName::Gaussian => self.numbers(frame, family.name(), |_| true, "numbers of a usual size"),
            _ => self.numbers(frame, family.name(), |y| y >= 0.0 && y.fract() == 0.0, "whole numbers from 0"),
        }
    }

    /// For the natural effect model, with the event's level if the outcome is binary.
    pub fn outcome(self, frame: &dyn Frame, variance: Variance) -> Result<(Vec<f64>, Option<String>)> {
        let label = self.label.clone();
        let family = variance.name();
        // Two levels are 0 and 1 under every family. Under the Poisson family that is the usual way to a risk ratio.
        let has_two_levels = matches!(&self.values, Values::Factor { codes, .. } if two_values(codes));
        let (values, event) = match variance {
            _ if variance == Variance::Binomial || has_two_levels => {
                self.categories(FamilyName::Binomial).map(|(codes, mut levels)| (codes, levels.pop()))?
            }
            Variance::Gaussian => (self.numbers(frame, family, |_| true, "numbers of a usual size")?, None),
            Variance::Poisson => (self.numbers(frame, family, |y| y >= 0.0, "numbers from 0")?, None),
            _ => (self.numbers(frame, family, |y| y > 0.0, "numbers above 0")?, None),
        };

        if values.iter().all(|&value| value == values[0]) {
            refuse!(
                codes::RESPONSE_VALUES,
                "the outcome `{label}` has the same value for every analysed subject, so there is no effect to estimate. Check the column."
            );
        }
        Ok((values, event))
    }
}

/// Whether exactly two codes occur.
fn two_values(codes: &[u32]) -> bool {
    let other = codes.iter().find(|&&code| code != codes[0]);
    other.is_some_and(|other| codes.iter().all(|code| *code == codes[0] || code == other))
}
