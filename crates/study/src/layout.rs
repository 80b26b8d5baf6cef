//! The shape of a study's data: its waves, and each variable's type and timing.

use longmed_formula::format_number;
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    /// Each wave's t, ascending.
    pub times: Vec<f64>,
    pub variables: Vec<Variable>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub name: String,
    /// A categorical variable's levels in order. Its values are then positions among these.
    pub levels: Option<Arc<[String]>>,
    /// For a repeated variable, whether it is measured at each wave.
    pub measured: Option<Vec<bool>>,
}

impl Layout {
    pub fn position(&self, name: &str) -> Option<usize> {
        self.variables.iter().position(|variable| variable.name == name)
    }

    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.name == name)
    }

    /// "t = 3".
    pub fn wave_label(&self, wave: usize) -> String {
        format!("t = {}", format_number(self.times[wave]))
    }
}

impl Variable {
    pub fn is_repeated(&self) -> bool {
        self.measured.is_some()
    }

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
                let exact: Option<usize> = levels.iter().position(|level| level == label);
                exact.or_else(|| levels.iter().position(|level| same_label(level, label))).map(|code| code as f64)
            }
        }
    }
}

/// Whether two labels spell one number, as 1 and 1.0 do, or one truth value, as TRUE and true do.
pub fn same_label(left: &str, right: &str) -> bool {
    let logical =
        |label: &str| -> bool { ["true", "false", "yes", "no"].iter().any(|word| label.eq_ignore_ascii_case(word)) };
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
        let (i, j): (usize, usize) = (i as usize, j as usize);
        let by_value: Ordering = numbers.as_ref().map_or(Ordering::Equal, |numbers| numbers[i].total_cmp(&numbers[j]));
        by_value.then_with(|| compare_labels(&labels[i], &labels[j]))
    });
    order
}
