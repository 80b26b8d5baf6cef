//! A sample's log-likelihood, score and information, summed over the rows of a sparse design.

use crate::design::{Design, Row};
use crate::family::{Derivatives, Distribution, Family, Order, Quad};
use crate::lanes::{Lanes, vectorized};
use crate::matrix::{Matrix, add_scaled, packed};
use crate::threads::{self, segments};
use crate::with_family;
use std::ops::Range;

/// The data of one regression.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    /// A row for each observation.
    pub design: &'a Design,
    /// Each observation's value, or its level's position from 0.
    pub response: &'a [f64],
    /// Each observation's weight. They are positive, with a mean near 1.
    pub weights: &'a [f64],
}

/// A log-likelihood and its derivatives at some parameters.
pub(crate) struct Evaluation {
    pub log_likelihood: f64,
    pub score: Vec<f64>,
    /// Empty unless it was asked for.
    pub information: Matrix,
}

#[inline(always)]
fn add_quads(target: &mut [Quad], source: &[Quad], scale: f64) {
    for (target, source) in target.iter_mut().zip(source) {
        *target = (Lanes(*target) + Lanes(*source) * scale).0;
    }
}

/// Adds a row's offset to each of its `count` linear predictors.
#[inline(always)]
pub(crate) fn add_offset(eta: &mut [Quad], count: usize, offset: f64) {
    eta.as_flattened_mut()[..count].iter_mut().for_each(|eta| *eta += offset);
}

/// Parameters laid out so that a row's linear predictors are a sum of a few short vectors.
#[derive(Clone, Debug)]
pub(crate) struct Padded {
    quads: usize,
    coefficients: Vec<Quad>,
    pub auxiliary: Vec<f64>,
}

impl Padded {
    pub fn new(family: Family, parameters: &[f64]) -> Self {
        let count = family.predictors();
        let quads = family.predictors().div_ceil(4);
        let (slopes, auxiliary) = parameters.split_at(parameters.len() - family.auxiliaries());
        let mut coefficients = vec![[0.0; 4]; slopes.len() / count * quads];

        for (padded, slopes) in coefficients.chunks_mut(quads).zip(slopes.chunks(count)) {
            padded.as_flattened_mut()[..count].copy_from_slice(slopes);
        }

        Self { quads, coefficients, auxiliary: auxiliary.to_vec() }
    }

    pub fn scratch(&self) -> Vec<Quad> {
        vec![[0.0; 4]; self.quads]
    }

    /// The linear predictors of the sum of `parts`.
    #[inline(always)]
    pub fn predict(&self, parts: &[Row<'_>], eta: &mut [Quad]) {
        for (quad, eta) in eta.iter_mut().enumerate() {
            let mut sum = Lanes::<4>::ZERO;
            for row in parts {
                for &column in row.ones {
                    sum += Lanes(self.coefficients[usize::from(column) * self.quads + quad]);
                }

                for (&column, &value) in row.columns.iter().zip(row.values) {
                    sum += Lanes(self.coefficients[usize::from(column) * self.quads + quad]) * value;
                }
            }
            *eta = sum.0;
        }
    }
}

/// Running sums. The information has a block for each pair of design columns, of which a row touches few.
struct Sums {
    log_likelihood: f64,
    score: Vec<Quad>,
    auxiliary_score: Vec<f64>,
    blocks: Vec<Quad>,
    cross: Vec<f64>,
    auxiliary: Vec<f64>,
}

impl Sums {
    fn add(mut self, other: Self) -> Self {
        self.log_likelihood += other.log_likelihood;
        add_quads(&mut self.score, &other.score, 1.0);
        add_scaled(&mut self.auxiliary_score, &other.auxiliary_score, 1.0);
        add_quads(&mut self.blocks, &other.blocks, 1.0);
        add_scaled(&mut self.cross, &other.cross, 1.0);
        add_scaled(&mut self.auxiliary, &other.auxiliary, 1.0);
        self
    }

