//! One step of the chain: its terms, its members, and the targets for whom it stands.

use super::order::Selection;
use crate::cohort::Dataset;
use longmed_regression::{Basis, DenseDesign, Matrix, dot};

/// Which step of a wave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepKind {
    /// From everyone to those with the exposure a.
    Baseline,
    /// To those of them who stay until this wave.
    Stay,
    /// To those with the exposure a*, who have the same past.
    Before,
    /// Back to those with the exposure a, who now have the same mediators too.
    After,
    /// To those of them whose outcome is observed.
    Observed,
}

impl StepKind {
    /// Its name in tables and messages.
    pub fn name(self) -> &'static str {
        ["baseline", "stay", "before", "after", "observed"][self as usize]
    }

    pub(super) fn title(self, data: Dataset<'_>, wave: usize) -> String {
        let wave = data.cohort.layout.wave_label(wave);
        match self {
            Self::Baseline => "the baseline step".to_owned(),
            Self::Stay => format!("the step for staying until {wave}"),
            Self::Before => format!("the step before the mediators at {wave}"),
            Self::After => format!("the step after the mediators at {wave}"),
            Self::Observed => format!("the step for an observed outcome at {wave}"),
        }
    }
}

/// The pair (a, a*), as indices among the exposure's levels.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct Pair {
    pub a: usize,
    pub a_star: usize,
}

/// A step as all the pairs share it.
#[derive(Debug)]
pub(super) struct Step {
    pub kind: StepKind,
    pub wave: usize,
    /// The number of the step before it. The baseline step has none.
    pub parent: Option<usize>,
    /// A name for each term. The intercept comes first, and then the parent's terms.
    pub names: Vec<String>,
    /// Everyone's observed terms x. They are 0 for a subject who had left when they were measured.
    pub terms: DenseDesign,
    /// Each term's mean among those who have them all.
    pub means: Vec<f64>,
    /// Each term's root mean square among those.
    pub scales: Vec<f64>,
    /// Under each level of the exposure.
    pub members: Vec<Members>,
    /// Under each level that the parent's members may have.
    pub targets: Vec<Targets>,
}

/// The subjects whom a step weights, or to whom it fits a regression.
#[derive(Debug)]
pub(super) struct Members {
    pub subjects: Selection,
    pub count: usize,
    /// The terms that are not aliased among them.
    pub basis: Basis,
    /// Their terms x, in the working columns of `basis`.
    pub design: DenseDesign,
    /// Σ x x' over them, in those columns.
    pub gram: Matrix,
}

/// The subjects for whom a step predicts, and whom its weighted members must resemble: the members of the step before who
/// are still at risk, or at the baseline step everyone.
#[derive(Debug)]
pub(super) struct Targets {
    pub subjects: Selection,
    /// The terms x̃ at which it predicts. Nothing else assumes that they are the observed ones.
    pub terms: DenseDesign,
}

/// A step as one pair (a, a*) meets it.
#[derive(Clone, Copy)]
pub(super) struct PairStep<'a> {
    /// Its index among the chain's steps.
    pub number: usize,
    pub shared: &'a Step,
    /// The level of the exposure that its members have.
    pub level: usize,
    pub members: &'a Members,
    pub targets: &'a Targets,
}

impl Step {
    /// The level of the exposure that its members have.
    pub fn level(&self, pair: Pair) -> usize {
        if self.kind == StepKind::Before { pair.a_star } else { pair.a }
    }

    /// Whether it makes up for those who left, or whose outcome is missing.
    pub fn is_for_losses(&self) -> bool {
        matches!(self.kind, StepKind::Stay | StepKind::Observed)
    }
}

impl Members {
    /// Totals of the step's terms, as totals of the working columns.
    pub fn to_working(&self, total: &[f64]) -> Vec<f64> {
        self.basis.transformation().transposed_times_vector(total)
    }
}

impl Targets {
    /// Σ r x̃.
    pub fn total(&self, r: &[f64]) -> Vec<f64> {
        self.terms.total(&self.subjects.cleared(r))
    }
}

impl PairStep<'_> {
    /// x'β for each member, where β is in the working columns.
    pub fn members_times(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut predictors = self.members.design.times(coefficients);
        self.members.subjects.clear_others(&mut predictors);
        predictors
    }

    /// x̃'β for each target.
    pub fn targets_times(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut predictors = self.targets.terms.times(&self.members.basis.to_original(coefficients));
        self.targets.subjects.clear_others(&mut predictors);
        predictors
    }

    /// The members' observed terms, without any change of columns.
    pub fn members_terms(&self) -> DenseDesign {
        self.shared.terms.slice(self.members.subjects.run.clone())
    }

    /// The terms that are aliased among the members, but not in the targets' `total`.
    pub fn unreachable(&self, total: &[f64]) -> Vec<usize> {
        let is_broken = |null: &[f64]| {
            let size: f64 = null.iter().zip(&self.shared.scales).map(|(entry, scale)| (entry * scale).abs()).sum();
            dot(null, total).abs() > 1e-7 * total[0].abs() * size
        };

        let aliased = self.members.basis.null_space();
        aliased.into_iter().filter(|(_, null)| is_broken(null)).map(|(term, _)| term).collect()
    }
}
