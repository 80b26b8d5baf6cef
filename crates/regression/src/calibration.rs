//! Exact entropy balancing: the weights nearest to some base weights under which columns have given totals.
//!
//! The weights w = b exp(λ'x) have Σ w x = T where λ minimises the convex dual f(λ) = Σ b exp(λ'x) − λ'T. Its gradient
//! is Σ w x − T and its Hessian is Σ w x x', so Newton's method applies, and the columns' units do not matter.
//!
//! No such weights exist if some direction d has d'T > T₀ max_i d'x_i, where T₀ is the target's total weight, since
//! no weighted mean of d'x exceeds its largest value. When the target is out of reach, Newton's steps soon turn into
//! such a direction. That proves the failure, and shows which columns are to blame.

use crate::dense::{BLOCK, Block, DenseDesign, Strip};
use crate::lanes::exponentiate;
use crate::matrix::{Matrix, add_scaled, dot, packed};

/// The largest gap that counts as balance, as a share of the target's total weight times a column's root mean square.
const EXACT: f64 = 1e-9;
/// A target that is out of reach by less than this share of the tolerance may be on the boundary, but for rounding.
const ROUNDING: f64 = 0.01;
/// Weights that tend to zero fall by a factor of e in each step, so a target on the boundary takes some dozens.
const ITERATIONS: usize = 300;
/// A step that raises no ln w by more than this surely lowers the dual enough, since e^δ − 1 − δ < 0.9 δ² below it.
const SHORT: f64 = 0.58;
/// The most columns that a failure names.
const BLAMED: usize = 5;

/// Weights that balance exactly.
#[derive(Clone, Debug)]
pub struct Calibrated {
    /// λ, with an entry for each column.
    pub coefficients: Vec<f64>,
    /// Σ w x x'.
    pub gram: Matrix,
}

impl Calibrated {
    /// w = base × exp(λ'x), for each row. They are found again when needed, which takes little time and saves much memory.
    pub fn weights(&self, design: &DenseDesign, base: &[f64]) -> Vec<f64> {
        design.map(&|block| {
            let base = block.of(base);
            tilted(&base, block.times_where(&self.coefficients, &base))
        })
    }
}

/// base × exp(η).
fn tilted(base: &Strip, mut log_ratios: Strip) -> Strip {
    exponentiate(&mut log_ratios);
    std::array::from_fn(|row| base[row] * log_ratios[row])
}

/// The greatest of the values whose base weight is positive.
fn greatest(values: &Strip, base: &Strip) -> f64 {
    let mut greatest = [f64::NEG_INFINITY; 8];
    for (values, base) in values.as_chunks::<8>().0.iter().zip(base.as_chunks::<8>().0) {
        for lane in 0..8 {
            let value = if base[lane] > 0.0 { values[lane] } else { f64::NEG_INFINITY };
            greatest[lane] = if value > greatest[lane] { value } else { greatest[lane] };
        }
    }
    greatest.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

/// No weights give the columns their targets.
#[derive(Clone, Debug, PartialEq)]
pub struct Unbalanced {
    /// The few columns that are most to blame, the worst first. There is at least one.
    pub columns: Vec<usize>,
}

/// Finds λ for which the weights w = base × exp(λ'x) have Σ w x = target.
///
/// The design has full column rank, and its first column is the intercept. Rows with a base weight of zero take no
/// part. A target on the boundary of what weights can reach is met by weights that tend to zero. `start` is a guess at
/// λ, which saves time if it is good and does no harm if it is bad.
pub fn calibrate(
    design: &DenseDesign,
    base: &[f64],
    target: &[f64],
    start: Option<&[f64]>,
) -> Result<Calibrated, Unbalanced> {
    let problem = Problem::new(design, base, target)?;

    match start.map(|start| problem.descend(start.to_vec())) {
        Some(Ok(calibrated)) => return Ok(calibrated),
        Some(Err(Failure::OutOfReach(unbalanced))) => return Err(unbalanced),
        Some(Err(Failure::Stalled(_))) | None => {}
    }

    let mut rescaling = vec![0.0; design.width()];
    rescaling[0] = (target[0] / base.iter().sum::<f64>()).ln();
    problem.descend(rescaling).map_err(|(Failure::OutOfReach(unbalanced) | Failure::Stalled(unbalanced))| unbalanced)
}

enum Failure {
    /// It is proved that no weights balance.
    OutOfReach(Unbalanced),
    /// The descent could go no further from where it started.
    Stalled(Unbalanced),
}

struct Problem<'a> {
    design: &'a DenseDesign,
    base: &'a [f64],
    target: &'a [f64],
    /// The largest gap in each column that counts as balance.
    tolerances: Vec<f64>,
    /// Each column's standard deviation, by which its part in a direction is judged.
    deviations: Vec<f64>,
}

