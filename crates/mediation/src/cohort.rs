//! The analysed subjects and their values, and the view of them that a formula sees.

use longmed_formula::{ABSENT, Frame, Timing, Values};
use longmed_message::{Fault, Result, refuse};
use longmed_regression::Survey;
use longmed_study::{Covariate, Layout, Located, Study, Variable};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// One complete data set: the only one, or one imputation.
#[derive(Clone, Debug)]
pub struct Cohort {
    pub layout: Arc<Layout>,
    /// In the default order of labels, whatever the order of the user's file.
    pub ids: Arc<[String]>,
    /// The number of waves at which each subject is present: all from the first, until leaving.
    pub present: Vec<u16>,
    /// By variable, wave and subject, with NaN for a missing value. A variable that is not repeated has one wave.
    pub values: Vec<Vec<Vec<f64>>>,
}

/// A variable with one value for each subject.
#[derive(Clone, Debug)]
pub struct Column {
    pub variable: Variable,
    pub values: Vec<f64>,
}

/// How the subjects were sampled.
#[derive(Clone, Debug)]
pub struct Sampling {
    pub weights: Option<Vec<f64>>,
    pub clusters: Option<Column>,
    pub strata: Option<Column>,
    pub survey: Survey,
}

impl Cohort {
    pub fn subjects(&self) -> usize {
        self.ids.len()
    }

    fn find(&self, name: &str) -> Result<usize> {
        self.layout
            .position(name)
            .ok_or_else(|| Fault::input(format!("the prepared data have no variable `{name}`: run prepare-data again")))
    }

    /// The values of the variable at this position of the layout, at a wave.
    pub fn at(&self, variable: usize, wave: usize) -> &[f64] {
        &self.values[variable][wave.min(self.values[variable].len() - 1)]
    }

    /// A variable's values at the first wave.
    pub fn baseline(&self, name: &str) -> Result<Column> {
        let position: usize = self.find(name)?;
        Ok(Column { variable: self.layout.variables[position].clone(), values: self.at(position, 0).to_vec() })
    }

    pub fn covariates(&self, covariates: &[Covariate]) -> Result<Vec<(Covariate, Column)>> {
        covariates.iter().map(|covariate| Ok((covariate.clone(), self.baseline(&covariate.name)?))).collect()
    }

    pub fn present_at(&self, wave: usize) -> Vec<u32> {
        (0..self.subjects() as u32).filter(|&subject| usize::from(self.present[subject as usize]) > wave).collect()
    }

    pub fn sampling(&self, study: &Study) -> Result<Sampling> {
        let column = |name: &Option<Located<String>>| -> Result<Option<Column>> {
            name.as_ref().map(|name| self.baseline(name)).transpose()
        };
        let weights: Option<Vec<f64>> = column(&study.data.weights)?.map(|column| column.values);
        Sampling::new(self.subjects(), weights, column(&study.data.cluster)?, column(&study.data.strata)?)
    }
}

impl Column {
    /// The distinct values, ascending.
    pub fn distinct(&self) -> Vec<f64> {
        distinct(&self.values)
    }

    /// Each subject's place among the distinct values.
    fn groups(&self) -> Vec<u32> {
        let distinct: Vec<f64> = self.distinct();
        self.values.iter().map(|value| distinct.partition_point(|other| other < value) as u32).collect()
    }
}

/// The distinct values other than NaN, ascending.
pub fn distinct(values: &[f64]) -> Vec<f64> {
    let present = values.iter().filter(|value| !value.is_nan()).map(|value| value + 0.0);
    let seen: FxHashMap<u64, f64> = present.fold(FxHashMap::default(), |mut seen, value| {
        seen.entry(value.to_bits().swap_bytes()).or_insert(value);
        seen
    });
    let mut distinct: Vec<f64> = seen.into_values().collect();
    distinct.sort_by(f64::total_cmp);
    distinct
}

