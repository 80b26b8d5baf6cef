//! How the analysed subjects were sampled: their weights, clusters and strata.

use crate::codes;
use crate::cohort::{Cohort, Column};
use longmed_message::{Fault, Result};
use longmed_regression::{LonelyCluster, Survey};
use longmed_study::{CLUSTERS_IN_STRATUM, Located, Study};

/// How the subjects were sampled.
#[derive(Clone, Debug)]
pub struct Sampling {
    /// Each subject's sampling weight, if the study names a column of them.
    pub weights: Option<Vec<f64>>,
    /// Each subject's cluster.
    pub clusters: Option<Column>,
    /// Each subject's stratum.
    pub strata: Option<Column>,
    /// The design by which the variance of a total is found.
    pub survey: Survey,
}

impl Cohort {
    /// The study's sampling design, among these subjects.
    pub fn sampling(&self, study: &Study) -> Result<Sampling> {
        let column = |name: &Option<Located<String>>| name.as_ref().map(|name| self.baseline(name)).transpose();
        let weights = column(&study.data.weights)?.map(|column| column.values);
        let sizes = self.layout.position(CLUSTERS_IN_STRATUM).map(|position| self.at(position, 0));
        let (clusters, strata) = (column(&study.data.cluster)?, column(&study.data.strata)?);

        Sampling::of_domain(self.subjects(), weights, clusters, strata, sizes, study.lonely_psu)
    }
}

impl Sampling {
    /// The design of a sample in which every cluster has an analysed subject, and every stratum two clusters.
    pub fn new(
        subjects: usize,
        weights: Option<Vec<f64>>,
        clusters: Option<Column>,
        strata: Option<Column>,
    ) -> Result<Self> {
        Self::of_domain(subjects, weights, clusters, strata, None, LonelyCluster::Fail)
    }

    /// The design of part of a sample. `sizes` gives, for each subject, the number of clusters that the whole sample
    /// has in that subject's stratum. Those without an analysed subject stay in the design, with a total of zero.
    pub fn of_domain(
        subjects: usize,
        weights: Option<Vec<f64>>,
        clusters: Option<Column>,
        strata: Option<Column>,
        sizes: Option<&[f64]>,
        lonely: LonelyCluster,
    ) -> Result<Self> {
        if weights.is_none() && clusters.is_none() && strata.is_none() {
            return Ok(Self { weights, clusters, strata, survey: Survey::independent(subjects) });
        }

        let stratum_of = strata.as_ref().map_or_else(|| vec![0; subjects], Column::groups);
        let cluster_of = clusters.as_ref().map_or_else(|| (0..subjects as u32).collect(), Column::groups);
        let mut clusters_in = vec![0; subjects];
        for (&stratum, &size) in stratum_of.iter().zip(sizes.unwrap_or_default()) {
            clusters_in[stratum as usize] = size as usize;
        }

        let units: Vec<(u32, u32)> = stratum_of.into_iter().zip(cluster_of).collect();
        let survey = Survey::domain(&units, &|stratum| clusters_in[stratum as usize], lonely)
            .map_err(|stratum| lonely_fault(strata.as_ref(), stratum))?;
        if survey.degrees_of_freedom() < 1.0 {
            return Err(lonely_fault(None, 0));
        }
        Ok(Self { weights, clusters, strata, survey })
    }

    /// A subject's sampling weight, which is 1 if the study has none.
    #[inline(always)]
    pub fn weight(&self, subject: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[subject])
    }

    /// Every subject's sampling weight.
    #[doc(hidden)]
    pub fn all_weights(&self) -> Vec<f64> {
        (0..self.survey.subjects()).map(|subject| self.weight(subject)).collect()
    }
}

fn lonely_fault(strata: Option<&Column>, stratum: u32) -> Fault {
    let message = match strata {
        Some(strata) => format!(
            "stratum `{}` of `{}` has only one cluster, so its variance cannot be estimated. Merge it with a similar \
             stratum in the data, or set `lonely_psu` in [data] to \"adjust\", \"average\", \"certainty\" or \"remove\".",
            strata.variable.spell(strata.distinct()[stratum as usize]),
            strata.variable.name
        ),
        None => {
            "all analysed subjects are in one cluster, or in one of each stratum, so no variance can be estimated. \
                 Check `cluster` in [data]."
                .to_owned()
        }
    };
    codes::LONELY_CLUSTER.fault(message).at("data.cluster")
}
