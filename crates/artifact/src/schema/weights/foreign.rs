//! Reads another tool's weights file, whose rows may come in any order, with the data or without.

use super::super::column_name;
use super::super::join::{describe, gather, join, place_of, same_number, subjects};
use super::columns::{KEYS, OFFSET, SAMPLING, averages, reserved};
use super::intervals;
use crate::codes;
use crate::table::{Column as Stored, Table, numeric};
use longmed_formula::format_number;
use longmed_mediation::{Column, Expanded, Sampling, distinct};
use longmed_message::{Result, limits, refuse};
use longmed_regression::gee::Variance;
use longmed_study::{CLUSTERS_IN_STRATUM, Choice, Covariate, FamilyName, Located, Study, Variable, sort_labels};
use std::sync::Arc;

/// A column of another tool's file, typed as the study and its own contents say.
fn infer(rows: &Table, column: &str, name: &str, study: &Study) -> Result<Variable> {
    let declared = study.data.levels.iter().find(|(own, _)| own.value == name).map(|(_, levels)| levels);
    let is_exposure = name == study.exposure.name;
    let categorical = declared.is_some()
        || study.data.categorical.iter().any(|own| own.value == name)
        || is_exposure && study.exposure.family == FamilyName::Multinomial
        || !matches!(rows.column(column)?, Stored::Numbers(_));
    if !categorical {
        return Ok(numeric(name));
    }

    let mut levels = match declared {
        Some(levels) => levels.iter().map(|level| level.value.clone()).collect(),
        None => sorted_labels(rows, column)?,
    };
    if let Some(reference) = study.exposure.reference.as_ref().filter(|_| is_exposure)
        && let Some(place) = levels.iter().position(|level| longmed_study::same_label(level, reference))
    {
        levels[..=place].rotate_right(1);
    }
    Ok(Variable { levels: Some(levels.into()), ..numeric(name) })
}

/// A column's labels, in their default order.
fn sorted_labels(rows: &Table, column: &str) -> Result<Vec<String>> {
    let labels = rows.labels(column)?.1;
    Ok(sort_labels(&labels).into_iter().map(|code| labels[code as usize].clone()).collect())
}

pub(super) fn rebuild(rows: &Table, study: &Study) -> Result<Expanded> {
    let ids: Arc<[String]> = sorted_labels(rows, "id")?.into();
    let subject_of = subjects(rows, &ids)?;
    if rows.rows() == 0 {
        refuse!(codes::CONTENT, "it has no rows");
    }
    let by_subject = |column: &str, variable: Variable| -> Result<Column> {
        let mut values = vec![f64::NAN; ids.len()];
        for (row, (subject, &value)) in subject_of.iter().zip(rows.values(column, &variable)?.iter()).enumerate() {
            let known =
                subject.map(|subject| &mut values[subject as usize]).filter(|known| known.is_nan() || **known == value);
            match known.filter(|_| !value.is_nan()) {
                Some(known) => *known = value,
                None => refuse!(
                    codes::CONTENT,
                    "`id` or `{column}` is missing at {}, or `{column}` changes within the subject",
                    describe(rows, &KEYS, row)
                ),
            }
        }
        Ok(Column { variable, values })
    };
    let exposure = by_subject("a", infer(rows, "a", &study.exposure.name, study)?)?;
    let mut covariates: Vec<(Covariate, Column)> = Vec::new();
    for covariate in Covariate::among(&study.model_covariates()) {
        let column = column_name(&covariate.label(), &reserved(study));
        let variable = infer(rows, &column, &covariate.name, study)?;
        covariates.push((covariate, by_subject(&column, variable)?));
    }
    let grouping = |name: &Located<String>| -> Result<Column> {
        let column = column_name(name, &reserved(study));
        by_subject(&column, Variable { levels: Some(rows.labels(&column)?.1), ..numeric(name) })
    };
    let (clusters, strata) =
        (study.data.cluster.as_ref().map(grouping).transpose()?, study.data.strata.as_ref().map(grouping).transpose()?);
    let numbers = |name: &str| by_subject(name, numeric(name));
    // The sampling weights are already in `weight`. Unless the fit averages, they only make the covariance design-based.
    let sampling_weights = match averages(study) {
        true => Some(numbers(SAMPLING)?.values),
        false => study.data.weights.as_ref().map(|_| vec![1.0; ids.len()]),
    };
    let sizes = if rows.has(CLUSTERS_IN_STRATUM) { Some(numbers(CLUSTERS_IN_STRATUM)?.values) } else { None };
    let sampling =
        Sampling::of_domain(ids.len(), sampling_weights, clusters, strata, sizes.as_deref(), study.lonely_psu)?;

    let t = rows.numbers("t")?;
    let times = distinct(&t);
    if times.len() > limits::WAVES {
        refuse!(codes::CONTENT, "`t` has {} values, more than the limit of {} waves", times.len(), limits::WAVES);
    }
    let visit = |row: usize| Some((row, subject_of[row]? as usize, place_of(t[row], &times)?));
    let visits = || (0..rows.rows()).filter_map(visit);
    // Without drop-out every subject has every wave.
    let some_leave = study.dropout.is_some() || study.observed.is_some() || study.survival.is_some();
    let mut starts: Vec<usize> = vec![if some_leave { 0 } else { times.len() }; ids.len() + 1];
    starts[0] = 0;
    visits().for_each(|(_, subject, wave)| starts[subject + 1] = starts[subject + 1].max(wave + 1));
    (1..starts.len()).for_each(|subject| starts[subject] += starts[subject - 1]);
    let (y, mut outcomes) = (rows.numbers("y")?, vec![f64::NAN; starts[ids.len()]]);
    visits().for_each(|(row, subject, wave)| outcomes[starts[subject] + wave] = y[row]);
    let mut offsets = Vec::new();
    if study.model.formula.has_offset() {
        let given = rows.numbers(OFFSET)?;
        if let Some(row) = given.iter().position(|offset| !offset.is_finite()) {
            refuse!(codes::CONTENT, "`{OFFSET}` is missing at {}", describe(rows, &KEYS, row));
        }
        offsets.resize(outcomes.len(), 0.0);
        visits().for_each(|(row, subject, wave)| offsets[starts[subject] + wave] = given[row]);
    }

    let is_binary = y.iter().all(|&y| y == 0.0 || y == 1.0 || y.is_nan());
    let variance = study.model.mean.variance;
    let fits = |y: f64| match variance {
        _ if y.is_nan() => study.observed.is_some(),
        Variance::Binomial => y == 0.0 || y == 1.0,
        Variance::Gaussian => y.abs() < 1e100,
        Variance::Poisson => y >= 0.0,
        Variance::Gamma => y > 0.0 || is_binary,
    };
    if let Some(row) = y.iter().position(|&y| !fits(y)) {
        refuse!(
            codes::CONTENT,
            "{} at {} does not fit the {} family",
            describe(rows, &["y"], row),
            describe(rows, &KEYS, row),
            variance.name()
        );
    }
    let a_star: Vec<f64> = if study.exposure.is_continuous() { Vec::new() } else { exposure.distinct() };
    let copies = if study.exposure.is_continuous() { study.exposure.copies } else { a_star.len() };
    if outcomes.len() * copies > 50 * rows.rows() {
        refuse!(codes::CONTENT, "it has far fewer rows than one for each `id`, `t` and `a_star`");
    }
    let mut table = Expanded {
        ids,
        times,
        starts,
        outcomes,
        offsets,
        event: None,
        exposure,
        copies,
        a_star,
        covariates,
        sampling,
        follow_up: None,
    };
    if study.exposure.is_continuous() {
        take_copies(rows, &mut table)?;
    }
    if study.survival.is_some() {
        table.follow_up = Some(intervals::follow_up(rows, &table)?);
    }
    Ok(table)
}

