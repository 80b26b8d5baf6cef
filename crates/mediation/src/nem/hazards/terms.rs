//! The derivatives of the Cox coefficients and the cumulative incidences by the rows' weights.
//!
//! A row's term has a part for each Cox model's score, and a part for each incidence with the coefficients held fixed.
//! The bread turns a sum of weighted terms into its influence on the parameters.

use super::incidences::Purpose;
use super::solve::{Estimated, Hazards, HazardsFit, IncidenceFrom};
use crate::nem::rows::NemRows;
use crate::nem::{RowTerms, TableRow};
use longmed_regression::survival::{Scores, ThroughHazard, Trend};
use longmed_regression::{Matrix, add_scaled, vectorized};

/// The most numbers that the terms of shared spells may take.
const TABLED: usize = 1 << 21;

pub(super) struct HazardTerms<'a> {
    hazards: &'a Hazards,
    rows: &'a NemRows<'a>,
    pub(super) solved: HazardsFit<'a>,
    /// For each Cox model.
    scores: Vec<Scores<'a>>,
    /// For each Cox model, if the incidences come from those.
    through: Vec<ThroughHazard<'a>>,
    /// Only the curves have it. Its score is the last part of a term.
    trend: Option<Trend<'a>>,
    /// The sum of the sampling weights.
    population: f64,
    /// The terms of some spells that many rows share, one after another.
    tabled: Vec<f64>,
    /// For each spell, its place among those.
    places: Vec<Option<u32>>,
}

impl<'a> HazardTerms<'a> {
    pub(super) fn new(hazards: &'a Hazards, rows: &'a NemRows<'a>, solved: HazardsFit<'a>) -> Self {
        let through = match (&hazards.incidence_from, &solved.from) {
            (IncidenceFrom::Models { blocks, .. }, Estimated::Models(predictions)) => {
                solved.causes.iter().enumerate().map(|(cause, fit)| blocks.through(cause, fit, predictions)).collect()
            }
            _ => Vec::new(),
        };

        let mut terms = Self {
            scores: solved.causes.iter().map(|cause| cause.scores()).collect(),
            trend: (hazards.incidences.purpose == Purpose::Curves).then(|| solved.causes[0].trend(&solved.weights)),
            population: rows.table.sampling.all_weights().iter().sum(),
            hazards,
            rows,
            solved,
            through,
            tabled: Vec::new(),
            places: vec![None; hazards.spells.count()],
        };

        let size = terms.size();
        let shared = (0..hazards.spells.count()).filter(|&spell| hazards.spells.is_shared(spell));
        for (place, spell) in shared.take(TABLED / size).enumerate() {
            let mut term = vec![0.0; size];
            terms.of_spell(spell, |place, value| term[place] += value);
            terms.tabled.extend(term);
            terms.places[spell] = Some(place as u32);
        }
        terms
    }

    /// The number of working columns.
    fn width(&self) -> usize {
        self.rows.design.cells.width()
    }

    /// Where the incidences start in a term.
    fn first_incidence(&self) -> usize {
        self.scores.len() * self.width()
    }

    /// Where the trend's score starts in a term.
    fn first_trend(&self) -> usize {
        self.first_incidence() + self.solved.incidences.len()
    }

    /// The length of a term.
    pub fn size(&self) -> usize {
        self.first_trend() + if self.trend.is_some() { self.width() } else { 0 }
    }

    /// For each of the formula's columns, its trend over time. Empty unless these are the curves.
    pub(super) fn trends(&self) -> Vec<Option<f64>> {
        let Some(trend) = &self.trend else { return Vec::new() };

        let mut slopes = vec![None; self.rows.design.columns().len()];
        self.rows.design.basis.kept().iter().zip(&trend.slopes).for_each(|(&column, &slope)| slopes[column] = slope);
        slopes
    }

    /// Adds a row's term under a weight to `total`.
    fn add_spell_of(&self, row: usize, weight: f64, total: &mut [f64]) {
        let spell = self.hazards.spells.of_row(row);
        match self.places[spell] {
            Some(place) => vectorized(
                #[inline(always)]
                || add_scaled(total, &self.tabled[place as usize * self.size()..][..self.size()], weight),
            ),
            None => self.of_spell(spell, |place, value| total[place] += weight * value),
        }
    }

