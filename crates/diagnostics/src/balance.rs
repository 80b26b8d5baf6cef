//! How far the exposure groups differ in the exposure model's covariates, before and after weighting.

use crate::chance::critical_value;
use crate::codes;
use crate::evidence::{Evidence, Possible};
use crate::groups::Groups;
use crate::weighted::{Weighted, observed_row};
use longmed_mediation::distinct;
use longmed_mediation::estimator::FittedTo;
use longmed_mediation::weights::effective_size;
use longmed_message::Note;
use longmed_regression::threads;
use longmed_study::{Truncated, Variable};

/// The usual bound on a difference or a correlation that counts as balanced.
pub const BALANCED: f64 = 0.1;

/// The weights under which the groups are compared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weighting {
    /// The sampling weights alone.
    Before,
    /// Times the exposure weights, or under balancing the weights of the baseline step.
    Exposure,
    /// Those who have the last wave's outcome, with their drop-out weights and any truncation.
    LastWave,
}

/// Each covariate's balance under each weighting.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Balance {
    /// Those that the study has, in this enum's order.
    pub weightings: Vec<Weighting>,
    /// By covariate, its level, and the level of the exposure.
    pub rows: Vec<Imbalance>,
}

/// The balance of one covariate, or of one of its levels.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imbalance {
    /// The covariate's name.
    pub covariate: String,
    /// The covariate's level, if it is categorical.
    pub level: Option<String>,
    /// The level of the exposure that is set against the reference. `None` for a continuous exposure.
    pub a: Option<f64>,
    /// Under each weighting, a standardised difference or a correlation. `None` where there is no variation to divide by.
    pub values: Vec<Option<f64>>,
    /// The standard error that the last of them would have in a randomised trial with the same effective sizes.
    std_error: f64,
}

impl Imbalance {
    /// "age", or "site = north".
    pub fn label(&self) -> String {
        self.level.as_ref().map_or_else(|| self.covariate.clone(), |level| format!("{} = {level}", self.covariate))
    }
}

impl Balance {
    /// The row that is furthest from balance under the weighting at a place, and how far.
    pub fn worst(&self, place: usize) -> Option<(&Imbalance, f64)> {
        self.sizes(place).max_by(|left, right| left.1.total_cmp(&right.1))
    }

    fn sizes(&self, place: usize) -> impl Iterator<Item = (&Imbalance, f64)> {
        self.rows.iter().filter_map(move |row| Some((row, row.values[place]?.abs())))
    }

    /// Warns of the largest imbalance that the last weighting leaves, if it is both large and beyond chance.
    pub(crate) fn warning(&self, evidence: &Evidence<'_>) -> Option<Note> {
        let place = self.weightings.len() - 1;
        let (when, remedy) = match self.weightings[place] {
            Weighting::Before => return None,
            Weighting::Exposure => ("After weighting", "the exposure's formula"),
            Weighting::LastWave => (
                "As analysed at the last wave, with the final weights",
                "the formulas of the exposure and of any drop-out",
            ),
        };

        let critical = critical_value(evidence, self.rows.len());
        let clear = self.sizes(place).filter(|(row, size)| *size > BALANCED.max(critical * row.std_error));
        let (row, size) = clear.max_by(|left, right| left.1.total_cmp(&right.1))?;

        let measure = if row.a.is_some() { "standardised difference" } else { "correlation" };
        let study = evidence.data.study;
        let loosen = if study.weights.truncation.is_some() { ", or truncate less" } else { "" };
        let can_balance = evidence.capabilities().weight_models && !study.exposure.is_continuous();
        let instead = if can_balance {
            " With method = \"balancing\" in [estimator], each term is balanced exactly."
        } else {
            ""
        };
        Some(codes::IMBALANCE.warning(format!(
            "{when}, `{}` is out of balance, with a {measure} of {size:.2} in absolute value. Some confounding may remain. \
             Add terms for it to {remedy}{loosen}.{instead}",
            row.label()
        )))
    }
}

/// A numeric covariate, or the indicator of one level of a categorical one.
struct Covariate<'a> {
    variable: &'a Variable,
    values: &'a [f64],
    level: Option<f64>,
}

impl Covariate<'_> {
    fn value(&self, subject: usize) -> f64 {
        self.level.map_or(self.values[subject], |level| f64::from(self.values[subject] == level))
    }

    fn row(&self, a: Option<f64>, values: impl Iterator<Item = f64>, std_error: f64) -> Imbalance {
        Imbalance {
            covariate: self.variable.name.clone(),
            level: self.level.map(|level| self.variable.spell(level)),
            a,
            values: values.map(|value| value.is_finite().then_some(value)).collect(),
            std_error,
        }
    }
}