impl<'a> Problem<'a> {
    /// Fails if some column's target is out of reach whatever the other columns are.
    fn new(design: &'a DenseDesign, base: &'a [f64], target: &'a [f64]) -> Result<Self, Unbalanced> {
        assert!(base.len() == design.rows() && target.len() == design.width(), "the sizes of a calibration differ");

        let total = target[0];
        let are_valid = base.iter().all(|weight| (0.0..f64::INFINITY).contains(weight));
        if total <= 0.0 || !are_valid || !base.iter().any(|&weight| weight > 0.0) {
            return Err(Unbalanced { columns: vec![0] });
        }
        if let Some(column) = target.iter().position(|value| !value.is_finite()) {
            return Err(Unbalanced { columns: vec![column] });
        }

        let mut tolerances = Vec::new();
        let mut deviations = Vec::new();
        let mut excesses = Vec::new();
        for (spread, target) in design.spreads(base).iter().zip(target) {
            let size = spread.mean_square.sqrt();
            let excess = (spread.least - target / total).max(target / total - spread.greatest) / size;

            tolerances.push(EXACT * total * size);
            deviations.push((spread.mean_square - spread.mean.powi(2)).max(0.0).sqrt());
            excesses.push(if excess > ROUNDING * EXACT { excess } else { 0.0 });
        }

        if excesses.iter().any(|&excess| excess > 0.0) {
            return Err(Unbalanced { columns: largest(&excesses, 0.0) });
        }
        Ok(Self { design, base, target, tolerances, deviations })
    }

    /// Newton's method on the dual, from these coefficients.
    fn descend(&self, mut coefficients: Vec<f64>) -> Result<Calibrated, Failure> {
        let mut gaps = vec![0.0; self.target.len()];

        for _ in 0..ITERATIONS {
            let (gram, highest) = self.evaluate(&coefficients);
            // Only a bad start gives a total so far above the target's, and it would take many steps to come down.
            if !gram.is_finite() || gram[(0, 0)] > 1e6 * self.target[0] {
                break;
            }

            // The first column is the intercept, so the first row of Σ w x x' is Σ w x.
            gaps = self.target.iter().zip(gram.row(0)).map(|(target, total)| target - total).collect();
            if gaps.iter().zip(&self.tolerances).all(|(gap, tolerance)| gap.abs() <= *tolerance) {
                return Ok(Calibrated { coefficients, gram });
            }

            // The ridge keeps the step defined in directions whose rows have lost all their weight.
            let Some(step) = [1e-14, 1e-12, 1e-9].into_iter().find_map(|ridge| gram.solve(&gaps, ridge)) else { break };
            let steepest = self.greatest_along(&step);
            for (direction, greatest) in [(&step, steepest), (&coefficients, highest)] {
                if self.separates(direction, greatest) {
                    return Err(Failure::OutOfReach(self.blame(direction)));
                }
            }

            let Some(length) = self.step_length(&coefficients, &step, steepest, dot(&step, &gaps)) else { break };
            add_scaled(&mut coefficients, &step, length);
        }

        let mut sizes: Vec<f64> = gaps.iter().zip(&self.tolerances).map(|(gap, limit)| gap.abs() / limit).collect();
        sizes[0] = 0.0;
        Err(Failure::Stalled(Unbalanced { columns: largest(&sizes, 0.1) }))
    }

    /// Σ w x x' at some coefficients, and the greatest λ'x.
    fn evaluate(&self, coefficients: &[f64]) -> (Matrix, f64) {
        let size = packed(self.design.width(), 0);
        let start = [vec![0.0; size], vec![f64::NEG_INFINITY]].concat();
        let pieces = self.design.by_segment(&start, &|block, sums| {
            let base = block.of(self.base);
            let log_ratios = block.times_where(coefficients, &base);
            sums[size] = sums[size].max(greatest(&log_ratios, &base));
            block.add_gram(&tilted(&base, log_ratios), sums);
        });

        let mut triangle = vec![0.0; size];
        pieces.iter().for_each(|piece| add_scaled(&mut triangle, piece, 1.0));
        (self.design.symmetric(&triangle), pieces.iter().map(|piece| piece[size]).fold(f64::NEG_INFINITY, f64::max))
    }

