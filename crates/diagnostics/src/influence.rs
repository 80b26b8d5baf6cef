//! The subjects without whom an effect would change most, to first order.
//!
//! Under weights, these are held fixed. Sequential regression is judged by its own influence values.

use crate::codes;
use crate::evidence::{Evidence, Possible};
use crate::weighted::Weighted;
use longmed_mediation::effects::{Effect, EffectKind};
use longmed_mediation::estimator::FittedTo;
use longmed_message::Note;

/// A shift of more standard errors than this is counted as notable.
pub const NOTABLE: f64 = 0.25;
/// So many subjects are listed.
const LISTED: usize = 20;
/// A subject may move an effect by this many of the standard errors that it would have without that subject.
const TOLERATED: f64 = 1.0;

/// How much single subjects move the effects.
#[derive(Clone, Debug)]
pub struct Influence {
    /// The most influential first.
    pub subjects: Vec<Influential>,
    /// For each of [`EffectKind::MAIN`], the largest shift that any subject makes, and how many make a notable one.
    pub largest: [(f64, usize); 3],
    /// The name of the effect that rests most on one subject, and that shift in standard errors without the subject.
    gravest: Option<(String, f64)>,
}

/// A subject, with the effect on which that subject has most influence.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Influential {
    /// The subject's id.
    pub id: String,
    /// The effect's wave.
    pub t: f64,
    /// The exposure that the effect compares with the reference.
    pub a: f64,
    /// Which effect.
    pub kind: EffectKind,
    /// What leaving the subject out does to the effect on the link scale.
    pub change: f64,
    /// The same in reported standard errors.
    pub shift: f64,
    /// The largest weight of the subject's rows, if the estimator has weights.
    pub largest_weight: Option<f64>,
}

/// An effect as a linear function of the coefficients, in units of its standard error.
pub(crate) struct Standardised<'a> {
    pub effect: &'a Effect,
    /// Sparse, which keeps the cost linear in the waves when the model has a term for each.
    slopes: Vec<(usize, f64)>,
}

impl<'a> Standardised<'a> {
    /// The direct, indirect and total effects that the model does not fix.
    pub fn all(evidence: &'a Evidence<'_>) -> Vec<Self> {
        let standardise = |effect: &'a Effect| {
            let slopes = effect.gradient.iter().enumerate().filter(|(_, slope)| **slope != 0.0);
            Self { effect, slopes: slopes.map(|(i, slope)| (i, -slope / effect.estimate.std_error)).collect() }
        };
        evidence.linear_effects().filter(|effect| effect.estimate.std_error > 0.0).map(standardise).collect()
    }

    /// What leaving out a subject does to it, given the subject's influence on the coefficients.
    pub fn shift(&self, influence: &[f64]) -> f64 {
        self.slopes.iter().map(|&(i, slope)| slope * influence[i]).sum()
    }
}

/// The running results of a pass over the subjects.
struct Tally<'a> {
    effects: Vec<Standardised<'a>>,
    /// For each effect, the largest squared shift and the sum of them all.
    squares: Vec<(f64, f64)>,
    largest: [(f64, usize); 3],
    /// The most influential first.
    leaders: Vec<Leader>,
}

/// A subject's largest shift, and the place of the effect that it moves.
struct Leader {
    subject: usize,
    place: usize,
    shift: f64,
}

impl Tally<'_> {
    fn add(&mut self, subject: usize, influence: &[f64]) {
        let mut by_kind = [0.0_f64; 3];
        let mut most = Leader { subject, place: 0, shift: 0.0 };
        for (place, (effect, squares)) in self.effects.iter().zip(&mut self.squares).enumerate() {
            let shift = effect.shift(influence);
            let kind = EffectKind::MAIN.iter().position(|&kind| kind == effect.effect.kind).unwrap_or(0);
            *squares = (squares.0.max(shift * shift), squares.1 + shift * shift);
            by_kind[kind] = by_kind[kind].max(shift.abs());
            // Effects that are multiples of one another tie, and rounding should not choose among them.
            if shift.abs() > most.shift.abs() * (1.0 + 1e-9) {
                most = Leader { subject, place, shift };
            }
        }

        for (largest, shift) in self.largest.iter_mut().zip(by_kind) {
            *largest = (largest.0.max(shift), largest.1 + usize::from(shift > NOTABLE));
        }
        if most.shift.abs() > self.leaders.get(LISTED - 1).map_or(0.0, |last| last.shift.abs()) {
            let rank = self.leaders.partition_point(|other| other.shift.abs() >= most.shift.abs());
            self.leaders.insert(rank, most);
            self.leaders.truncate(LISTED);
        }
    }
}

