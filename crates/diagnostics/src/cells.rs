//! For each wave and pair (a, a*): the effective sample size, the mean mediator weight, and the model's fit.
//!
//! Each mean μ(a, a*) rests on one cell's weights, so a fault in one cell must not be averaged with the others.

use crate::chance::critical_value;
use crate::codes;
use crate::evidence::{Evidence, Possible};
use crate::groups::Groups;
use crate::numbers::moments;
use crate::weighted::Weighted;
use longmed_mediation::{Expanded, remedy_for_weights};
use longmed_message::Note;
use std::ops::Range;

/// A cell with a smaller effective size has too rough a standard error to judge the model by.
const FEWEST_JUDGED: f64 = 20.0;
/// The weights may leave a cell no less than this share of the effective size that it has without them.
const LEAST_SHARE: f64 = 0.25;
/// Balancing weights meet their targets exactly and their sandwich allows for leverage, so they may leave less.
const LEAST_SHARE_IF_BALANCED: f64 = 0.1;
/// A mean mediator weight may be this far from 1.
const OFF_CENTRE: f64 = 0.2;
/// Truncation may cap this share of a cell's rows.
const MOST_CAPPED: f64 = 0.2;
/// The model may miss a weighted mean by this many standard deviations of the outcome.
const MISFIT: f64 = 0.1;

/// The name that version 0.2.0 has for [`WeightedCells`].
pub use WeightedCells as Cells;

/// Every cell that has some weight.
#[derive(Clone, Debug)]
pub struct WeightedCells {
    /// By wave, then a, then a*.
    pub cells: Vec<Cell>,
    binary: bool,
    is_survival: bool,
}

/// The rows of one wave and one pair (a, a*) that have an outcome.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cell {
    /// The outcome wave.
    pub t: f64,
    /// The places of a and of a* among the [`Groups`].
    pub pair: (usize, usize),
    /// The number of its subjects.
    pub subjects: usize,
    /// Kish's (Σ w)² / Σ w², with w a subject's weight in the cell.
    pub effective: f64,
    /// The mean mediator weight under the sampling and drop-out weights, with which its expectation is 1. Only the paper's
    /// weights have one. With a time to an event it is the mean of the wave's own factor, under the earlier ones too.
    pub mediator: Option<f64>,
    /// The weighted mean of the outcome.
    pub observed: f64,
    /// The weighted mean of the model's fitted values.
    pub fitted: f64,
    /// The standard error of `observed`, with the weights held fixed.
    pub std_error: f64,
    /// The effective size under the sampling weights alone.
    effective_unweighted: f64,
    /// The standard error of `mediator`.
    mediator_error: f64,
    /// The share of its rows that truncation caps.
    capped: f64,
}

/// The sums over one cell's subjects.
#[derive(Clone, Copy, Default)]
struct Sums {
    subjects: usize,
    rows: usize,
    capped: usize,
    weight: f64,
    squared_weight: f64,
    sampling: f64,
    squared_sampling: f64,
    outcome: f64,
    fitted: f64,
    population: f64,
    mediator: f64,
}

/// Calls `visit(cell, rows)` for each cell in which a subject has an outcome. Its rows lie together, since a* ascends.
#[inline]
fn for_each_cell(table: &Expanded, groups: &Groups, subject: usize, mut visit: impl FnMut(usize, Range<usize>)) {
    let a = groups.of(table.exposure.values[subject]);
    let mut copy = 0;

    for run in table.a_star_of(subject).chunk_by(|&left, &right| groups.of(left) == groups.of(right)) {
        let a_star = groups.of(run[0]);
        for (wave, place) in table.visits(subject).enumerate().filter(|&(_, place)| !table.outcomes[place].is_nan()) {
            let first = place * table.copies + copy;
            visit((wave * groups.count() + a) * groups.count() + a_star, first..first + run.len());
        }
        copy += run.len();
    }
}

