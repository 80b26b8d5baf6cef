//! Each diagnostic as a tidy table.

use crate::columns::Tidy;
use crate::disclosure::Counts;
use crate::findings::Findings;
use crate::leaving::reasons_after;
use crate::wording::weighting_name;
use longmed_artifact::{Column, Table};
use longmed_diagnostics::Diagnostics;
use longmed_diagnostics::balance::Balance;
use longmed_diagnostics::description::{Described, Row, Summary};
use longmed_diagnostics::distributions::Distribution;
use longmed_diagnostics::ladder::Rung;
use longmed_diagnostics::mediators::MediatorCheck;
use longmed_diagnostics::overlap::Overlap;
use longmed_diagnostics::paths::Path;
use longmed_mediation::chain::StepBalance;
use longmed_study::Choice;

impl<T> Tidy<T> {
    /// The columns that name an effect, as in effects.csv.
    fn effect(self, findings: &Findings<'_>, pick: impl Fn(&T) -> (f64, f64, &'static str)) -> Self {
        self.number("t", |row| pick(row).0)
            .exposure("a", findings, |row| pick(row).1)
            .exposure("a_ref", findings, |_| findings.contrasts.reference)
            .word("effect", |row| pick(row).2)
    }

    /// The columns that name a step of the chain.
    fn step(self, findings: &Findings<'_>, pick: impl Fn(&T) -> &StepBalance) -> Self {
        self.exposure("a", findings, |row| pick(row).pair.0)
            .exposure("a_star", findings, |row| pick(row).pair.1)
            .number("t", |row| pick(row).t)
            .word("step", |row| pick(row).kind.name())
    }
}

/// Each table with its file's stem.
pub(crate) fn tables(findings: &Findings<'_>, diagnostics: &Diagnostics) -> Vec<(&'static str, Table)> {
    let counts = findings.counts();
    let description = &diagnostics.description;
    let cells = || {
        Tidy::of(diagnostics.cells.iter().flat_map(|cells| &cells.cells))
            .number("t", |cell| cell.t)
            .word("a", |cell| &diagnostics.groups.labels[cell.pair.0])
            .word("a_star", |cell| &diagnostics.groups.labels[cell.pair.1])
    };
    let sizes = cells()
        .count("subjects", counts, |cell| cell.subjects)
        .number("effective_size", |cell| counts.effective(cell.effective))
        .number("mean_mediator_weight", |cell| cell.mediator);
    let fit = cells()
        .number("weighted_mean", |cell| cell.observed)
        .number("fitted_mean", |cell| cell.fitted)
        .number("std_error", |cell| cell.std_error);
    let influence = Tidy::of(diagnostics.influence.iter().flat_map(|influence| &influence.subjects))
        .word("id", |row| &row.id)
        .effect(findings, |row| (row.t, row.a, row.kind.name()))
        .number("change", |row| row.change)
        .number("change_in_std_errors", |row| row.shift)
        .number("largest_weight", |row| row.largest_weight)
        .table;
    let has_weights = diagnostics.cells.is_ok();
    let has_steps = !diagnostics.steps.is_empty();
    let tables = [
        ("flow", Some(flow(findings))),
        ("baseline", Some(described(findings, description.baseline.iter(), false))),
        ("observed", Some(described(findings, description.mediators.iter().chain([&description.outcome]), true))),
        ("overlap", diagnostics.overlap.as_ref().ok().map(overlap)),
        ("balance", diagnostics.balance.as_ref().ok().map(|own| balance(findings, own))),
        ("weight_quantiles", has_weights.then(|| quantiles(counts, &diagnostics.distributions))),
        ("weight_histograms", has_weights.then(|| histograms(counts, &diagnostics.distributions))),
        ("effective_size", has_weights.then_some(sizes.table)),
        ("model_fit", (has_weights && !findings.is_survival()).then_some(fit.table)),
        ("mediator_checks", diagnostics.mediators.as_ref().ok().map(|checks| mediator_checks(findings, checks))),
        ("step_sizes", has_steps.then(|| step_sizes(findings, &diagnostics.steps))),
        ("step_balance", has_steps.then(|| step_balance(findings, &diagnostics.steps))),
        ("truncation", diagnostics.ladder.as_ref().ok().map(|rungs| ladder(findings, rungs))),
        ("influential_subjects", diagnostics.influence.is_ok().then_some(influence)),
        ("weight_models", Some(weight_models(diagnostics)).filter(|table| table.rows() > 0)),
    ];
    let placed = |mut table: Table| {
        if let Some(number) = findings.imputations[0].imputation {
            table.columns.insert(0, ("imputation".to_owned(), Column::integers(vec![i64::from(number); table.rows()])));
        }
        table
    };
    let tables = tables.into_iter().filter_map(|(name, table)| Some((name, placed(table?))));
    let pooled = [
        ("exposure_on_mediators", exposure_effects(findings)),
        ("mediators_with_outcome", associations(findings)),
        ("e_values", e_values(findings, diagnostics)),
    ];
    tables.chain(pooled).collect()
}

