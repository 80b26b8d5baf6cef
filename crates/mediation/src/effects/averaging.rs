//! Averages the natural effect model's linear predictor and mean over the analysed subjects.

use super::Analysis;
use super::quantity::Quantity;
use crate::cohort::{Column, typed};
use crate::expanded::Expanded;
use crate::model::entries;
use crate::variance::BATCH;
use longmed_formula::{Frame, Timing, Values, format_number};
use longmed_message::{Result, suggestion};
use longmed_regression::gee::Link;
use longmed_regression::{Design, DistinctRows, Lanes, Row, dot, vectorized};
use longmed_study::{Method, Setting};
use rayon::prelude::*;

/// The distinct patterns of covariates, each with its share of the sampling weight.
pub(super) struct Population<'a> {
    analysis: &'a Analysis<'a>,
    /// For each covariate, its value in each pattern.
    patterns: Vec<Vec<f64>>,
    shares: Vec<f64>,
}

pub(super) struct Average {
    pub link: Quantity,
    pub mean: Quantity,
    /// Aliased columns on whose coefficients it depends.
    pub inestimable: Vec<String>,
}

/// The population, with everyone at one wave, a and a*.
struct Counterfactual<'a> {
    population: &'a Population<'a>,
    t: f64,
    pair: (f64, f64),
}

impl<'a> Population<'a> {
    pub fn new(analysis: &'a Analysis<'a>, at: &Setting) -> Result<Self> {
        let table: &Expanded = analysis.nem.table;
        let mut fixed: Vec<Option<f64>> = vec![None; table.covariates.len()];
        for (name, label) in at {
            for (fixed, (_, column)) in fixed
                .iter_mut()
                .zip(&table.covariates)
                .filter(|(_, (own, _))| own.name == **name || own.label() == **name)
            {
                let hint: String = column
                    .variable
                    .levels
                    .as_ref()
                    .map_or("It takes a number.".to_owned(), |levels| suggestion(label, levels.iter()));
                let fault = || {
                    analysis
                        .nem
                        .study
                        .source
                        .fault(&label.span, format!("`{}` has no value `{}`. {hint}", **name, **label))
                };
                *fixed = Some(column.variable.value_of(label).ok_or_else(fault)?);
            }
        }
        let mut distinct: DistinctRows = DistinctRows::new(fixed.len());
        let (mut patterns, mut shares): (Vec<Vec<f64>>, Vec<f64>) = (vec![Vec::new(); fixed.len()], Vec::new());
        for subject in 0..table.subjects() {
            let values = || {
                fixed.iter().zip(&table.covariates).map(|(fixed, (_, column))| fixed.unwrap_or(column.values[subject]))
            };
            let pattern: usize = distinct.insert(values().enumerate()) as usize;
            if pattern == shares.len() {
                patterns.iter_mut().zip(values()).for_each(|(column, value)| column.push(value));
                shares.push(0.0);
            }
            shares[pattern] += table.sampling.weight(subject);
        }
        let total: f64 = shares.iter().sum();
        Ok(Self { analysis, patterns, shares: shares.into_iter().map(|share| share / total).collect() })
    }

    /// Σ share × η and Σ share × μ(η), with their gradients, and for the bootstrap their value in each replicate.
    pub fn average(&self, t: f64, pair: (f64, f64)) -> Result<Average> {
        let Analysis { nem, coefficients, draws } = self.analysis;
        let (link, values): (Link, Vec<f64>) = (nem.study.model.mean.link, coefficients.values());
        let mut design: Design = Design::new(values.len());
        let frame: Counterfactual<'_> = Counterfactual { population: self, t, pair };
        nem.encoder
            .encode(&frame, &|_| true, &mut |row| design.push(entries(row)))
            .map_err(|fault| fault.within("the natural effect model"))?;
        let (mut centre, mut gradient, mut mean): (Vec<f64>, Vec<f64>, f64) =
            (vec![0.0; values.len()], vec![0.0; values.len()], 0.0);
        for (pattern, share) in self.shares.iter().enumerate() {
            let row: Row<'_> = design.row(pattern);
            let (own, slope): (f64, f64) = link.mean_and_slope(row.dot(&values));
            mean += share * own;
            row.entries().for_each(|(column, value)| {
                centre[column] += share * value;
                gradient[column] += share * slope * value;
            });
        }
        let draws: &[&crate::Draw] = if nem.study.variance.method == Method::Bootstrap { draws } else { &[] };
        let means = draws.par_chunks(BATCH).flat_map_iter(|batch| {
            let lanes = |i: usize| -> Lanes<BATCH> {
                Lanes(std::array::from_fn(|lane| batch[lane % batch.len()].coefficients[i]))
            };
            let coefficients: Vec<Lanes<BATCH>> = (0..values.len()).map(lanes).collect();
            let mut sum: Lanes<BATCH> = Lanes::ZERO;
            vectorized(
                #[inline(always)]
                || {
                    for (pattern, &share) in self.shares.iter().enumerate() {
                        sum += link.mean(design.row(pattern).predictor(&coefficients)) * share;
                    }
                },
            );
            sum.0.into_iter().take(batch.len())
        });
        let depends = |null: &[f64]| -> bool {
            (0..design.rows()).map(|pattern| design.row(pattern)).any(|row| {
                row.dot(null).abs()
                    > 1e-6 * (1.0 + row.entries().map(|(column, value)| (value * null[column]).abs()).sum::<f64>())
            })
        };
        let inestimable = nem
            .basis
            .null_space()
            .into_iter()
            .filter(|(_, null)| depends(null))
            .map(|(column, _)| nem.columns()[column].name.clone());
        let links: Vec<f64> = draws.iter().map(|draw| dot(&centre, &draw.coefficients)).collect();
        Ok(Average {
            mean: Quantity::new(mean, gradient, means.collect()),
            link: Quantity::new(dot(&centre, &values), centre, links),
            inestimable: inestimable.collect(),
        })
    }
}

impl Frame for Counterfactual<'_> {
    fn rows(&self) -> usize {
        self.population.shares.len()
    }

    fn values(&self, name: &str, timing: Timing) -> Result<Values> {
        let nem = self.population.analysis.nem;
        let exposure =
            |value: f64| -> Values { typed(&nem.table.exposure.variable, std::iter::repeat_n(value, self.rows())) };
        Ok(match name {
            "a" => exposure(self.pair.0),
            "a_star" => exposure(self.pair.1),
            _ if nem.study.is_time(name) => Values::Numeric(vec![self.t; self.rows()]),
            _ => {
                let position: usize = nem.table.covariate(name, timing)?;
                let column: &Column = &nem.table.covariates[position].1;
                typed(&column.variable, self.population.patterns[position].iter().copied())
            }
        })
    }

    fn describe(&self, _: usize) -> String {
        let spell = |value: f64| -> String { self.population.analysis.nem.table.exposure.variable.spell(value) };
        format!(
            "the mean at t = {}, a = {} and a_star = {}",
            format_number(self.t),
            spell(self.pair.0),
            spell(self.pair.1)
        )
    }
}
