//! The natural effect model: a weighted GEE on the expanded table, with its robust covariance.

use crate::coefficients::{Coefficients, FitSummary, Name};
use crate::expanded::{Expanded, ExpandedFrame};
use crate::meat;
use crate::model::entries;
use crate::weights::{Caps, Weights};
use longmed_formula::{DesignColumn, Encoder};
use longmed_message::{Fault, Note, Result, examples, refuse};
use longmed_regression::gee::{Curvature, Equations, Failure, Link, Solution, Totals, Variance};
use longmed_regression::{Basis, Design, DistinctRows, Lanes, Matrix, segments};
use longmed_study::{Choice, Study};
use rayon::prelude::*;
use std::ops::Range;

/// The model's name in artifacts.
pub const NEM: &str = "nem";
/// The name of the same model under untruncated weights, which a study that truncates also reports.
pub const UNTRUNCATED: &str = "nem_untruncated";

/// The model's design. Rows of the table with the same design row share a cell.
pub struct Nem<'a> {
    pub study: &'a Study,
    pub table: &'a Expanded,
    pub(crate) encoder: Encoder,
    pub(crate) basis: Basis,
    /// The cells, in the formula's columns and in the working ones.
    original: Design,
    pub(crate) cells: Design,
    pub(crate) cell_of: Vec<u32>,
    /// See [`meat::groups`].
    pub(crate) groups: Vec<Vec<u32>>,
    /// From the working columns to the formula's.
    pub(crate) transformation: Matrix,
    moments: (f64, f64),
}

pub struct NemFit {
    /// With the robust covariance.
    pub coefficients: Coefficients,
    pub notes: Vec<Note>,
    pub(crate) working: Vec<f64>,
}

/// The model's coefficients under one set of weights.
#[derive(Clone, Debug, PartialEq)]
pub struct Draw {
    pub coefficients: Vec<f64>,
    /// The robust covariance, as a packed lower triangle. Empty if it was not asked for.
    pub covariance: Vec<f64>,
}

/// Each cell's μ and h.
pub(crate) type Means<const L: usize> = Vec<(Lanes<L>, Lanes<L>)>;

/// w h (y − μ), which times the design row is one row's term in the estimating equations.
#[inline(always)]
pub(crate) fn term<const L: usize>((mean, gain): (Lanes<L>, Lanes<L>), outcome: f64, weight: Lanes<L>) -> Lanes<L> {
    weight * gain * (-mean + outcome)
}

impl<'a> Nem<'a> {
    pub fn new(study: &'a Study, table: &'a Expanded) -> Result<Self> {
        let within = |fault: Fault| -> Fault { fault.within("the natural effect model") };
        // Knots are quantiles of the whole table, so every row is learned from.
        let everyone: Vec<u32> = (0..table.subjects() as u32).collect();
        let encoder: Encoder =
            Encoder::learn(&study.model.formula, &ExpandedFrame { study, table, subjects: &everyone })
                .map_err(within)?;
        let (representatives, places): (Vec<u32>, Vec<u32>) = table.representatives();
        let mut cells: DistinctRows = DistinctRows::new(encoder.columns().len());
        let mut found: Vec<u32> = Vec::new();
        for subjects in representatives.chunks(1 << 14) {
            let frame: ExpandedFrame<'_> = ExpandedFrame { study, table, subjects };
            encoder.encode(&frame, &|_| true, &mut |row| found.push(cells.insert(entries(row)))).map_err(within)?;
        }
        let length = |subject: usize| -> usize { table.rows_of(subject).len() };
        let starts: Vec<usize> = representatives
            .iter()
            .scan(0, |next, &subject| Some(std::mem::replace(next, *next + length(subject as usize))))
            .collect();
        let mut cell_of: Vec<u32> = Vec::with_capacity(table.rows());
        for (subject, &place) in places.iter().enumerate() {
            cell_of.extend_from_slice(&found[starts[place as usize]..][..length(subject)]);
        }
        let original: Design = cells.finish();
        let basis: Basis = Basis::new(&original);
        let count: f64 = table.outcomes.len() as f64;
        let mean: f64 = table.outcomes.iter().sum::<f64>() / count;
        let moments: (f64, f64) = (mean, table.outcomes.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / count);
        let (cells, transformation): (Design, Matrix) = (basis.working(&original).into_owned(), basis.transformation());
        let groups: Vec<Vec<u32>> = meat::groups(table, &places);
        Ok(Self { study, table, encoder, basis, original, cells, cell_of, groups, transformation, moments })
    }

