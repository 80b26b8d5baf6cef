//! Decides who is analysed and until which wave, and accounts for everyone else.

use crate::Sample;
use crate::columns::Wanted;
use longmed_mediation::{Cohort, Sampling};
use longmed_message::{Note, Result, count, examples, refuse};
use longmed_study::{Plan, Study};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

/// With fewer clusters than this, less one for each stratum, normal intervals are noticeably too narrow.
const FEW_CLUSTERS: usize = 30;

/// The flow of subjects from the file to the analysis.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Account {
    pub read: usize,
    /// Left out for lack of a needed value.
    pub incomplete: usize,
    /// Left out for a sampling weight of zero.
    pub zero_weight: usize,
    pub analysed: usize,
    /// How many of the incomplete subjects lack each column. One subject may lack several.
    pub lacking: Vec<Lack>,
    /// Subjects present at each wave.
    pub present: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lack {
    pub column: String,
    pub subjects: usize,
}

impl Account {
    fn columns(&self) -> String {
        examples(self.lacking.iter().map(|lack| format!("{}: {}", lack.column, lack.subjects)), 40)
    }
}

/// `everyone` holds all the subjects of the file, and does not yet say who is present.
pub(crate) fn select(
    study: &Study,
    plan: &Plan,
    wanted: &[Wanted],
    everyone: Cohort,
    imputation: Option<u32>,
) -> Result<Sample> {
    let (subjects, waves): (usize, usize) = (everyone.subjects(), everyone.layout.times.len());
    let needs = || {
        plan.needs
            .iter()
            .enumerate()
            .flat_map(|(wave, variables)| variables.iter().map(move |&variable| (wave, variable)))
    };
    let mut present: Vec<u16> = vec![waves as u16; subjects];
    for (wave, variable) in needs() {
        let missing = present.iter_mut().zip(everyone.at(variable, wave)).filter(|(_, value)| value.is_nan());
        missing.for_each(|(present, _)| *present = (*present).min(wave as u16));
    }
    let required: usize = if plan.dropout.is_empty() { waves } else { 1 };
    let (mut kept, incomplete): (Vec<usize>, Vec<usize>) =
        (0..subjects).partition(|&subject| usize::from(present[subject]) >= required);
    let mut account: Account = Account { read: subjects, incomplete: incomplete.len(), ..Account::default() };
    for (wave, variable) in needs().filter(|(wave, _)| *wave < required) {
        let column: String = match &wanted[variable].columns[..] {
            [_] if everyone.layout.variables[variable].is_repeated() => {
                format!("`{}` at {}", wanted[variable].name, everyone.layout.wave_label(wave))
            }
            columns => format!("`{}`", columns[wave.min(columns.len() - 1)].as_deref().unwrap_or_default()),
        };
        let lacking: usize =
            incomplete.iter().filter(|&&subject| everyone.at(variable, wave)[subject].is_nan()).count();
        account.lacking.extend((lacking > 0).then_some(Lack { column, subjects: lacking }));
    }
    if let Some(weights) = &study.data.weights {
        let weights: Vec<f64> = everyone.baseline(weights)?.values;
        kept.retain(|&subject| weights[subject] > 0.0);
    }
    (account.analysed, account.zero_weight) = (kept.len(), subjects - kept.len() - incomplete.len());
    account.present =
        (0..waves).map(|wave| kept.iter().filter(|&&subject| usize::from(present[subject]) > wave).count()).collect();
    if kept.is_empty() {
        refuse!(
            "none of the {subjects} subjects of {} has every needed value and a positive sampling weight. Subjects who lack each column: {}.",
            study.data.path.display(),
            account.columns()
        );
    }
    if let Some(empty) = account.present.iter().position(|&present| present == 0) {
        refuse!(
            "no subject has every needed value up to {}. Leave that wave out with `times`.",
            everyone.layout.wave_label(empty)
        );
    }

    let mut notes: Vec<Note> = account_notes(&account, plan, waves);
    let returns = |&&subject: &&usize| -> bool {
        let complete = |wave: usize| -> bool {
            !plan.needs[wave].is_empty() && plan.needs[wave].iter().all(|&v| !everyone.at(v, wave)[subject].is_nan())
        };
        (usize::from(present[subject])..waves).any(complete)
    };
    let returning: usize = kept.iter().filter(returns).count();
    if returning > 0 {
        notes.push(Note::notice(format!(
            "A subject leaves at the first gap, so the later values of {} are not used.",
            count(returning, "subject")
        )));
    }
    let Cohort { layout, mut ids, mut values, .. } = everyone;
    if kept.len() < subjects || account.present[waves - 1] < subjects {
        ids = kept.iter().map(|&subject| ids[subject].clone()).collect();
        for (wave, column) in
            values.iter_mut().flat_map(|waves| waves.iter_mut().enumerate()).filter(|(_, column)| !column.is_empty())
        {
            *column = kept
                .iter()
                .map(|&subject| if usize::from(present[subject]) > wave { column[subject] } else { f64::NAN })
                .collect();
        }
    }
    let cohort: Cohort =
        Cohort { layout, ids, present: kept.iter().map(|&subject| present[subject]).collect(), values };
    Ok(Sample { imputation, cohort, account, notes })
}

fn account_notes(account: &Account, plan: &Plan, waves: usize) -> Vec<Note> {
    let mut notes: Vec<Note> = Vec::new();
    if account.incomplete > 0 {
        let Account { incomplete, read, .. } = account;
        let fact: String = format!(
            "{incomplete} of {read} subjects are left out for lack of a needed value. Number who lack each column: {}.",
            account.columns()
        );
        let remedy: &str = if plan.dropout.is_empty() && waves > 1 {
            "[dropout] or multiple imputation"
        } else {
            "multiple imputation"
        };
        notes.push(if 10 * incomplete > *read {
            Note::warning(format!("{fact} Those who remain may be a biased sample: consider {remedy}."))
        } else {
            Note::notice(fact)
        });
    }
    if account.zero_weight > 0 {
        notes.push(Note::notice(format!(
            "Left out for a sampling weight of zero: {}.",
            count(account.zero_weight, "subject")
        )));
    }
    if account.present[waves - 1] < account.analysed {
        notes.push(Note::notice(format!("Subjects present at each wave: {}.", examples(&account.present, 40))));
    }
    notes
}

pub(crate) fn design_notes(sampling: &Sampling) -> Vec<Note> {
    let Some(clusters) = &sampling.clusters else { return Vec::new() };
    let (total, strata): (usize, usize) = (sampling.survey.clusters(), sampling.survey.strata().len());
    let mut notes: Vec<Note> = Vec::new();
    if clusters.values.iter().map(|value| value.to_bits().swap_bytes()).collect::<FxHashSet<u64>>().len() < total {
        notes.push(Note::notice(format!(
            "Values of `{}` recur in different strata, and count as different clusters there.",
            clusters.variable.name
        )));
    }
    if total - strata < FEW_CLUSTERS {
        notes.push(Note::warning(format!(
            "The design has only {} of freedom, so the normal intervals are too narrow.",
            count(total - strata, "degree")
        )));
    }
    notes
}