/// A row for each variable, level and exposure group, and with `by_wave` for each wave. Everyone's row has no `a`.
fn described<'a>(findings: &'a Findings<'_>, variables: impl Iterator<Item = &'a Described>, by_wave: bool) -> Table {
    let labels = &findings.analysis.diagnostics.groups.labels;
    let counts = findings.counts();

    let mut rows: Vec<(&Described, &Row, &str, &Summary)> = Vec::new();
    for (variable, row) in variables.flat_map(|variable| variable.rows.iter().map(move |row| (variable, row))) {
        let groups = labels.iter().map(String::as_str).chain([""]).zip(&row.groups);
        rows.extend(groups.map(|(group, summary)| (variable, row, group, summary)));
    }

    Tidy::of(rows)
        .word("variable", |&(variable, ..)| &variable.name)
        .number_if(by_wave, "t", |(_, row, ..)| row.t)
        .word("level", |&(_, row, ..)| row.level.as_deref().unwrap_or_default())
        .word("a", |&(_, _, group, _)| group)
        .count("subjects", counts, |(.., summary)| summary.observed)
        .count("missing", counts, |(.., summary)| summary.missing)
        .count("count", counts, |(.., summary)| summary.count)
        .number("mean", |(.., summary)| summary.mean)
        .number("sd", |(.., summary)| summary.deviation)
        .table
}

/// The columns that name a mediator's level at a wave.
fn path_keys(paths: &[Path]) -> Tidy<&Path> {
    Tidy::of(paths)
        .word("mediator", |&path| &path.mediator)
        .number("t", |path| path.t)
        .word("level", |&path| path.level.as_deref().unwrap_or_default())
}

fn path_estimates(findings: &Findings<'_>, keys: Tidy<&Path>) -> Table {
    keys.count("subjects", findings.counts(), |path| path.subjects)
        .interval(|path| path.estimate)
        .number("p_value", |path| path.estimate?.p_value)
        .table
}

fn exposure_effects(findings: &Findings<'_>) -> Table {
    let reference = findings.contrasts.reference;
    let keys = path_keys(&findings.analysis.paths.exposure_effects)
        .exposure("a", findings, |path| path.a.unwrap_or(reference))
        .exposure("a_ref", findings, |_| reference);

    path_estimates(findings, keys)
}

fn associations(findings: &Findings<'_>) -> Table {
    let paths = &findings.analysis.paths;
    let keys = path_keys(&paths.associations)
        .word("level_ref", |&path| path.reference_level.as_deref().unwrap_or_default())
        .number("t_outcome", |path| path.outcome_t)
        .word("scale", |_| if paths.ratio.is_some() { "ratio" } else { "difference" });

    path_estimates(findings, keys)
}