    /// The greatest value that `of_block` gives for any block.
    fn greatest_of(&self, of_block: &(dyn Fn(&Block<'_>) -> f64 + Sync)) -> f64 {
        let pieces =
            self.design.by_segment(&[f64::NEG_INFINITY], &|block, most| most[0] = most[0].max(of_block(block)));
        pieces.iter().map(|piece| piece[0]).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The greatest d'x among the rows that take part.
    fn greatest_along(&self, direction: &[f64]) -> f64 {
        self.greatest_of(&|block| greatest(&block.times(direction), &block.of(self.base)))
    }

    /// The share t of a Newton step that lowers the dual enough, if there is one.
    ///
    /// With δ a row's change in ln w, the dual changes by Σ w (e^{tδ} − 1 − tδ) − t × decrement. This form keeps its
    /// digits near the solution, where the difference of two values of the dual would have none.
    fn step_length(&self, coefficients: &[f64], step: &[f64], steepest: f64, decrement: f64) -> Option<f64> {
        // No weight of a solution exceeds the target's total, so a step need take none far beyond it.
        let overshoot = |block: &Block<'_>| {
            let base = block.of(self.base);
            let changes = block.times_where(step, &base);
            let log_ratios = block.times(coefficients);
            let room = |row: usize| ((self.target[0] / base[row]).ln() - log_ratios[row]).max(0.0) + 1.0;
            (0..BLOCK).filter(|&row| changes[row] > 1.0).map(|row| changes[row] / room(row)).fold(1.0, f64::max)
        };
        let longest = if steepest > 1.0 { self.greatest_of(&overshoot).recip() } else { 1.0 };

        let is_enough = |&length: &f64| {
            length * steepest < SHORT && decrement > 0.0
                || self.curvature(coefficients, step, length) < 0.9 * length * decrement
        };
        (0..60).map(|halvings| longest * 0.5f64.powi(halvings)).find(is_enough)
    }

    /// Σ w (e^δ − 1 − δ), where δ is a row's change in ln w under that share of a step.
    fn curvature(&self, coefficients: &[f64], step: &[f64], length: f64) -> f64 {
        let sums = self.design.sum(1, &|block, sum| {
            let base = block.of(self.base);
            let log_ratios = block.times_where(coefficients, &base);
            let changes = block.times_where(step, &base).map(|change| length * change);
            let before = tilted(&base, log_ratios);
            let after = tilted(&base, std::array::from_fn(|row| log_ratios[row] + changes[row]));

            let remainders: Strip = std::array::from_fn(|row| {
                let change = changes[row];
                let by_series = before[row] * change * change * (0.5 + change / 6.0);
                if change.abs() < 1e-3 { by_series } else { after[row] - before[row] * (1.0 + change) }
            });
            sum[0] += dot(&remainders, &[1.0; BLOCK]);
        });
        sums[0]
    }

    /// Whether d'T > T₀ max_i d'x_i by more than rounding, given that maximum.
    fn separates(&self, direction: &[f64], greatest: f64) -> bool {
        let margin: f64 = direction.iter().zip(&self.tolerances).map(|(d, tolerance)| d.abs() * tolerance).sum();

        dot(direction, self.target) - self.target[0] * greatest > ROUNDING * margin
    }

    /// The columns of a separating direction, without those that it can spare and still separate.
    fn blame(&self, direction: &[f64]) -> Unbalanced {
        let mut direction = direction.to_vec();
        direction[0] = 0.0;
        let mut sizes: Vec<f64> = direction.iter().zip(&self.deviations).map(|(d, sd)| d.abs() * sd).collect();

        let mut smallest_first: Vec<usize> = (1..sizes.len()).collect();
        smallest_first.sort_by(|&i, &j| sizes[i].total_cmp(&sizes[j]));
        for column in smallest_first {
            let entry = std::mem::take(&mut direction[column]);
            if self.separates(&direction, self.greatest_along(&direction)) {
                sizes[column] = 0.0;
            } else {
                direction[column] = entry;
            }
        }

        Unbalanced { columns: largest(&sizes, 0.1) }
    }
}

/// The columns with the largest sizes, in order, among those above a share of the very largest. If no size is
/// positive, the intercept stands for them all.
fn largest(sizes: &[f64], share: f64) -> Vec<usize> {
    let threshold = sizes.iter().map(|size| share * size).fold(0.0, f64::max);
    let mut columns: Vec<usize> = (0..sizes.len()).filter(|&column| sizes[column] > threshold).collect();
    columns.sort_by(|&i, &j| sizes[j].total_cmp(&sizes[i]));
    columns.truncate(BLAMED);

    if columns.is_empty() { vec![0] } else { columns }
}
