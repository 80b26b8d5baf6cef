//! The survey design: the clusters that no analysed subject stands for, and the degrees of freedom.

use super::selection::Sample;
use crate::codes;
use crate::table::columns::hash_key;
use longmed_mediation::{Cohort, Contrasts, Sampling};
use longmed_message::{Note, Result, count};
use longmed_study::{CLUSTERS_IN_STRATUM, Layout, Located, Study, Variable};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// With fewer degrees of freedom, t intervals are noticeably wider than normal ones.
const SOME_DEGREES: usize = 30;
/// With fewer degrees of freedom, a design's variance is itself too uncertain to rely on.
const FEW_DEGREES: usize = 10;

/// The clusters of the file, in the strata that have an analysed subject.
pub(crate) struct ClusterCounts {
    /// For each analysed subject, the number of clusters in that subject's stratum.
    in_stratum: Vec<f64>,
    /// How many of the clusters have no analysed subject.
    empty: usize,
}

/// Counts the clusters of `everyone`, of whom `subjects` are analysed. There is nothing to count without a design, or in
/// data that carry their own counts.
pub(crate) fn count_clusters(study: &Study, everyone: &Cohort, subjects: &[usize]) -> Option<ClusterCounts> {
    if study.data.design_columns().next().is_none() || everyone.layout.position(CLUSTERS_IN_STRATUM).is_some() {
        return None;
    }

    let values = |name: &Option<Located<String>>| Some(everyone.at(everyone.layout.position(name.as_ref()?)?, 0));
    let strata = values(&study.data.strata);
    let clusters = values(&study.data.cluster);

    // A subject whose stratum or cluster is missing has no place in the design.
    let place = |subject: usize| -> Option<(u64, u64)> {
        let stratum = strata.map_or(0.0, |strata| strata[subject]);
        let cluster = clusters.map_or(subject as f64, |clusters| clusters[subject]);
        (!stratum.is_nan() && !cluster.is_nan()).then(|| (hash_key(stratum), hash_key(cluster)))
    };
    let in_file: FxHashSet<(u64, u64)> = (0..everyone.subjects()).filter_map(place).collect();
    let analysed: Vec<(u64, u64)> = subjects.iter().filter_map(|&subject| place(subject)).collect();

    let mut totals: FxHashMap<u64, usize> = analysed.iter().map(|&(stratum, _)| (stratum, 0)).collect();
    for (stratum, _) in &in_file {
        totals.entry(*stratum).and_modify(|total| *total += 1);
    }

    let occupied = analysed.iter().collect::<FxHashSet<_>>().len();
    Some(ClusterCounts {
        in_stratum: analysed.iter().map(|(stratum, _)| totals[stratum] as f64).collect(),
        empty: totals.values().sum::<usize>() - occupied,
    })
}

/// Gives every sample the variable [`CLUSTERS_IN_STRATUM`] if any has an empty cluster, and returns their layout.
pub(crate) fn keep_empty_clusters(
    layout: Arc<Layout>,
    samples: &mut [Sample],
    counts: Vec<Option<ClusterCounts>>,
    notes: &mut Vec<Note>,
) -> Arc<Layout> {
    let empty = counts.iter().flatten().map(|counts| counts.empty).max().unwrap_or(0);
    if empty == 0 {
        return layout;
    }

    let mut layout = Arc::unwrap_or_clone(layout);
    layout.variables.push(Variable { name: CLUSTERS_IN_STRATUM.to_owned(), levels: None, measured: None });
    let layout = Arc::new(layout);

    for (sample, counts) in samples.iter_mut().zip(counts.into_iter().flatten()) {
        sample.cohort.layout = layout.clone();
        sample.cohort.values.push(vec![counts.in_stratum]);
    }

    notes.push(codes::EMPTY_CLUSTERS.notice(format!(
        "The survey design keeps {} without an analysed subject, each with a total of zero, as for a domain.",
        count(empty, "sampling unit")
    )));
    layout
}

/// Checks the exposure's levels and the sampling design among the analysed subjects.
pub(crate) fn check(study: &Study, samples: &[Sample], notes: &mut Vec<Note>) -> Result<()> {
    let mut exposures = Vec::new();
    for Sample { cohort, .. } in samples {
        exposures.push((cohort.baseline(&study.exposure.name)?, cohort.sampling(study)?));
    }
    Contrasts::new(study, &exposures.iter().map(|(column, sampling)| (column, sampling)).collect::<Vec<_>>())?;

    let (_, sampling) = &exposures[0];
    notes.extend(note_recurring_labels(sampling));
    notes.extend(note_degrees_of_freedom(sampling));
    Ok(())
}

fn note_recurring_labels(sampling: &Sampling) -> Option<Note> {
    let clusters = sampling.clusters.as_ref()?;
    let strata = sampling.strata.as_ref()?;

    let mut homes: FxHashMap<u64, f64> = FxHashMap::default();
    let mut places = clusters.values.iter().zip(&strata.values);
    let recur = places.any(|(&cluster, &stratum)| *homes.entry(hash_key(cluster)).or_insert(stratum) != stratum);

    let name = &clusters.variable.name;
    let message = format!("Values of `{name}` recur in different strata, and count as different clusters there.");
    recur.then(|| codes::CLUSTER_LABELS_RECUR.notice(message).at("data.cluster"))
}

fn note_degrees_of_freedom(sampling: &Sampling) -> Option<Note> {
    sampling.clusters.as_ref()?;
    let degrees = sampling.survey.degrees_of_freedom() as usize;
    let fact =
        format!("The design has only {} of freedom, which the intervals and tests allow for", count(degrees, "degree"));

    let note = match degrees {
        0..FEW_DEGREES => codes::FEW_DEGREES_OF_FREEDOM.warning(format!(
            "{fact}. With so few clusters the standard errors are themselves uncertain, so read the intervals as rough."
        )),
        FEW_DEGREES..SOME_DEGREES => codes::FEW_DEGREES_OF_FREEDOM.notice(format!("{fact} through Student's t.")),
        _ => return None,
    };
    Some(note.at("data.cluster"))
}