    pub fn columns(&self) -> &[DesignColumn] {
        self.encoder.columns()
    }

    pub fn names(&self) -> Vec<Name> {
        self.columns().iter().map(|column| Name { level: None, term: column.name.clone() }).collect()
    }

    /// An artifact's coefficients, in this model's order.
    pub fn align(&self, coefficients: &Coefficients) -> Result<Coefficients> {
        coefficients
            .aligned(&self.names(), |column| !self.basis.kept().contains(&column))
            .map_err(|fault| fault.within("the natural effect model"))
    }

    pub(crate) fn equations(&self) -> Equations<'_> {
        Equations {
            model: self.study.model.mean,
            cells: &self.cells,
            observations: self.table.rows(),
            moments: self.moments,
        }
    }

    pub(crate) fn totals<const L: usize>(&self, weights: &Weights<L>, caps: &Caps<L>) -> Vec<Totals<L>> {
        let sum = |subjects: Range<usize>| -> Vec<Totals<L>> {
            let mut totals: Vec<Totals<L>> = vec![Totals::ZERO; self.cells.rows()];
            Lanes::<L>::vectorized(
                #[inline(always)]
                || {
                    let (totals, cell_of): (&mut [Totals<L>], &[u32]) = (&mut totals, &self.cell_of);
                    for subject in subjects {
                        weights.for_each(
                            self.table,
                            caps,
                            subject,
                            #[inline(always)]
                            |row, outcome, weight| {
                                let totals: &mut Totals<L> = &mut totals[cell_of[row] as usize];
                                totals.weight += weight;
                                totals.outcome += weight * outcome;
                            },
                        );
                    }
                },
            );
            totals
        };
        let pieces: Vec<Vec<Totals<L>>> =
            segments(self.table.subjects(), 16 * self.cells.rows()).into_par_iter().map(sum).collect();
        let add = |mut totals: Vec<Totals<L>>, piece: Vec<Totals<L>>| -> Vec<Totals<L>> {
            for (total, part) in totals.iter_mut().zip(piece) {
                *total = Totals { weight: total.weight + part.weight, outcome: total.outcome + part.outcome };
            }
            totals
        };
        pieces.into_iter().reduce(add).unwrap_or_default()
    }

    pub(crate) fn means<const L: usize>(&self, working: &[Lanes<L>]) -> Means<L> {
        let mut means: Means<L> = vec![(Lanes::ZERO, Lanes::ZERO); self.cells.rows()];
        Lanes::<L>::vectorized(
            #[inline(always)]
            || {
                for (cell, mean) in means.iter_mut().enumerate() {
                    *mean = self.study.model.mean.mean_and_gain(self.cells.row(cell).predictor(working));
                }
            },
        );
        means
    }

    /// Adds one row's term in the estimating equations to `total`.
    #[inline(always)]
    pub(crate) fn add_term<const L: usize>(
        &self,
        means: &Means<L>,
        row: usize,
        outcome: f64,
        weight: Lanes<L>,
        total: &mut [Lanes<L>],
    ) {
        let cell: usize = self.cell_of[row] as usize;
        self.cells.row(cell).add_to(total, term(means[cell], outcome, weight));
    }

    /// T B⁻¹, which turns a term of the equations into its influence on the formula's coefficients.
    pub(crate) fn bread(&self, information: &Matrix) -> Option<Matrix> {
        let damped = || -> Matrix {
            Matrix::from_fn(information.rows(), information.rows(), |i, j| {
                information[(i, j)] * if i == j { 1.0 + 1e-12 } else { 1.0 }
            })
        };
        let root: Matrix = information.inverse_root().or_else(|| damped().inverse_root())?;
        Some(self.transformation.times(&root.times_own_transpose()))
    }

    /// Solves the equations in each lane. The robust covariance is B⁻¹ Var(Σ_i u_i) B⁻¹, with u_i a subject's terms.
    pub(crate) fn solve<const L: usize>(
        &self,
        weights: &Weights<L>,
        caps: &Caps<L>,
        start: &[f64],
        robust: bool,
    ) -> [std::result::Result<Draw, Failure>; L] {
        let solutions = self.equations().solve(&self.totals(weights, caps), start);
        self.draws(weights, caps, &solutions, robust)
    }

    fn draws<const L: usize>(
        &self,
        weights: &Weights<L>,
        caps: &Caps<L>,
        solutions: &[std::result::Result<Solution, Failure>; L],
        robust: bool,
    ) -> [std::result::Result<Draw, Failure>; L] {
        let size: usize = self.cells.width();
        let meat: Option<Vec<Lanes<L>>> = robust.then(|| {
            let at = |i: usize| -> Lanes<L> {
                Lanes(solutions.each_ref().map(|solution| solution.as_ref().map_or(0.0, |s| s.coefficients[i])))
            };
            let means: Means<L> = self.means(&(0..size).map(at).collect::<Vec<Lanes<L>>>());
            self.meat(weights, caps, &means)
        });
        std::array::from_fn(|lane| {
            let solution: &Solution = solutions[lane].as_ref().map_err(|failure| *failure)?;
            let mut covariance: Vec<f64> = Vec::new();
            if let Some(meat) = &meat {
                let full: Matrix = self
                    .bread(&solution.information)
                    .ok_or(Failure::NoConvergence)?
                    .around(&Matrix::from_packed(size, meat, lane));
                covariance = (0..full.rows()).flat_map(|i| &full.row(i)[..=i]).copied().collect();
            }
            let draw: Draw = Draw { coefficients: self.basis.to_original(&solution.coefficients), covariance };
            if draw.coefficients.iter().chain(&draw.covariance).all(|x| x.is_finite()) {
                Ok(draw)
            } else {
                Err(Failure::Weights)
            }
        })
    }

    /// Why the equations have no solution, and what to do.
    pub(crate) fn explain(&self, failure: Failure) -> &'static str {
        match (failure, self.study.model.mean.variance, self.study.model.mean.link) {
            (Failure::Weights, ..) => {
                "its weights are too extreme. Simplify the weight models, or set `truncate` in [weights]"
            }
            (Failure::NoConvergence, ..) => {
                "it did not converge. Use fewer terms, or look for extreme outcomes and weights"
            }
            (Failure::OutOfRange, Variance::Binomial, Link::Log) => {
                "no valid fit exists, since some fitted risks would reach 1. For risk ratios use family = \"poisson\""
            }
            (Failure::OutOfRange, Variance::Binomial, _) => {
                "no valid fit exists, since some fitted risks would leave the range 0 to 1. Use the logit link, which also gives \
                 risk differences, or family = \"poisson\""
            }
            (Failure::OutOfRange, ..) => {
                "no valid fit exists, since some fitted means would not be positive. Use link = \"log\""
            }
        }
    }

    /// The fit under one set of weights.
    pub fn fit(&self, weights: &Weights<1>, caps: &Caps<1>) -> Result<NemFit> {
        let failed = |failure: Failure| -> Fault {
            Fault::input(format!("the natural effect model failed: {}.", self.explain(failure)))
        };
        let (equations, totals): (Equations<'_>, Vec<Totals<1>>) = (self.equations(), self.totals(weights, caps));
        let [solution] = equations.solve(&totals, &equations.start());
        let mut solution: Solution = solution.map_err(failed)?;
        solution.information = equations.information(&totals, &solution.coefficients, Curvature::Expected);
        let diverging: Vec<bool> = equations.diverging(&totals, &solution, &self.transformation, &self.original);
        let notes: Vec<Note> = self.notes(&diverging)?;
        let working: Vec<f64> = solution.coefficients.clone();
        let [draw] = self.draws(weights, caps, &[Ok(solution)], true);
        let draw: Draw = draw.map_err(failed)?;
        let mean = self.study.model.mean;
        let coefficients: Coefficients = Coefficients {
            model: NEM.to_owned(),
            t: None,
            names: self.names(),
            estimates: draw
                .coefficients
                .iter()
                .enumerate()
                .map(|(i, &value)| self.basis.kept().contains(&i).then_some(value))
                .collect(),
            covariance: draw.covariance_matrix(),
            diverging,
            summary: Some(FitSummary {
                formula: self.study.model.formula.to_string(),
                family: format!("{}, {} link", mean.variance.name(), mean.link.name()),
                rows: self.table.rows(),
                ill_conditioned: self.basis.is_ill_conditioned(),
                ..FitSummary::default()
            }),
        };
        Ok(NemFit { coefficients, notes, working })
    }

    fn notes(&self, diverging: &[bool]) -> Result<Vec<Note>> {
        let placed = |note: &Note| -> Note {
            Note { message: format!("In the natural effect model: {}", note.message), ..note.clone() }
        };
        let mut notes: Vec<Note> = self.encoder.notes().iter().map(placed).collect();
        let list = |chosen: &dyn Fn(usize) -> bool| -> String {
            examples((0..diverging.len()).filter(|&i| chosen(i)).map(|i| format!("`{}`", self.columns()[i].name)), 10)
        };
        let aliased: String = list(&|i| !self.basis.kept().contains(&i));
        if !aliased.is_empty() {
            notes.push(Note::notice(format!("In the natural effect model, columns that are constant or depend on earlier ones are dropped: {aliased}.")));
        }
        let effects: String =
            list(&|i| diverging[i] && self.columns()[i].variables.iter().any(|name| name == "a" || name == "a_star"));
        if !effects.is_empty() {
            refuse!(
                "the natural effect model has no finite estimate of {effects}: in some group of exposure, wave or covariates the \
                 outcome never occurs, or always does. Leave such a wave out with `times` in [model], merge levels, or use fewer terms."
            );
        }
        if diverging.contains(&true) {
            notes.push(Note::warning(format!(
                "There is separation in the natural effect model: the outcome never or always occurs in some groups, so the \
                 coefficients of {} have no finite value. The effects are those of the limit. Merge rare levels.",
                list(&|i| diverging[i])
            )));
        }
        Ok(notes)
    }

    /// Calls `visit(subject, change)` with the approximate change that each subject makes to the coefficients,
    /// holding the weights fixed.
    pub fn influence(
        &self,
        weights: &Weights<1>,
        caps: &Caps<1>,
        coefficients: &[f64],
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let working: Vec<f64> = self.basis.to_working(coefficients);
        let Some(bread) =
            self.bread(&self.equations().information(&self.totals(weights, caps), &working, Curvature::Expected))
        else {
            return;
        };
        let means: Means<1> = self.means(&working.iter().map(|&value| Lanes([value])).collect::<Vec<Lanes<1>>>());
        let (mut total, mut change): (Vec<Lanes<1>>, Vec<f64>) =
            (vec![Lanes::ZERO; working.len()], vec![0.0; bread.rows()]);
        for subject in 0..self.table.subjects() {
            total.fill(Lanes::ZERO);
            weights.for_each(self.table, caps, subject, |row, outcome, weight| {
                self.add_term(&means, row, outcome, weight, &mut total)
            });
            for (i, change) in change.iter_mut().enumerate() {
                *change = bread.row(i).iter().zip(&total).map(|(bread, total)| bread * total.0[0]).sum();
            }
            visit(subject, &change);
        }
    }

    /// The fitted mean of each row of the table.
    pub fn fitted(&self, coefficients: &[f64]) -> impl Iterator<Item = f64> + '_ {
        let link: Link = self.study.model.mean.link;
        let means: Vec<f64> = (0..self.original.rows())
            .map(|cell| link.mean_and_slope(self.original.row(cell).dot(coefficients)).0)
            .collect();
        self.cell_of.iter().map(move |&cell| means[cell as usize])
    }
}

impl Draw {
    pub fn covariance_matrix(&self) -> Matrix {
        let size: usize = self.coefficients.len();
        Matrix::from_fn(size, size, |i, j| self.covariance[longmed_regression::packed(i.max(j), i.min(j))])
    }
}