pub(crate) fn find(
    evidence: &Evidence<'_>,
    groups: &Groups,
    weighted: Option<&Weighted<'_>>,
) -> Possible<WeightedCells> {
    let weighted = weighted.ok_or("The model is fitted to imputed outcomes, so there are no weighted means.")?;
    let count = groups.count();
    let sums = sum_cells(evidence, groups, weighted);
    let variances = variances(groups, weighted, &sums);

    let cell = |(place, sums): (usize, &Sums)| Cell {
        t: weighted.table.times[place / (count * count)],
        pair: (place / count % count, place % count),
        subjects: sums.subjects,
        effective: sums.weight * sums.weight / sums.squared_weight,
        mediator: weighted.factors.map(|_| sums.mediator / sums.population),
        observed: sums.outcome / sums.weight,
        fitted: sums.fitted / sums.weight,
        std_error: variances[2 * place].max(0.0).sqrt() / sums.weight,
        effective_unweighted: sums.sampling * sums.sampling / sums.squared_sampling,
        mediator_error: variances[2 * place + 1].max(0.0).sqrt() / sums.population,
        capped: sums.capped as f64 / sums.rows as f64,
    };
    let cells = sums.iter().enumerate().filter(|(_, sums)| sums.squared_weight > 0.0).map(cell).collect();
    Ok(WeightedCells { cells, binary: evidence.answer.binary, is_survival: evidence.is_survival() })
}

fn sum_cells(evidence: &Evidence<'_>, groups: &Groups, weighted: &Weighted<'_>) -> Vec<Sums> {
    let table = weighted.table;
    let mut sums = vec![Sums::default(); table.times.len() * groups.count() * groups.count()];
    let mut all_fitted = evidence.nem.fitted(&evidence.coefficients());
    let mut fitted = Vec::new();

    for subject in 0..table.subjects() {
        let start = table.rows_of(subject).start;
        fitted.clear();
        fitted.extend(all_fitted.by_ref().take(table.rows_of(subject).len()));

        for_each_cell(table, groups, subject, |cell, rows| {
            let sums = &mut sums[cell];
            let weight: f64 = weighted.weight[rows.clone()].iter().sum();
            let sampling = table.sampling.weight(subject) * rows.len() as f64;
            sums.subjects += 1;
            sums.rows += rows.len();
            sums.weight += weight;
            sums.squared_weight += weight * weight;
            sums.sampling += sampling;
            sums.squared_sampling += sampling * sampling;
            sums.outcome += weight * table.outcomes[rows.start / table.copies];

            for row in rows {
                let population = weighted.population(subject, row);
                sums.capped += usize::from(weighted.is_capped(subject, row));
                sums.fitted += weighted.weight[row] * fitted[row - start];
                sums.population += population * weighted.carried(subject, row);
                sums.mediator += population * weighted.factors.map_or(0.0, |factors| factors.mediator[row]);
            }
        });
    }
    sums
}

/// For each cell, the variance of Σ w (y − ȳ), and then that of the like sum for the mean mediator weight.
fn variances(groups: &Groups, weighted: &Weighted<'_>, sums: &[Sums]) -> Vec<f64> {
    let table = weighted.table;
    let means: Vec<(f64, f64)> = sums.iter().map(|it| (it.outcome / it.weight, it.mediator / it.population)).collect();

    table.sampling.survey.variances(2 * sums.len(), |subject, add| {
        for_each_cell(table, groups, subject, |cell, rows| {
            let (outcome, mediator) = means[cell];
            let residual = table.outcomes[rows.start / table.copies] - outcome;
            add(2 * cell, residual * weighted.weight[rows.clone()].iter().sum::<f64>());

            if let Some(factors) = weighted.factors {
                let term = |row: usize| {
                    weighted.population(subject, row)
                        * (factors.mediator[row] - mediator * weighted.carried(subject, row))
                };
                add(2 * cell + 1, rows.map(term).sum());
            }
        });
    })
}

impl WeightedCells {
    /// Whether `observed` and `fitted` are means of the outcome, which a time to an event does not have.
    pub fn has_means(&self) -> bool {
        !self.is_survival
    }

    /// The cells of one pair, by wave.
    pub fn over_time(&self, pair: (usize, usize)) -> impl Iterator<Item = &Cell> {
        self.cells.iter().filter(move |cell| cell.pair == pair)
    }

    /// The cell that is furthest from the model, and its distance in standard errors.
    pub fn worst_fit(&self) -> Option<(&Cell, f64)> {
        self.distances().filter(|_| self.has_means()).max_by(|left, right| left.1.total_cmp(&right.1))
    }

    /// Each cell that is large enough to judge, and its distance from the model in standard errors.
    fn distances(&self) -> impl Iterator<Item = (&Cell, f64)> {
        self.cells.iter().filter(|cell| cell.effective >= FEWEST_JUDGED).filter_map(|cell| {
            // A cell that by chance has few events also has too small a standard error.
            let binomial = if self.binary { cell.fitted * (1.0 - cell.fitted) / cell.effective } else { 0.0 };
            let std_error = cell.std_error.max(binomial.max(0.0).sqrt());

            (std_error > 1e-12 * cell.observed.abs()).then(|| (cell, (cell.observed - cell.fitted).abs() / std_error))
        })
    }