impl Sampling {
    pub fn new(
        subjects: usize,
        weights: Option<Vec<f64>>,
        clusters: Option<Column>,
        strata: Option<Column>,
    ) -> Result<Self> {
        if weights.is_none() && clusters.is_none() && strata.is_none() {
            return Ok(Self { weights, clusters, strata, survey: Survey::independent(subjects) });
        }
        let stratum: Vec<u32> = strata.as_ref().map_or_else(|| vec![0; subjects], Column::groups);
        let cluster: Vec<u32> = clusters.as_ref().map_or_else(|| (0..subjects as u32).collect(), Column::groups);
        match (Survey::clustered(&stratum.into_iter().zip(cluster).collect::<Vec<(u32, u32)>>()), &strata) {
            (Ok(survey), _) => Ok(Self { weights, clusters, strata, survey }),
            (Err(lonely), Some(strata)) => refuse!(
                "stratum `{}` of `{}` has only one cluster among the analysed subjects, so its variance cannot be estimated. \
                 Merge it with a similar stratum in the data.",
                strata.variable.spell(strata.distinct()[lonely as usize]),
                strata.variable.name
            ),
            (Err(_), None) => {
                refuse!("all subjects are in one cluster, so no variance can be estimated. Check `cluster` in [data].")
            }
        }
    }

    #[inline(always)]
    pub fn weight(&self, subject: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[subject])
    }
}

/// A variable's values as a formula takes them.
pub(crate) fn typed(variable: &Variable, values: impl Iterator<Item = f64>) -> Values {
    let code = |value: f64| -> u32 { if value.is_nan() { ABSENT } else { value as u32 } };
    match &variable.levels {
        None => Values::Numeric(values.collect()),
        Some(levels) => Values::Factor { codes: values.map(code).collect(), levels: levels.clone() },
    }
}

/// Some subjects at one wave.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub wave: usize,
    pub subjects: Vec<u32>,
}

/// The rows of some blocks, one after another.
#[derive(Clone, Copy)]
pub(crate) struct CohortFrame<'a> {
    pub study: &'a Study,
    pub cohort: &'a Cohort,
    pub blocks: &'a [Block],
    /// Each subject's exposure, in place of the observed one.
    pub exposure: Option<&'a [f64]>,
}

impl Frame for CohortFrame<'_> {
    fn rows(&self) -> usize {
        self.blocks.iter().map(|block| block.subjects.len()).sum()
    }

    fn values(&self, name: &str, timing: Timing) -> Result<Values> {
        let source = |block: &Block| -> Option<usize> {
            if let Timing::Lag(waves) = timing { block.wave.checked_sub(waves) } else { Some(0) }
        };
        let mut values: Vec<f64> = Vec::with_capacity(self.rows());
        if self.study.is_time(name) {
            for block in self.blocks {
                values.resize(
                    values.len() + block.subjects.len(),
                    source(block).map_or(f64::NAN, |wave| self.cohort.layout.times[wave]),
                );
            }
            return Ok(Values::Numeric(values));
        }
        let position: usize = self.cohort.find(name)?;
        let variable: &Variable = &self.cohort.layout.variables[position];
        let replaced: Option<&[f64]> = self.exposure.filter(|_| name == self.study.exposure.name);
        for block in self.blocks {
            match source(block).filter(|&wave| variable.is_measured(wave)) {
                None => values.resize(values.len() + block.subjects.len(), f64::NAN),
                Some(wave) => {
                    let column: &[f64] = replaced.unwrap_or_else(|| self.cohort.at(position, wave));
                    values.extend(block.subjects.iter().map(|&subject| column[subject as usize]));
                }
            }
        }
        Ok(typed(variable, values.into_iter()))
    }

    fn describe(&self, row: usize) -> String {
        let mut rows =
            self.blocks.iter().flat_map(|block| block.subjects.iter().map(|&subject| (subject as usize, block.wave)));
        let describe = |(subject, wave): (usize, usize)| {
            format!("subject {} at {}", self.cohort.ids[subject], self.cohort.layout.wave_label(wave))
        };
        rows.nth(row).map(describe).unwrap_or_default()
    }
}