    /// Calls `add(place, value)` with the parts of a spell's term, for a weight of 1.
    #[inline]
    fn of_spell(&self, spell: usize, mut add: impl FnMut(usize, f64)) {
        let causes = &self.solved.causes;
        let first = self.first_incidence();

        for (cause, (scores, fit)) in self.scores.iter().zip(causes).enumerate() {
            scores.add(fit, spell, |column, value| add(cause * self.width() + column, value));
        }
        for (through, fit) in self.through.iter().zip(causes) {
            through.add(fit, spell, |place, value| add(first + place, value));
        }
        if let Some(trend) = &self.trend {
            trend.scores.add(&causes[0], spell, |column, value| add(self.first_trend() + column, value));
        }

        if let (IncidenceFrom::Cells { pair_of, horizons, .. }, Estimated::Cells(curves)) =
            (&self.hazards.incidence_from, &self.solved.from)
            && let Some(pair) = pair_of[spell].map(|pair| pair as usize)
        {
            let has_event = self.hazards.spells.has_event(spell);
            for (horizon, &times) in horizons.iter().enumerate() {
                add(first + pair * horizons.len() + horizon, curves.derivative(pair, times, spell, has_event));
            }
        }
    }

    /// From a term to the parameters.
    pub fn bread(&self) -> Matrix {
        let basis = &self.rows.design.basis;
        let columns = self.rows.design.columns().len();
        let incidences = self.solved.incidences.len();
        let width = self.width();

        let mut bread = Matrix::zeros(self.hazards.incidences.parameters(), self.size());
        let mut place = |block: &Matrix, top: usize, left: usize| {
            (0..block.rows())
                .for_each(|i| bread.row_mut(top + i)[left..][..block.columns()].copy_from_slice(block.row(i)));
        };

        place(&basis.transformation().times(&self.solved.causes[0].inverse_information), 0, 0);
        place(&Matrix::from_fn(incidences, incidences, |i, j| f64::from(i == j)), columns, self.first_incidence());
        for (cause, (through, fit)) in self.through.iter().zip(&self.solved.causes).enumerate() {
            place(&through.gradients.times(&fit.inverse_information), columns, cause * width);
        }

        for (trend, (working, column)) in
            self.trend.iter().flat_map(|it| std::iter::repeat(it).zip(basis.kept().iter().enumerate()))
        {
            let (of_score, of_trend) = trend.bread.row(working).split_at(width);
            let row = bread.row_mut(columns + incidences + column);
            row[..width].copy_from_slice(of_score);
            row[self.first_trend()..].copy_from_slice(of_trend);
        }
        bread
    }

    /// The covariance of the parameters if the weights were known. `sampled` says whether the covariates' sampling counts.
    pub(super) fn covariance(&self, weights: &[f64], sampled: bool) -> Matrix {
        let table = self.rows.table;
        let add = |(): &mut (), subject: usize, total: &mut [f64]| {
            for row in table.rows_of(subject) {
                self.add_spell_of(row, weights[row], total);
            }
            if sampled {
                self.add_sampling(subject, total);
            }
        };

        self.bread().around(&table.sampling.survey.variance_of_scalars(self.size(), || (), add))
    }
}

impl RowTerms for HazardTerms<'_> {
    fn add_row(&self, row: TableRow, weight: f64, total: &mut [f64]) {
        self.add_spell_of(row.index, weight, total);
    }

    /// Adds what a subject's covariates do to the incidences that are averaged over them: s (F(C) − F) / Σ s.
    fn add_sampling(&self, subject: usize, total: &mut [f64]) {
        let (IncidenceFrom::Models { standards, .. }, Estimated::Models(predictions)) =
            (&self.hazards.incidence_from, &self.solved.from)
        else {
            return;
        };

        let share = self.rows.table.sampling.weight(subject) / self.population;
        let incidences = &self.hazards.incidences;
        let totals = total[self.first_incidence()..].chunks_mut(incidences.horizons.len());
        for (place, (predicted, totals)) in predictions.iter().zip(totals).enumerate() {
            let pattern = standards[place / incidences.pairs.len()].pattern_of[subject] as usize;
            for (horizon, total) in totals.iter_mut().enumerate() {
                *total += share * (predicted.by_pattern[(pattern, horizon)] - predicted.incidences[horizon]);
            }
        }
    }
}