pub(crate) fn find(evidence: &Evidence<'_>, groups: &Groups, weighted: Option<&Weighted<'_>>) -> Possible<Balance> {
    let covariates = covariates(evidence);
    if covariates.is_empty() {
        return Err("The exposure's formula has no covariates, so there is nothing to balance.".to_owned());
    }

    let (weightings, weights): (Vec<Weighting>, Vec<Vec<f64>>) = weightings(evidence, weighted).into_iter().unzip();
    let exposure = &evidence.nem.table.exposure.values;
    let last = &weights[weights.len() - 1];
    if evidence.data.study.exposure.is_continuous() {
        let std_error = effective_size(last.iter().copied()).sqrt().recip();
        let row = |covariate: &Covariate<'_>| {
            covariate.row(None, weights.iter().map(|weights| correlation(covariate, exposure, weights)), std_error)
        };
        return Ok(Balance { weightings, rows: threads::map(&covariates, row) });
    }

    let group_of: Vec<usize> = exposure.iter().map(|&a| groups.of(a)).collect();
    let size = |group: usize| effective_size(last.iter().zip(&group_of).filter(|it| *it.1 == group).map(|it| *it.0));
    let sizes: Vec<f64> = (0..groups.count()).map(size).collect();

    // (mean_x − mean_r) / √((var_x + var_r) / 2), always with the variances from before weighting.
    let rows = |covariate: &Covariate<'_>| -> Vec<Imbalance> {
        let moments: Vec<Vec<(f64, f64)>> =
            weights.iter().map(|weights| group_moments(covariate, &group_of, groups.count(), weights)).collect();
        let row = |&a: &f64| {
            let (x, r) = (groups.of(a), groups.reference);
            let deviation = (0.5 * (moments[0][x].1 + moments[0][r].1)).sqrt();
            let differences = moments.iter().map(|groups| (groups[x].0 - groups[r].0) / deviation);
            covariate.row(Some(a), differences, (1.0 / sizes[x] + 1.0 / sizes[r]).sqrt())
        };
        evidence.answer.contrasts.others.iter().map(row).collect()
    };
    Ok(Balance { weightings, rows: threads::map(&covariates, rows).into_iter().flatten().collect() })
}

/// Those of the exposure's formula. Of two levels, the second says it all.
fn covariates<'a>(evidence: &Evidence<'a>) -> Vec<Covariate<'a>> {
    let cohort = evidence.data.cohort;
    let references = evidence.data.study.exposure.formula.references();
    let mut covariates: Vec<Covariate<'a>> = Vec::new();

    for position in references.iter().filter_map(|reference| cohort.layout.position(&reference.name)) {
        let variable = &cohort.layout.variables[position];
        let values = cohort.at(position, 0);
        if values.is_empty() || covariates.iter().any(|known| known.variable.name == variable.name) {
            continue;
        }

        if variable.levels.is_some() || references.iter().any(|it| it.name == variable.name && it.as_factor) {
            let levels = distinct(values);
            let shown = levels.iter().skip(usize::from(levels.len() == 2));
            covariates.extend(shown.map(|&level| Covariate { variable, values, level: Some(level) }));
        } else {
            covariates.push(Covariate { variable, values, level: None });
        }
    }
    covariates
}

/// Each subject's weight under each weighting that the study has and the run can give.
fn weightings(evidence: &Evidence<'_>, weighted: Option<&Weighted<'_>>) -> Vec<(Weighting, Vec<f64>)> {
    let (study, table) = (evidence.data.study, evidence.nem.table);
    let each = |weight: &dyn Fn(usize) -> f64| -> Vec<f64> { (0..table.subjects()).map(weight).collect() };
    let at_last_wave = |weight: &dyn Fn(usize, usize) -> f64| {
        let row = |subject: usize| observed_row(table, subject, table.times.len() - 1);
        (Weighting::LastWave, each(&|subject| row(subject).map_or(0.0, |row| weight(subject, row))))
    };

    let mut all = vec![(Weighting::Before, each(&|subject| table.sampling.weight(subject)))];
    let Some(weighted) = weighted.filter(|_| study.exposure.weighting) else { return all };
    if let FittedTo::Weights(factors) = evidence.fitted_to {
        let exposure = |subject: usize| factors.exposure[subject].min(weighted.caps.exposure.0[0]);
        all.push((Weighting::Exposure, each(&|subject| table.sampling.weight(subject) * exposure(subject))));
    }

    // Those who are still at risk differ between the groups wherever the exposure has an effect, which is no fault.
    if evidence.is_survival() {
        return all;
    }

    let is_foreign = evidence.has_foreign_rows();
    let has_losses = !evidence.data.plan.dropout.is_empty();
    let caps_product = study.weights.truncation.is_some_and(|truncation| truncation.on == Truncated::Final);
    if study.exposure.is_continuous() {
        if has_losses && !is_foreign {
            all.push(at_last_wave(&|subject, row| weighted.population(subject, row) * weighted.exposure(subject)));
        }
    } else if has_losses || caps_product || is_foreign {
        // In the row whose a* is the subject's own exposure, the mediator weight is 1.
        let own_copy = |subject: usize| table.a_star.partition_point(|&a| a < table.exposure.values[subject]);
        all.push(at_last_wave(&|subject, row| weighted.weight[row + own_copy(subject)]));
    }
    all
}

/// Each group's weighted mean, less a constant that all share, and its mean squared deviation.
fn group_moments(covariate: &Covariate<'_>, group_of: &[usize], groups: usize, weights: &[f64]) -> Vec<(f64, f64)> {
    // Sums about the first value lose no digits to a large mean.
    let origin = covariate.value(0);
    let mut sums = vec![[0.0; 3]; groups];
    for (subject, (&group, &weight)) in group_of.iter().zip(weights).enumerate() {
        let value = covariate.value(subject) - origin;
        let [total, sum, squares] = sums[group];
        sums[group] = [total + weight, sum + weight * value, squares + weight * value * value];
    }

    sums.iter().map(|[total, sum, squares]| (sum / total, (squares / total - (sum / total).powi(2)).max(0.0))).collect()
}

/// Pearson's correlation, under weights.
fn correlation(covariate: &Covariate<'_>, exposure: &[f64], weights: &[f64]) -> f64 {
    let origin = covariate.value(0);
    let mut sums = [0.0; 6];
    for (subject, &weight) in weights.iter().enumerate() {
        let x = covariate.value(subject) - origin;
        let y = exposure[subject] - exposure[0];
        sums.iter_mut().zip([1.0, x, y, x * x, y * y, x * y]).for_each(|(sum, term)| *sum += weight * term);
    }

    let [_, x, y, xx, yy, xy] = sums.map(|sum| sum / sums[0]);
    (xy - x * y) / ((xx - x * x) * (yy - y * y)).sqrt()
}
