//! What version 0.1.0 made public and later versions have replaced. Nothing else in the crate uses it.

use crate::stage_programs::{Builder, PROGRAMS};

/// The eight stages of the paper's estimator.
#[deprecated(since = "0.2.0", note = "use `stage::PROGRAMS`, which has every stage")]
pub const ALL: [(&str, Builder); 8] = {
    let [data, exposure, mediators, dropout, weights, _, nem, variance, report] = *PROGRAMS else { unreachable!() };
    [data, exposure, mediators, dropout, weights, nem, variance, report]
};