fn e_values(findings: &Findings<'_>, diagnostics: &Diagnostics) -> Table {
    let tidy = Tidy::of(&diagnostics.e_values.rows)
        .effect(findings, |row| (row.t, row.a, row.kind.name()))
        .word("conversion", |_| diagnostics.e_values.conversion.name())
        .number("ratio", |row| row.ratio[0])
        .number("conf_low", |row| row.ratio[1])
        .number("conf_high", |row| row.ratio[2])
        .number("e_value", |row| row.of_estimate)
        .number("e_value_limit", |row| row.of_limit);
    tidy.method(findings, |_| None).table
}

fn mediator_checks(findings: &Findings<'_>, checks: &[MediatorCheck]) -> Table {
    let label = |group: Option<usize>| group.map_or("", |group| &findings.analysis.diagnostics.groups.labels[group]);
    Tidy::of(checks)
        .word("mediator", |check| &check.mediator)
        .number("t", |check| check.t)
        .word("statistic", |check| check.statistic.name())
        .word("a", |check| label(check.a))
        .word("a_star", |check| label(check.a_star))
        .number("level", |check| check.level.map(|level| level as f64))
        .count("subjects", findings.counts(), |check| check.subjects)
        .number("observed", |check| check.observed)
        .number("expected", |check| check.expected)
        .number("std_error", |check| check.std_error)
        .table
}

fn step_sizes(findings: &Findings<'_>, steps: &[StepBalance]) -> Table {
    Tidy::of(steps)
        .step(findings, |step| step)
        .count("members", findings.counts(), |step| step.members)
        .number("effective_size", |step| findings.counts().effective(step.effective))
        .table
}

fn step_balance(findings: &Findings<'_>, steps: &[StepBalance]) -> Table {
    Tidy::of(steps.iter().flat_map(|step| step.terms.iter().map(move |term| (step, term))))
        .step(findings, |(step, _)| step)
        .word("term", |&(_, term)| &term.term)
        .number("added", |(_, term)| term.added)
        .number("before", |(_, term)| term.before)
        .number("after", |(_, term)| term.after)
        .table
}

fn weight_models(diagnostics: &Diagnostics) -> Table {
    let fits = diagnostics.models.iter().flat_map(|(_, fits)| fits.iter().flatten());
    Tidy::of(fits.flat_map(|fit| (0..fit.names.len()).map(move |i| (fit, i))))
        .word("model", |&(fit, _)| &fit.model)
        .number("t", |(fit, _)| fit.t)
        .word("level", |&(fit, i)| fit.names[i].level.as_deref().unwrap_or_default())
        .word("term", |&(fit, i)| &fit.names[i].term)
        .number("estimate", |&(fit, i)| fit.estimates[i])
        .number("std_error", |&(fit, i)| fit.estimates[i].filter(|_| !fit.diverging[i]).map(|_| fit.std_error(i)))
        .column("diverging", |rows| Column::Flags(rows.iter().map(|&(fit, i)| fit.diverging[i]).collect()))
        .table
}

fn flow(findings: &Findings<'_>) -> Table {
    let account = &findings.imputations[0].account;
    let mut rows = vec![("read", "", None, account.read), ("incomplete", "", None, account.incomplete)];
    rows.extend(account.lacking.iter().map(|lack| ("lacking", lack.column.as_str(), None, lack.subjects)));
    let occasional = [
        ("outside_subset", account.outside_subset),
        ("incomplete_dead", account.incomplete_dead),
        ("never_at_risk", account.never_at_risk),
    ];
    rows.extend(occasional.into_iter().filter(|(_, count)| *count > 0).map(|(step, count)| (step, "", None, count)));
    rows.extend([("zero_weight", "", None, account.zero_weight), ("analysed", "", None, account.analysed)]);

    let times = &findings.analysis.layout.times;
    rows.extend(times.iter().zip(&account.present).map(|(&t, &present)| ("present", "", Some(t), present)));
    for (wave, &t) in times.iter().enumerate() {
        rows.extend(reasons_after(account, wave).into_iter().map(|reason| (reason.name, "", Some(t), reason.subjects)));
    }

    let tidy = Tidy::of(rows).word("step", |row| row.0).word("column", |row| row.1.replace('`', ""));
    tidy.number("t", |row| row.2).count("subjects", findings.counts(), |row| row.3).table
}

