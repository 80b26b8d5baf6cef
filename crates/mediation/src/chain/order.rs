//! The order in which a chain holds its subjects, and the sets of them that take part in a step.
//!
//! Subjects go by exposure, so that each level is one run of rows. A vector "of a level" has a number for each subject of
//! that run. Whoever is no member of a step has the weight 0 there.

use crate::expanded::Expanded;
use std::borrow::Cow;
use std::ops::Range;

/// The subjects, by level of the exposure.
#[derive(Debug)]
pub(super) struct Order {
    /// The subject at each place.
    pub subjects: Vec<u32>,
    /// Where each level starts, and where the last one ends.
    starts: Vec<usize>,
}

/// Some of the subjects.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Subset {
    Everyone,
    /// Whether the subject at each place is among them.
    Marked(Vec<bool>),
}

impl Order {
    pub fn new(table: &Expanded) -> Self {
        let mut order = Self { subjects: Vec::with_capacity(table.subjects()), starts: vec![0] };
        for &level in &table.a_star {
            let at_level = (0..).zip(&table.exposure.values).filter(|(_, exposure)| **exposure == level);
            order.subjects.extend(at_level.map(|(subject, _): (u32, _)| subject));
            order.starts.push(order.subjects.len());
        }
        order
    }

    /// The places of those with a level of the exposure.
    pub fn level(&self, level: usize) -> Range<usize> {
        self.starts[level]..self.starts[level + 1]
    }

    /// A value for each place, from its subject.
    pub fn arrange(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        self.subjects.iter().map(|&subject| value(subject as usize)).collect()
    }

    /// The subset of these subjects.
    pub fn subset(&self, subjects: &[u32]) -> Subset {
        if subjects.len() == self.subjects.len() {
            return Subset::Everyone;
        }

        let mut is_in = vec![false; self.subjects.len()];
        subjects.iter().for_each(|&subject| is_in[subject as usize] = true);
        Subset::Marked(self.subjects.iter().map(|&subject| is_in[subject as usize]).collect())
    }
}

impl Subset {
    #[inline]
    pub fn holds(&self, place: usize) -> bool {
        match self {
            Self::Everyone => true,
            Self::Marked(marks) => marks[place],
        }
    }

    /// Sets to 0 the values of those who are not in it. `values` has one for each of `places`.
    pub fn clear_others(&self, places: Range<usize>, values: &mut [f64]) {
        if let Self::Marked(marks) = self {
            values.iter_mut().zip(&marks[places]).for_each(|(value, &mark)| *value = if mark { *value } else { 0.0 });
        }
    }

    /// The same values, with 0 for those who are not in it.
    pub fn among<'a>(&self, places: Range<usize>, values: &'a [f64]) -> Cow<'a, [f64]> {
        let mut values = Cow::Borrowed(values);
        if *self != Self::Everyone {
            self.clear_others(places, values.to_mut());
        }
        values
    }

    /// For each of some places, 1 if its subject is in it and otherwise 0.
    pub fn indicator(&self, places: Range<usize>) -> Vec<f64> {
        let mut ones = vec![1.0; places.len()];
        self.clear_others(places, &mut ones);
        ones
    }
}
