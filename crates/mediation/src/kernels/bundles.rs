//! A design whose indicator columns are gathered into a few bundles, each of which takes only a few distinct values.
//!
//! A subject's row is then one pattern from each bundle, and whatever is left. What a replicate needs of a pattern is found
//! once, and every subject takes the same short loop, which the processor can foresee.

use longmed_regression::{Design, Row};
use std::ops::Range;

/// Factors share a bundle while it has no more patterns than this, so that the patterns' odds stay in cache.
const PATTERNS: usize = 24;

/// A row for each subject.
pub(crate) struct Bundled {
    /// The patterns of all the bundles.
    pub patterns: Design,
    /// The number of bundles.
    bundles: usize,
    /// Each subject's pattern in each bundle.
    chosen: Vec<u16>,
    /// Each subject's entries in the other columns. It has no rows if there are no such columns.
    others: Design,
}

impl Bundled {
    /// The design as it is, without any bundle.
    pub fn plain(design: Design) -> Self {
        Self { patterns: Design::new(design.width()), bundles: 0, chosen: Vec::new(), others: design }
    }

    /// Bundles every column that holds only 0 and 1.
    pub fn new(design: &Design) -> Self {
        let mut patterns = Design::new(design.width());
        let mut firsts: Vec<u16> = Vec::new();
        // For each bundled column, its bundle and what it adds to the number of a pattern there.
        let mut places: Vec<Option<(usize, u16)>> = vec![None; design.width()];

        for (bundle, factors) in bundles(factors(design)).iter().enumerate() {
            let mut rows: Vec<Vec<usize>> = vec![Vec::new()];
            for factor in factors {
                let earlier = rows.clone();
                for &column in factor {
                    places[column] = Some((bundle, rows.len() as u16));
                    rows.extend(earlier.iter().map(|row| [&row[..], &[column]].concat()));
                }
            }

            firsts.push(patterns.rows() as u16);
            rows.iter().for_each(|row| patterns.push(row.iter().map(|&column| (column, 1.0))));
        }

        let mut chosen = firsts.repeat(design.rows());
        let mut others = Design::new(design.width());
        for (subject, row) in design.rows_in(0..design.rows()).enumerate() {
            for (bundle, step) in row.ones.iter().filter_map(|&column| places[usize::from(column)]) {
                chosen[subject * firsts.len() + bundle] += step;
            }
            if !design.is_indicators() {
                others.push(row.entries().filter(|&(column, _)| places[column].is_none()));
            }
        }
        Self { patterns, bundles: firsts.len(), chosen, others }
    }

    /// The number of the design's columns.
    pub fn width(&self) -> usize {
        self.others.width()
    }

    /// Whether every entry is 0 or 1.
    pub fn is_indicators(&self) -> bool {
        self.others.is_indicators()
    }

    /// A subject's patterns, and the rest of that subject's row.
    #[inline(always)]
    pub fn of(&self, subject: usize) -> (&[u16], Row<'_>) {
        let nothing = Row { ones: &[], columns: &[], values: &[] };
        let others = if self.others.rows() == 0 { nothing } else { self.others.row(subject) };
        (&self.chosen[subject * self.bundles..][..self.bundles], others)
    }

    /// The patterns of some subjects and how many each has, if there are some and they make up the whole rows.
    #[inline(always)]
    pub fn whole_rows(&self, subjects: Range<usize>) -> Option<(&[u16], usize)> {
        let chosen = &self.chosen[subjects.start * self.bundles..subjects.end * self.bundles];
        (self.others.rows() == 0 && self.bundles > 0).then_some((chosen, self.bundles))
    }

    /// The parts whose sum is a subject's row.
    #[inline(always)]
    pub fn parts(&self, subject: usize) -> impl Iterator<Item = Row<'_>> {
        let (chosen, others) = self.of(subject);
        chosen.iter().map(|&pattern| self.patterns.row(usize::from(pattern))).chain([others])
    }
}

/// The indicator columns that are in use, in runs of which no row has two, as the columns of a factor are.
fn factors(design: &Design) -> Vec<Vec<usize>> {
    let mut is_number = vec![false; design.width()];
    if !design.is_indicators() {
        let columns = design.rows_in(0..design.rows()).flat_map(|row| row.columns);
        columns.for_each(|&column| is_number[usize::from(column)] = true);
    }

    // For each column in use, one past the last earlier indicator with which it shares a row. A row's ones ascend.
    let mut apart_from: Vec<Option<usize>> = vec![None; design.width()];
    for row in design.rows_in(0..design.rows()) {
        let mut after = 0;
        for column in row.ones.iter().map(|&column| usize::from(column)).filter(|&column| !is_number[column]) {
            apart_from[column] = apart_from[column].max(Some(after));
            after = column + 1;
        }
    }

    let mut factors: Vec<Vec<usize>> = Vec::new();
    for (column, apart_from) in apart_from.into_iter().enumerate() {
        match (factors.last_mut(), apart_from) {
            (_, None) => {}
            (Some(factor), Some(apart_from)) if apart_from <= factor[0] => factor.push(column),
            _ => factors.push(vec![column]),
        }
    }
    factors
}

/// Puts each factor, from the largest down, into the first bundle that has room for it.
fn bundles(mut factors: Vec<Vec<usize>>) -> Vec<Vec<Vec<usize>>> {
    let patterns = |bundle: &[Vec<usize>]| bundle.iter().map(|factor| factor.len() + 1).product::<usize>();
    factors.sort_by_key(|factor| std::cmp::Reverse(factor.len()));

    let mut bundles: Vec<Vec<Vec<usize>>> = Vec::new();
    for factor in factors {
        match bundles.iter_mut().find(|bundle| patterns(bundle) * (factor.len() + 1) <= PATTERNS) {
            Some(bundle) => bundle.push(factor),
            None => bundles.push(vec![factor]),
        }
    }
    bundles
}
