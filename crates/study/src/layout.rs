//! The shape of a study's data: its waves, and each variable's type and timing.

use longmed_formula::format_number;
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;
use std::sync::Arc;

/// The name of the baseline variable that holds the number of clusters that the file has in a subject's stratum. A
/// cohort has it where some of the file's clusters have no analysed subject, since those still belong to the design.
pub const CLUSTERS_IN_STRATUM: &str = ".clusters_in_stratum";

/// The waves and the variables of a study's data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    /// Each wave's t, ascending.
    pub times: Vec<f64>,
    /// The variables that the study uses.
    pub variables: Vec<Variable>,
}

/// A variable's type, and when it is measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    /// The name by which formulas know it.
    pub name: String,
    /// A categorical variable's levels in order. Its values are then positions among these.
    pub levels: Option<Arc<[String]>>,
    /// For a repeated variable, whether it is measured at each wave.
    pub measured: Option<Vec<bool>>,
}

impl Layout {
    /// The place of a variable among `variables`.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.variables.iter().position(|variable| variable.name == name)
    }

    /// The variable of this name.
    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.name == name)
    }

    /// A wave as messages name it, such as "t = 3".
    pub fn wave_label(&self, wave: usize) -> String {
        format!("t = {}", format_number(self.times[wave]))
    }
}

impl Variable {
    /// Whether it has a value for each wave, and not one for the whole study.
    pub fn is_repeated(&self) -> bool {
        self.measured.is_some()
    }

    /// Whether it is known at a wave. A variable that is not repeated always is.
    pub fn is_measured(&self, wave: usize) -> bool {
        self.measured.as_ref().is_none_or(|measured| measured[wave])
    }

    /// A value as the data spell it.
    pub fn spell(&self, value: f64) -> String {
        self.levels.as_ref().map_or_else(|| format_number(value), |levels| levels[value as usize].clone())
    }

    /// The value that a label stands for.
    pub fn value_of(&self, label: &str) -> Option<f64> {
        match &self.levels {
            None => label.parse().ok().filter(|value: &f64| value.is_finite()),
            Some(levels) => {
                let exact = levels.iter().position(|level| level == label);
                exact.or_else(|| levels.iter().position(|level| same_label(level, label))).map(|code| code as f64)
            }
        }
    }
}

/// Whether two labels spell one number, as 1 and 1.0 do, or one truth value, as TRUE and true do.
pub fn same_label(left: &str, right: &str) -> bool {
    let logical = |label: &str| ["true", "false", "yes", "no"].iter().any(|word| label.eq_ignore_ascii_case(word));

    left == right
        || logical(left) && left.eq_ignore_ascii_case(right)
        || left.parse::<f64>().is_ok_and(|number| right.parse() == Ok(number))
}

/// Alphabetical order, in which letter case only breaks ties.
pub fn compare_labels(left: &str, right: &str) -> Ordering {
    left.chars().flat_map(char::to_lowercase).cmp(right.chars().flat_map(char::to_lowercase)).then(left.cmp(right))
}

/// The positions of `labels` in the default order: numeric if all are numbers, and otherwise alphabetical.
pub fn sort_labels(labels: &[String]) -> Vec<u32> {
    let mut order: Vec<u32> = (0..labels.len() as u32).collect();
    let numbers: Option<Vec<f64>> =
        labels.iter().map(|label| label.parse().ok().filter(|x: &f64| x.is_finite())).collect();

    order.sort_by(|&i, &j| {
        let by_value = |numbers: &Vec<f64>| numbers[i as usize].total_cmp(&numbers[j as usize]);
        let by_spelling = || compare_labels(&labels[i as usize], &labels[j as usize]);
        numbers.as_ref().map_or(Ordering::Equal, by_value).then_with(by_spelling)
    });
    order
}