    /// Whether the model passes through every weighted mean, so that no term of exposure or time can be missing.
    pub(crate) fn is_saturated(&self) -> bool {
        self.cells.iter().all(|cell| (cell.observed - cell.fitted).abs() <= 1e-4 * cell.std_error)
    }

    /// Warns of the weighted mean that the model misses most clearly, if it misses by much.
    pub(crate) fn misfit(&self, evidence: &Evidence<'_>, groups: &Groups) -> Option<Note> {
        let critical = critical_value(evidence, self.cells.len());
        let deviation = || moments(evidence.nem.table.observed().map(|outcome| (outcome, 1.0))).1;
        let clear: Vec<(&Cell, f64)> = self.distances().filter(|(_, distance)| *distance > critical).collect();
        let tolerance = MISFIT * clear.first().map(|_| deviation())?;

        let large = clear.into_iter().filter(|(cell, _)| (cell.observed - cell.fitted).abs() > tolerance);
        let (cell, distance) = large.max_by(|left, right| left.1.total_cmp(&right.1))?;
        let message = format!(
            "The natural effect model misses a weighted mean by {distance:.1} standard errors, in {}. Consider more \
             flexible terms, such as `factor(t)` or `a:a_star`.",
            cell.name(evidence, groups)
        );
        Some(codes::MISFIT.warning(message).at("model.formula"))
    }

    /// The warnings about the weights, each from its worst cell on.
    pub(crate) fn warnings(&self, evidence: &Evidence<'_>, groups: &Groups) -> Vec<Note> {
        let remedy = remedy_for_weights(evidence.data.study);
        let critical = critical_value(evidence, self.cells.len());
        let mut notes = Vec::new();

        let is_balanced = evidence.capabilities().exact_balance && !evidence.has_foreign_rows();
        let least = if is_balanced { LEAST_SHARE_IF_BALANCED } else { LEAST_SHARE };
        for cell in self.beyond(1.0 - least, |cell| 1.0 - cell.effective / cell.effective_unweighted) {
            let name = cell.name(evidence, groups);
            let message = format!(
                "A few large weights dominate {name}: its {} subjects have an effective size of {:.0}. The effects that \
                 use this cell, and their intervals, are unreliable. {remedy}.",
                cell.subjects, cell.effective
            );
            notes.push(codes::EFFECTIVE_SIZE.warning(message).about(name));
        }

        let clear_gap = |cell: &Cell| {
            let gap = cell.mediator.map_or(0.0, |mean| (mean - 1.0).abs());
            if gap > critical * cell.mediator_error { gap } else { 0.0 }
        };
        for cell in self.beyond(OFF_CENTRE, clear_gap) {
            let name = cell.name(evidence, groups);
            let message = format!(
                "The mean mediator weight should be near 1, but is {:.2} in {name}. A mediator model is wrong, or the \
                 exposure groups' mediators barely overlap. {remedy}.",
                cell.mediator.unwrap_or_default()
            );
            notes.push(codes::MEAN_MEDIATOR_WEIGHT.warning(message).about(name));
        }

        for cell in self.beyond(MOST_CAPPED, |cell| cell.capped) {
            let name = cell.name(evidence, groups);
            let message = format!(
                "Truncation caps {:.0}% of the weights in {name}, which undoes much of the weighting there. Raise or remove \
                 `truncate`. If one exposure group is small, set stabilize = true, so that one cap suits all groups.",
                100.0 * cell.capped
            );
            notes.push(codes::TRUNCATION_CAPS_CELL.warning(message).about(name).at("weights.truncate"));
        }
        notes
    }

    /// The cells in which a measure passes a limit, the worst first.
    fn beyond(&self, limit: f64, measure: impl Fn(&Cell) -> f64) -> Vec<&Cell> {
        let mut cells: Vec<&Cell> = self.cells.iter().filter(|cell| measure(cell) > limit).collect();
        cells.sort_by(|left, right| measure(right).total_cmp(&measure(left)));
        cells
    }
}

impl Cell {
    /// "the cell (a = 1, a* = 0) at t = 2".
    fn name(&self, evidence: &Evidence<'_>, groups: &Groups) -> String {
        format!("the cell ({}){}", groups.pair(self.pair), evidence.at_wave(self.t))
    }
}