/// Sets each subject's values of a* to those of the rows at the first outcome wave.
pub(super) fn take_copies(rows: &Table, table: &mut Expanded) -> Result<()> {
    let (subject_of, times, values) = (subjects(rows, &table.ids)?, rows.numbers("t")?, rows.numbers("a_star")?);
    table.a_star = vec![f64::NAN; table.subjects() * table.copies];
    let mut taken: Vec<usize> = vec![0; table.subjects()];
    for row in (0..rows.rows()).filter(|&row| place_of(times[row], &table.times) == Some(0)) {
        if let Some(subject) =
            subject_of[row].map(|subject| subject as usize).filter(|&subject| taken[subject] < table.copies)
        {
            table.a_star[subject * table.copies + taken[subject]] = values[row];
            taken[subject] += 1;
        }
    }
    table.a_star.chunks_mut(table.copies).for_each(|copies| copies.sort_by(f64::total_cmp));
    Ok(())
}

/// Joins the rows to the table by key, and checks that they agree with it.
pub(super) fn matched(rows: &Table, table: &Expanded) -> Result<Vec<f64>> {
    let exposure = &table.exposure.variable;
    let (subject_of, times, a_star) =
        (subjects(rows, &table.ids)?, rows.numbers("t")?, rows.values("a_star", exposure)?);
    let slot_of = |row: usize| {
        let subject = subject_of[row]? as usize;
        let wave = place_of(times[row], &table.times).filter(|&wave| wave < table.visits(subject).len())?;
        Some((table.starts[subject] + wave) * table.copies + place_of(a_star[row], table.a_star_of(subject))?)
    };
    let name = |slot: usize| {
        let subject = table.starts.partition_point(|&start| start <= slot / table.copies) - 1;
        let t = format_number(table.times[slot / table.copies - table.starts[subject]]);
        let value = table.a_star_of(subject)[slot % table.copies];
        let a_star = if value.is_nan() { "for one more copy".to_owned() } else { exposure.spell(value) };
        format!("(id {}, t {t}, a_star {a_star})", table.ids[subject])
    };
    let order = join(rows, &KEYS, table.rows(), slot_of, name)?;
    drop((times, a_star));
    for column in ["a", "y"].into_iter().filter(|column| rows.has(column)) {
        let values = if column == "a" { rows.values(column, exposure)? } else { rows.numbers(column)? };
        let ours = |slot: usize, row: usize| {
            if column == "a" {
                table.exposure.values[subject_of[row].unwrap_or(0) as usize]
            } else {
                table.outcomes[slot / table.copies]
            }
        };
        if let Some((_, row)) = order.iter().map(|&row| row as usize).enumerate().find(|&(slot, row)| {
            !(same_number(values[row], ours(slot, row)) || values[row].is_nan() && ours(slot, row).is_nan())
        }) {
            refuse!(
                codes::CONTENT,
                "{} at {} is missing, or disagrees with the data or the subject's other rows. `a` is the observed exposure, and `y` \
                 the outcome as the model takes it.",
                describe(rows, &[column], row),
                describe(rows, &KEYS, row)
            );
        }
    }
    intervals::check(rows, &order, table)?;
    let is_allowed = |weight: f64| (0.0..1e150).contains(&weight);
    let weights = gather(rows, &KEYS, &order, "weight", is_allowed, "a finite number of at least 0")?;
    if let Some(slot) = (0..weights.len()).find(|&slot| weights[slot] > 0.0 && !table.has_outcome(slot)) {
        refuse!(
            codes::CONTENT,
            "`weight` must be 0 at {}, where the outcome is missing",
            describe(rows, &KEYS, order[slot] as usize)
        );
    }
    Ok(weights)
}
