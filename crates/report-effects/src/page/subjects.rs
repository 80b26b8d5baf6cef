//! The values for the section on the subjects and their balance.

use super::values::{Check, ShownNote};
use crate::findings::Findings;
use crate::numbers::fixed;
use crate::wording::weighting_name;
use longmed_diagnostics::Diagnostics;
use longmed_diagnostics::balance::{BALANCED, Balance};
use longmed_diagnostics::overlap::RARE;
use longmed_message::Severity;
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Subjects {
    notices: Vec<ShownNote>,
    /// It holds nothing for a continuous exposure, which has no probabilities.
    overlap: Check<Option<Rare>>,
    balance: Check<Imbalance>,
}

/// The subjects with a fitted probability below the threshold.
#[derive(Serialize)]
struct Rare {
    share: f64,
    percent: String,
    threshold: String,
}

#[derive(Serialize)]
struct Imbalance {
    largest: Vec<Largest>,
    threshold: String,
    only_unweighted: bool,
}

/// The worst imbalance under one weighting.
#[derive(Serialize)]
struct Largest {
    weighting: &'static str,
    value: String,
}

impl Subjects {
    pub fn new(findings: &Findings<'_>, diagnostics: &Diagnostics) -> Self {
        let decimals = if findings.study.min_count.is_some() { 2 } else { 3 };

        Self {
            notices: ShownNote::all(findings, Severity::Notice),
            overlap: Check::new(&diagnostics.overlap, |overlap| overlap.rare.map(rare)),
            balance: Check::new(&diagnostics.balance, |balance| imbalance(balance, decimals)),
        }
    }
}

fn rare(share: f64) -> Rare {
    Rare { share, percent: format!("{:.1}", 100.0 * share), threshold: RARE.to_string() }
}

fn imbalance(balance: &Balance, decimals: usize) -> Imbalance {
    let largest = balance.weightings.iter().enumerate().filter_map(|(place, weighting)| {
        Some(Largest { weighting: weighting_name(*weighting), value: fixed(balance.worst(place)?.1, decimals) })
    });

    Imbalance {
        largest: largest.collect(),
        threshold: BALANCED.to_string(),
        only_unweighted: balance.weightings.len() == 1,
    }
}