fn overlap(overlap: &Overlap) -> Table {
    let groups = overlap.scores.iter().flat_map(|score| (0..overlap.groups.len()).map(move |group| (score, group)));
    Tidy::of(groups.flat_map(|(score, group)| (0..score.edges.len() - 1).map(move |bin| (score, group, bin))))
        .word("score", |&(score, ..)| &score.name)
        .word("group", |&(_, group, _)| &overlap.groups[group])
        .number("low", |&(score, _, bin)| score.edges[bin])
        .number("high", |&(score, _, bin)| score.edges[bin + 1])
        .number("share", |&(score, group, bin)| score.shares[group][bin])
        .table
}

fn balance(findings: &Findings<'_>, balance: &Balance) -> Table {
    let tidy = Tidy::of(balance.rows.iter().flat_map(|row| (0..row.values.len()).map(move |place| (row, place))));
    let spell = |level: Option<f64>| level.map(|level| findings.exposure.spell(level)).unwrap_or_default();
    tidy.word("covariate", |&(row, _)| &row.covariate)
        .word("level", |&(row, _)| row.level.as_deref().unwrap_or_default())
        .word("a", |(row, _)| spell(row.a))
        .word("a_ref", |(row, _)| spell(row.a.map(|_| findings.contrasts.reference)))
        .word("weighting", |&(_, place)| weighting_name(balance.weightings[place]))
        .word("measure", |(row, _)| if row.a.is_some() { "standardised_difference" } else { "correlation" })
        .number("value", |&(row, place)| row.values[place])
        .table
}

fn quantiles(counts: Counts, distributions: &[Distribution]) -> Table {
    let tidy = Tidy::of(distributions.iter().flat_map(|own| own.summaries.iter().map(|summary| (own.factor, summary))))
        .word("weight", |(factor, _)| factor.name())
        .number("t", |(_, summary)| summary.t)
        .count("count", counts, |(_, summary)| summary.count)
        .number("mean", |(_, summary)| summary.mean);
    let names = ["min", "p1", "p25", "median", "p75", "p99", "max"].into_iter().enumerate();
    names.fold(tidy, |tidy, (place, name)| tidy.number(name, |(_, summary)| summary.quantiles[place])).table
}

fn histograms(counts: Counts, distributions: &[Distribution]) -> Table {
    Tidy::of(distributions.iter().flat_map(|own| (0..own.counts.len()).map(move |bin| (own, bin))))
        .word("weight", |(own, _)| own.factor.name())
        .number("low", |&(own, bin)| if bin == 0 { 0.0 } else { own.edges[bin] })
        .number("high", |&(own, bin)| own.edges[bin + 1])
        .count("count", counts, |&(own, bin)| own.counts[bin])
        .table
}

fn ladder(findings: &Findings<'_>, rungs: &[Rung]) -> Table {
    Tidy::of(rungs.iter().flat_map(|rung| rung.effects.iter().flatten().map(move |moved| (rung, moved))))
        .word("truncate_on", |(rung, _)| rung.truncation.on.name())
        .number("quantile", |(rung, _)| rung.truncation.quantile)
        .number("cap", |(rung, _)| rung.cap)
        .effect(findings, |(_, moved)| (moved.t, moved.a, moved.kind.name()))
        .word("scale", |_| findings.model_scale().name())
        .number("estimate", |(_, moved)| moved.estimate)
        .number("change_in_std_errors", |(_, moved)| moved.shift)
        .table
}
