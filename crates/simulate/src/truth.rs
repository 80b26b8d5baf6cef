//! The true effects: contrasts of the counterfactual means, in the rows of effects.csv.

use crate::counterfactual::{Means, logit, means};
use crate::process::Process;

/// Each effect with the two worlds that it compares, as places in [`Means`]. They are stated here apart from the
/// estimator's, so that a mistake there shows as bias.
const CONTRASTS: [(&str, usize, usize); 5] =
    [("pure_direct", 2, 0), ("total_indirect", 3, 2), ("total_direct", 3, 1), ("pure_indirect", 1, 0), ("total", 3, 0)];

/// An effect of A = 1 against A = 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truth {
    pub t: usize,
    pub effect: &'static str,
    pub scale: &'static str,
    pub value: f64,
}

pub fn effects(process: &Process) -> Vec<Truth> {
    let mut rows: Vec<Truth> = Vec::new();
    for (t, means) in means(process).into_iter().enumerate() {
        let contrasts = |scale: &'static str, values: Means| -> [Truth; 5] {
            CONTRASTS.map(|(effect, first, second)| Truth { t, effect, scale, value: values[first] - values[second] })
        };
        if process.outcome_is_binary() {
            let links: [Truth; 5] = contrasts("link", means.map(logit));
            rows.extend(links);
            rows.extend(links.map(|link| Truth { scale: "ratio", value: libm::exp(link.value), ..link }));
        } else {
            rows.extend(contrasts("link", means));
        }
        let differences @ [_, indirect, _, _, total]: [Truth; 5] = contrasts("difference", means);
        rows.extend(differences);
        rows.push(Truth { effect: "proportion_mediated", value: indirect.value / total.value, ..total });
    }
    rows
}

/// truth.csv. Nothing is sampled, so the Monte Carlo error is zero.
pub fn csv(rows: &[Truth]) -> String {
    let lines = rows.iter().map(|Truth { t, effect, scale, value }| format!("{t},1,0,{effect},{scale},{value},0\n"));
    std::iter::once("t,a,a_ref,effect,scale,truth,mc_error\n".to_owned()).chain(lines).collect()
}