/// A shift d over the standard error without its subject, √(v − d²). The variance v holds d² as one of its terms, so d
/// could never pass √v. It is the reported one, which is 1 in these units, or the sum of all squared shifts if larger.
fn shift_without_subject((largest, total): (f64, f64)) -> f64 {
    (largest / (total.max(1.0) - largest).max(1e-12)).sqrt()
}

pub(crate) fn find(evidence: &Evidence<'_>, weighted: Option<&Weighted<'_>>) -> Possible<Influence> {
    let table = evidence.nem.table;
    let effects = Standardised::all(evidence);
    let squares = vec![(0.0, 0.0); effects.len()];
    let mut tally = Tally { effects, squares, largest: [(0.0, 0); 3], leaders: Vec::new() };

    let mut add = |subject: usize, influence: &[f64]| tally.add(subject, influence);
    if let FittedTo::Outcomes(imputed) = evidence.fitted_to {
        if evidence.has_foreign_rows() {
            return Err("Another tool imputed the outcomes, so each subject's part in them is not known.".to_owned());
        }
        // A run keeps the influence values of its predictions only where its effects need them.
        match &evidence.estimates.main().influence {
            Some(kept) => (0..kept.rows()).for_each(|subject| add(subject, kept.row(subject))),
            None => evidence
                .ingredients
                .influence_on_imputed(evidence.data, evidence.nem, imputed, &mut add)
                .map_err(|_| "The sandwich, from which each subject's part comes, has no finite value.")?,
        }
    } else if let Some(weighted) = weighted {
        evidence.nem.influence(&weighted.uncapped, &weighted.caps, &evidence.coefficients(), add);
    }

    let describe = |&Leader { subject, place, shift }: &Leader| {
        let Effect { t, a, kind, estimate, .. } = *tally.effects[place].effect;
        let largest_weight = weighted.map(|it| it.weight[table.rows_of(subject)].iter().copied().fold(0.0, f64::max));
        let id = table.ids[subject].clone();
        Influential { id, t, a, kind, change: shift * estimate.std_error, shift, largest_weight }
    };
    let shifts = tally.effects.iter().zip(tally.squares.iter().copied().map(shift_without_subject));
    let gravest = shifts.max_by(|left, right| left.1.total_cmp(&right.1));

    Ok(Influence {
        subjects: tally.leaders.iter().map(describe).collect(),
        largest: tally.largest,
        gravest: gravest.map(|(it, shift)| (evidence.name_effect(it.effect.kind, it.effect.a, it.effect.t), shift)),
    })
}

impl Influence {
    pub(crate) fn warning(&self, evidence: &Evidence<'_>) -> Option<Note> {
        let (effect, shift) = self.gravest.as_ref().filter(|(_, shift)| *shift > TOLERATED)?;
        let has_weights = self.subjects.first().is_some_and(|subject| subject.largest_weight.is_some());
        let remedy = longmed_mediation::remedy_for_weights(evidence.data.study);
        let if_heavy = if has_weights {
            format!(" If they are right, its weight may be extreme. {remedy}.")
        } else {
            String::new()
        };

        Some(codes::INFLUENTIAL_SUBJECT.warning(format!(
            "One influential subject moves {effect} by about {shift:.1} times the standard error that it would have \
             without that subject. Check the data of the first subjects in the list of influential ones.{if_heavy}"
        )))
    }
}
