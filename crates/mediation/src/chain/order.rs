//! The order in which a chain holds its subjects, and the selections of them that take part in a step.
//!
//! Subjects are sorted by exposure, so that a step's members lie within one run of positions. A vector over a selection has
//! a number for each position of its run, and whoever is in the run but not selected has the weight 0. So no row is copied.

use crate::expanded::Expanded;
use std::borrow::Cow;
use std::ops::Range;

/// The subjects, by level of the exposure.
#[derive(Debug)]
pub(super) struct Order {
    /// The subject at each position.
    pub subjects: Vec<u32>,
    /// Where each level starts, and where the last one ends.
    starts: Vec<usize>,
}

/// Some of the subjects within a run of positions.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Selection {
    pub run: Range<usize>,
    /// Whether each subject of the run is selected. `None` if all are.
    marks: Option<Vec<bool>>,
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

    /// The positions of those with a level of the exposure.
    pub fn level(&self, level: usize) -> Range<usize> {
        self.starts[level]..self.starts[level + 1]
    }

    /// The members of a step under one level: those who are `eligible` and have that exposure.
    ///
    /// Nothing else decides who is a member, and the walks allow a subject to be one under several levels.
    pub fn members(&self, level: usize, eligible: &Selection) -> Selection {
        Selection::all(self.level(level)).and(eligible)
    }

    /// A value for each position, from its subject.
    pub fn arrange(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        self.subjects.iter().map(|&subject| value(subject as usize)).collect()
    }

    /// These subjects, within the run of everyone.
    pub fn select(&self, subjects: &[u32]) -> Selection {
        let everyone = Selection::all(0..self.subjects.len());
        if subjects.len() == self.subjects.len() {
            return everyone;
        }

        let mut is_in = vec![false; self.subjects.len()];
        subjects.iter().for_each(|&subject| is_in[subject as usize] = true);
        Selection { marks: Some(self.subjects.iter().map(|&subject| is_in[subject as usize]).collect()), ..everyone }
    }

    /// Each selected subject, with its index in a vector over the selection.
    pub fn indexed<'a>(&'a self, selection: &'a Selection) -> impl Iterator<Item = (usize, usize)> + 'a {
        let all = self.subjects[selection.run.clone()].iter().map(|&subject| subject as usize).enumerate();
        all.filter(|&(index, _)| selection.marks.as_ref().is_none_or(|marks| marks[index]))
    }
}

impl Selection {
    /// Everyone in a run.
    pub fn all(run: Range<usize>) -> Self {
        Self { run, marks: None }
    }

    #[inline]
    pub fn holds(&self, position: usize) -> bool {
        self.run.contains(&position) && self.marks.as_ref().is_none_or(|marks| marks[position - self.run.start])
    }

    /// Those of it who are also in `other`, whose run includes its own.
    pub fn and(&self, other: &Self) -> Self {
        let Some(others) = &other.marks else { return self.clone() };
        let mut marks = others[self.run.start - other.run.start..][..self.run.len()].to_vec();
        marks.iter_mut().zip(self.marks.iter().flatten()).for_each(|(mark, own)| *mark &= own);

        Self { run: self.run.clone(), marks: marks.contains(&false).then_some(marks) }
    }

    /// Sets to 0 the values of those in the run who are not selected.
    pub fn clear_others(&self, values: &mut [f64]) {
        if let Some(marks) = &self.marks {
            values.iter_mut().zip(marks).for_each(|(value, &mark)| *value = if mark { *value } else { 0.0 });
        }
    }

    /// A vector over the run, with 0 for those who are not selected.
    pub fn cleared<'a>(&self, values: &'a [f64]) -> Cow<'a, [f64]> {
        let mut values = Cow::Borrowed(values);
        if self.marks.is_some() {
            self.clear_others(values.to_mut());
        }
        values
    }

    /// The same from a vector over everyone.
    pub fn pick<'a>(&self, everyone: &'a [f64]) -> Cow<'a, [f64]> {
        self.cleared(&everyone[self.run.clone()])
    }

    /// 1 for each subject of the run who is selected, and 0 for the others.
    pub fn indicator(&self) -> Vec<f64> {
        let mut ones = vec![1.0; self.run.len()];
        self.clear_others(&mut ones);
        ones
    }
}
