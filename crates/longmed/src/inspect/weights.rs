//! Summarises weights: their spread and effective sample size by wave and (a, a*), and the largest of them.

use super::rows::Chosen;
use super::tables::{list, take};
use crate::text::{Page, rounded};
use longmed_artifact::{Column, Table};
use longmed_diagnostics::summaries::{mean, subjects_and_effective_size};
use longmed_mediation::distinct;
use longmed_mediation::weights::quantile;
use longmed_message::{Result, count, refuse};
use longmed_stage::codes;
use longmed_study::sort_labels;
use std::collections::BTreeMap;

const QUANTILES: [(&str, f64); 7] =
    [("min", 0.0), ("1%", 0.01), ("25%", 0.25), ("median", 0.5), ("75%", 0.75), ("99%", 0.99), ("max", 1.0)];
/// With more numeric values of a* than this the exposure is continuous, and its rows are grouped by wave alone.
const MOST_LEVELS: usize = 20;

/// Each row's place among a column's values in their default order, and those values.
fn ranks(table: &Table, name: &str) -> Result<(Vec<u32>, Vec<String>)> {
    let (codes, labels) = table.labels(name)?;
    let order = sort_labels(&labels);
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &code)| places[code as usize] = place as u32);
    let Some(ranks) = codes.iter().map(|&code| places.get(code as usize).copied()).collect() else {
        refuse!(codes::ARGUMENTS, "`{name}` is missing in some rows. Fill it in.");
    };
    Ok((ranks, order.iter().map(|&code| labels[code as usize].clone()).collect()))
}

/// The places of the largest of some weights, the largest first.
pub fn largest(weights: &[f64], mut places: Vec<usize>, count: usize) -> Vec<usize> {
    let heavier = |&one: &usize, &other: &usize| weights[other].total_cmp(&weights[one]).then(one.cmp(&other));
    if places.len() > count {
        places.select_nth_unstable_by(count, heavier);
        places.truncate(count);
    }
    places.sort_by(heavier);
    places
}

pub fn summarise(page: &mut Page, chosen: &Chosen<'_>, listed: usize) -> Result<()> {
    let table = chosen.narrow(chosen.artifact.table(chosen.imputation, &|_| true)?)?;
    if table.rows() == 0 && chosen.filter.is_set() {
        return Err(chosen.nothing());
    }

    let (weights, (ids, _)) = (table.numbers("weight")?, table.labels("id")?);
    if let Some(row) = weights.iter().position(|weight| weight.is_nan() || *weight < 0.0) {
        refuse!(codes::ARGUMENTS, "`weight` is missing or negative in row {}. Correct it.", row + 1);
    }
    let continuous = matches!(table.column("a_star")?, Column::Numbers(values) if distinct(values).len() > MOST_LEVELS);
    let names: Vec<&str> =
        ["t", "a", "a_star"].into_iter().filter(|&name| table.has(name) && (name == "t" || !continuous)).collect();
    let keys: Vec<(Vec<u32>, Vec<String>)> = names.iter().map(|name| ranks(&table, name)).collect::<Result<_>>()?;
    let mut groups: BTreeMap<[u32; 3], Vec<usize>> = BTreeMap::new();
    for row in 0..table.rows() {
        let key: [u32; 3] = std::array::from_fn(|place| keys.get(place).map_or(0, |(ranks, _)| ranks[row]));
        groups.entry(key).or_default().push(row);
    }

    let (subjects, _) = subjects_and_effective_size(&(0..table.rows()).collect::<Vec<_>>(), &ids, &weights);
    page.heading(format!("Weights of {}, in {}", count(subjects, "subject"), count(table.rows(), "row")));
    let header = [&names[..], &["subjects", "effective", "mean"], &QUANTILES.map(|(name, _)| name)].concat();
    let line = |(key, rows): (&[u32; 3], &Vec<usize>)| {
        let mut own: Vec<f64> = rows.iter().map(|&row| weights[row]).collect();
        let (subjects, effective) = subjects_and_effective_size(rows, &ids, &weights);
        let mut cells: Vec<String> = keys.iter().zip(key).map(|((_, labels), &k)| labels[k as usize].clone()).collect();
        cells.extend([subjects as f64, effective, mean(&own)].map(rounded));
        cells.extend(QUANTILES.map(|(_, probability)| rounded(quantile(&mut own, probability))));
        cells
    };
    page.table(&header, groups.iter().map(line));
    page.line("`effective` is the number of equally weighted subjects that would give a mean as precise.");

    page.heading("Largest weights (--id shows all of a subject's rows, and --why explains them)");
    list(page, &[take(&table, &largest(&weights, (0..table.rows()).collect(), listed))]);
    Ok(())
}
