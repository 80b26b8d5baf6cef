//! How much the effects owe to the random draws of a continuous exposure's a*.
//!
//! Given the data, a subject's K draws are independent. With u_k the part of draw k in the subject's influence on an
//! effect, the draws add the variance Σ_subjects K / (K − 1) Σ_k (u_k − ū)². The inner sum is the expected square of
//! Σ_k s_k u_k, where the s_k are random signs less their mean. So one more pass, under weights that are nudged by such
//! signs, estimates it without a refit.

use crate::codes;
use crate::evidence::Evidence;
use crate::influence::Standardised;
use crate::numbers::{GOLDEN, subsample};
use crate::weighted::Weighted;
use longmed_mediation::weights::{Caps, Weights};
use longmed_message::Note;
use longmed_regression::threads;
use longmed_study::Copies;

/// The draws may move an effect by this share of its standard error, as a standard deviation.
const TOLERATED: f64 = 0.35;
/// The share by which a sign changes a weight. The influence is linear in it, and no weight becomes negative.
const NUDGE: f64 = 0.25;
/// The variance is summed over about so many subjects.
const SUBJECTS: usize = 20_000;

pub(crate) fn warning(evidence: &Evidence<'_>, weighted: &Weighted<'_>) -> Option<Note> {
    let exposure = &evidence.data.study.exposure;
    if !exposure.is_continuous() || exposure.a_star != Copies::Random {
        return None;
    }

    let finding = if exposure.copies == 1 {
        "With one random draw of a* for each subject, the effects depend on the seed.".to_owned()
    } else {
        let effects = Standardised::all(evidence);
        let shares = effects.iter().map(|it| it.effect).zip(noise(evidence, weighted, &effects));
        let (effect, share) = shares.max_by(|left, right| left.1.total_cmp(&right.1)).filter(|it| it.1 > TOLERATED)?;
        format!(
            "The random draws of a* add noise: from one seed to another, {} varies by about {:.0}% of its standard error.",
            evidence.name_effect(effect.kind, effect.a, effect.t),
            100.0 * share
        )
    };

    let message = format!(
        "{finding} Raise `copies` in [exposure] from {}, or set a_star = \"quantiles\", which draws nothing.",
        exposure.copies
    );
    Some(codes::A_STAR_NOISE.warning(message).at("exposure.copies"))
}

/// For each effect, its standard deviation over the draws, as a share of its standard error.
fn noise(evidence: &Evidence<'_>, weighted: &Weighted<'_>, effects: &[Standardised<'_>]) -> Vec<f64> {
    let table = weighted.table;
    let subjects = subsample(table.subjects(), SUBJECTS);
    let shifts = |weights: &Weights<1>, caps: &Caps<1>| {
        let mut shifts = Vec::with_capacity(subjects.len() * effects.len());
        let mut wanted = subjects.iter().peekable();
        evidence.nem.influence(weights, caps, &evidence.coefficients(), |subject, influence| {
            if wanted.next_if_eq(&&subject).is_some() {
                shifts.extend(effects.iter().map(|effect| effect.shift(influence)));
            }
        });
        shifts
    };

    let mut nudged = weighted.weight.to_vec();
    for &subject in &subjects {
        let signs: Vec<f64> = (0..table.copies).map(|copy| sign(subject * table.copies + copy)).collect();
        let mean = signs.iter().sum::<f64>() / table.copies as f64;
        let rows = nudged[table.rows_of(subject)].iter_mut().zip(signs.iter().cycle());
        rows.for_each(|(weight, sign)| *weight *= 1.0 + NUDGE * (sign - mean));
    }

    let (before, after) = threads::join(
        || shifts(&weighted.uncapped, &weighted.caps),
        || shifts(&Weights::given(table, &nudged), &Caps::NONE),
    );
    let mut squares = vec![0.0; effects.len()];
    for (place, (before, after)) in before.iter().zip(after).enumerate() {
        squares[place % effects.len()] += ((after - before) / NUDGE).powi(2);
    }

    let copies = table.copies as f64;
    let scale = copies / (copies - 1.0) * table.subjects() as f64 / subjects.len() as f64;
    squares.into_iter().map(|sum| (scale * sum).sqrt()).collect()
}

/// 1 or −1, from a hash that is the same in every run.
fn sign(draw: usize) -> f64 {
    let mix = |bits: u64| (bits ^ (bits >> 29)).wrapping_mul(GOLDEN);
    if mix(mix(mix(draw as u64 + 1))) >> 63 == 0 { 1.0 } else { -1.0 }
}