    /// Unpacks the blocks into the information matrix of `size` parameters.
    fn information(&self, family: Family, size: usize) -> Matrix {
        let count = family.predictors();
        let auxiliaries = family.auxiliaries();
        let slopes = size - auxiliaries;
        let block = packed(count, 0).div_ceil(4) * 4;

        let symmetric = |i: usize, j: usize| packed(i.max(j), i.min(j));
        let within_block: Vec<usize> = (0..count * count).map(|pair| symmetric(pair / count, pair % count)).collect();

        let mut information = Matrix::zeros(size, size);
        for i in 0..slopes {
            let column = i / count;
            let places = &within_block[i % count * count..];
            let (with_slopes, with_auxiliaries) = information.row_mut(i).split_at_mut(slopes);

            for (other, entries) in with_slopes.chunks_exact_mut(count).enumerate() {
                let sums = &self.blocks.as_flattened()[symmetric(column, other) * block..];
                entries.iter_mut().zip(places).for_each(|(entry, &place)| *entry = sums[place]);
            }

            with_auxiliaries.copy_from_slice(&self.cross[column * auxiliaries..][..auxiliaries]);
        }

        for q in 0..auxiliaries {
            for j in 0..size {
                information[(slopes + q, j)] = match j.checked_sub(slopes) {
                    None => self.cross[j * auxiliaries + q],
                    Some(r) => self.auxiliary[symmetric(q, r)],
                };
            }
        }
        information
    }
}

impl Sample<'_> {
    /// ℓ = Σ w ln f, its score Σ w x ⊗ ∂ln f/∂η, and its information Σ w x x' ⊗ (−∂²ln f/∂η²).
    pub(crate) fn evaluate(&self, family: Family, parameters: &[f64], order: Order) -> Evaluation {
        let padded = Padded::new(family, parameters);
        let pieces = threads::map(
            segments(self.design.rows(), parameters.len().pow(2)),
            |rows| with_family!(family, family => vectorized(#[inline(always)] || self.sum(family, &padded, order, rows))),
        );
        let sums = pieces.into_iter().reduce(Sums::add).expect("there is always a segment");

        let count = family.predictors();
        let score = sums.score.chunks(padded.quads).flat_map(|quads| &quads.as_flattened()[..count]);
        let score: Vec<f64> = score.chain(&sums.auxiliary_score).copied().collect();
        let information = match order {
            Order::Information => sums.information(family, parameters.len()),
            Order::Score => Matrix::default(),
        };

        Evaluation { log_likelihood: sums.log_likelihood, score, information }
    }

    #[inline(always)]
    fn sum(&self, family: impl Distribution, padded: &Padded, order: Order, rows: Range<usize>) -> Sums {
        let mut derivatives = Derivatives::new(&family);
        let width = self.design.width();
        let quads = padded.quads;
        let block = derivatives.information.len();
        let auxiliaries = family.auxiliaries();

        let mut sums = Sums {
            log_likelihood: 0.0,
            score: vec![[0.0; 4]; width * quads],
            auxiliary_score: vec![0.0; auxiliaries],
            blocks: vec![[0.0; 4]; if order == Order::Information { packed(width, 0) * block } else { 0 }],
            cross: vec![0.0; width * auxiliaries],
            auxiliary: vec![0.0; packed(auxiliaries, 0)],
        };

        let mut eta = padded.scratch();
        let mut entries: Vec<(usize, f64)> = Vec::with_capacity(width);
        let offsets = self.design.offsets();

        for index in rows {
            let row = self.design.row(index);
            let weight = self.weights[index];
            padded.predict(&[row], &mut eta);
            if let Some(&offset) = offsets.get(index) {
                add_offset(&mut eta, family.predictors(), offset);
            }

            let family = family.in_group(self.design.group(index));
            sums.log_likelihood +=
                weight * family.derivatives(self.response[index], &eta, &padded.auxiliary, order, &mut derivatives);

            for (quad, score) in derivatives.score.iter().enumerate() {
                let score = Lanes(*score) * weight;
                for &column in row.ones {
                    let sum: &mut Quad = &mut sums.score[usize::from(column) * quads + quad];
                    *sum = (Lanes(*sum) + score).0;
                }

                for (&column, &value) in row.columns.iter().zip(row.values) {
                    let sum: &mut Quad = &mut sums.score[usize::from(column) * quads + quad];
                    *sum = (Lanes(*sum) + score * value).0;
                }
            }

            add_scaled(&mut sums.auxiliary_score, &derivatives.auxiliary_score, weight);
            if order == Order::Score {
                continue;
            }

            entries.clear();
            entries.extend(row.entries());
            for (place, &(c, x)) in entries.iter().enumerate() {
                for &(d, y) in &entries[..=place] {
                    let start = packed(c.max(d), c.min(d)) * block;
                    add_quads(&mut sums.blocks[start..start + block], &derivatives.information, weight * x * y);
                }

                add_scaled(&mut sums.cross[c * auxiliaries..], &derivatives.cross_information, weight * x);
            }
            add_scaled(&mut sums.auxiliary, &derivatives.auxiliary_information, weight);
        }
        sums
    }

    /// The largest change in any linear predictor or auxiliary parameter that a step makes.
    pub(crate) fn largest_change(&self, family: Family, step: &[f64]) -> f64 {
        let padded = Padded::new(family, step);
        let mut eta = padded.scratch();
        let mut largest = Lanes::<4>::ZERO;
        vectorized(
            #[inline(always)]
            || {
                for row in 0..self.design.rows() {
                    padded.predict(&[self.design.row(row)], &mut eta);
                    largest = eta.iter().fold(largest, |largest, quad| largest.at_least(Lanes(*quad).abs()));
                }
            },
        );

        largest.0.iter().chain(&padded.auxiliary).fold(0.0, |largest, x| x.abs().max(largest))
    }
}
