//! The results as text for a terminal.

use crate::findings::{Findings, MAIN};
use crate::leaving::reasons;
use crate::numbers::{interval, p_value, spread, test_degrees};
use crate::series::{Course, side_by_side};
use crate::tables::untested;
use longmed_formula::format_number;
use longmed_mediation::effects::{Curves, Effect, EffectKind, Estimate, JointTest, Results, Scale};
use longmed_message::{Severity, count};

/// Lines of right-aligned columns. A table too wide for a terminal continues below, with its first column again.
fn grid(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0) + 2;
    let mut blocks = vec![vec![0]];
    for column in 1..rows[0].len() {
        let last = blocks.len() - 1;
        match blocks[last].iter().map(|&own| width(own)).sum::<usize>() + width(column) > 132 {
            true => blocks.push(vec![0, column]),
            false => blocks[last].push(column),
        }
    }
    let line = |row: &Vec<String>, block: &[usize]| {
        block.iter().map(|&column| format!("{:>1$}", row[column], width(column))).collect::<String>() + "\n"
    };
    blocks.iter().flat_map(|block| rows.iter().map(|row| line(row, block))).collect()
}

/// The heads and the rows of courses side by side, with a row for each time.
fn rows(findings: &Findings<'_>, courses: &[Course<'_>], scale: Scale) -> Vec<Vec<String>> {
    let heads = std::iter::once("t".to_owned()).chain(courses.iter().map(|course| course.name.clone())).collect();
    let row = |(t, cells): (f64, Vec<String>)| [vec![format_number(t)], cells].concat();

    std::iter::once(heads).chain(side_by_side(courses, findings.precision(scale)).into_iter().map(row)).collect()
}

/// A scale's name, and with a time to an event what t means on it.
fn scale_title(findings: &Findings<'_>, scale: Scale) -> String {
    let when = match scale {
        _ if !findings.is_survival() => "",
        Scale::Difference => " by each horizon t",
        _ if findings.has_constant_hazard_ratios() => " over the whole follow-up",
        _ => " from each wave t to the next",
    };
    format!("{}{when}", findings.scale_name(scale))
}

/// How the follow-up of a time to an event ended.
fn follow_up(findings: &Findings<'_>) -> String {
    let reasons = reasons(&findings.imputations[0].account.leaving);
    let counts: Vec<String> = reasons.iter().map(|reason| reason.counted(findings.counts())).collect();
    let mut text = format!("Follow-up: {}\n", counts.join(", "));

    if let Some(competing) = findings.competing() {
        text += &format!(
            "Competing event: {competing}. Hazard ratios are cause-specific, and risk differences include what acts through it.\n"
        );
    }
    text
}

fn proportional_hazards(curves: &Curves) -> String {
    let row = |(term, trend): &(String, Estimate)| {
        vec![term.clone(), interval(trend, spread([trend])), trend.p_value.map(p_value).unwrap_or_default()]
    };
    let heads = ["term", "change", "p"].map(str::to_owned).into();
    let rows: Vec<Vec<String>> = std::iter::once(heads).chain(curves.trends.iter().map(row)).collect();

    format!(
        "\nProportional hazards: the change of each log hazard ratio from the first event to the last\n{}",
        grid(&rows)
    )
}

fn heading(findings: &Findings<'_>) -> String {
    let mut text = format!(
        "\n{}: {} subjects, {}\n",
        findings.heading(),
        findings.counts().text(findings.imputations[0].account.analysed),
        count(findings.analysis.layout.times.len(), "wave"),
    );
    if let Some(subset) = &findings.study.subset {
        text += &format!("Only the subjects with {} are analysed.\n", subset.label());
    }
    if findings.is_unreviewed() {
        text += "A draft: nobody has reviewed the confounders.\n";
    }
    text
}

/// How the numbers were found.
fn method(findings: &Findings<'_>) -> String {
    let mut text = format!("\nEstimator: {}\n", findings.estimator_phrase());
    for input in &findings.run.foreign_inputs {
        text += &format!("Another tool replaced {}: {}\n", input.kind.program(), input.source);
    }
    text += &format!("{} intervals: {}\n", findings.level(), findings.method_phrase());
    if let Some(share) = findings.results.monte_carlo_share() {
        text += &format!("Monte Carlo error of the standard errors: at most {:.1}% of each\n", 100.0 * share);
    }

    for sentence in [findings.truncation(), findings.degrees_sentence(), findings.counts().sentence()].iter().flatten()
    {
        text += &format!("{sentence}\n");
    }
    if findings.is_survival() {
        text += &follow_up(findings);
    }
    text
}

/// For each comparison, the direct, indirect and total effects on the leading scales. The first table has the proportion
/// mediated too.
fn effects(findings: &Findings<'_>, results: &Results) -> String {
    let mut text = String::new();
    for &level in &findings.contrasts.others {
        for (place, &scale) in findings.leading_scales().iter().enumerate() {
            let courses = MAIN.map(|kind| Course::of_effect(findings, kind.title(), results, (level, kind, scale)));
            let mut rows = rows(findings, &courses, scale);

            let mut proportions = results.over_time(level, EffectKind::ProportionMediated, Scale::Difference);
            proportions.retain(|_| place == 0);
            let footnotes = add_proportions(&mut rows, &proportions, scale);

            let title = scale_title(findings, scale);
            text += &format!("\n{}: {title}\n{}{footnotes}", findings.comparison(level), grid(&rows));
        }
    }
    text
}

/// Adds a column of proportions mediated to a table of effects on a scale. Returns the footnotes that it needs.
fn add_proportions(rows: &mut [Vec<String>], proportions: &[&Effect], scale: Scale) -> String {
    let Some((heads, rows)) = rows.split_first_mut().filter(|_| !proportions.is_empty()) else { return String::new() };
    heads.push(EffectKind::ProportionMediated.title().to_owned());

    for row in rows {
        let proportion = proportions.iter().find(|proportion| format_number(proportion.t) == row[0]);
        let cell =
            |it: &&Effect| format!("{}{}", if it.flag.is_some() { "* " } else { "" }, interval(&it.estimate, 0.1));
        row.push(proportion.map(cell).unwrap_or_default());
    }

    let mut reasons: Vec<&str> = proportions.iter().filter_map(|proportion| proportion.flag).collect();
    reasons.dedup();
    // A flag gives one of two reasons or both, so different flags together give the two.
    if reasons.len() > 1 {
        reasons =
            vec!["the total effect is compatible with zero", "the direct and indirect effects have opposite signs"];
    }

    let mut footnotes = String::new();
    if scale != Scale::Difference {
        footnotes += "  The proportion is the indirect effect over the total, both as differences.\n";
    }
    if !reasons.is_empty() {
        footnotes += &format!("  * Unreliable: {}.\n", reasons.join(", or "));
    }
    footnotes
}

/// The other way to divide the total effect, unless the model has no interaction.
fn other_decomposition(findings: &Findings<'_>) -> String {
    let scale = findings.scales()[0];
    let of_level = |&level: &f64| {
        let course =
            |kind: EffectKind| Course::of_effect(findings, kind.title(), &findings.results, (level, kind, scale));
        format!(
            "\n{}: the other decomposition, in which the mediators change first ({})\n{}",
            findings.comparison(level),
            scale_title(findings, scale),
            grid(&rows(findings, &[EffectKind::TotalDirect, EffectKind::PureIndirect].map(course), scale))
        )
    };
    findings.contrasts.others.iter().filter(|_| findings.has_interaction()).map(of_level).collect()
}

fn by_mediator(findings: &Findings<'_>) -> String {
    let scale = Scale::Difference;
    let of_level = |&level: &f64| {
        format!(
            "\n{}: each mediator's part of the indirect effect, as a {}\n{}",
            findings.comparison(level),
            scale_title(findings, scale),
            grid(&rows(findings, &Course::of_mediators(findings, level, scale), scale))
        )
    };
    findings.contrasts.others.iter().filter(|_| !findings.by_mediator.is_empty()).map(of_level).collect()
}

/// For each comparison, a row for each estimator with its effects at the last time.
fn by_estimator(findings: &Findings<'_>) -> String {
    let scale = findings.scales()[0];
    let of_level = |&level: &f64| {
        let courses = MAIN.map(|kind| Course::of_estimators(findings, level, kind, scale));
        let &(last, _) = courses[0].first()?.points.last()?;
        let cell = |course: &Course<'_>| {
            course.points.last().map(|(_, estimate)| interval(estimate, findings.precision(scale))).unwrap_or_default()
        };
        let row = |place: usize| {
            let cells = courses.iter().map(|courses| cell(&courses[place]));
            std::iter::once(courses[0][place].name.to_lowercase()).chain(cells).collect()
        };

        let heads = std::iter::once("estimator").chain(MAIN.map(EffectKind::title)).map(str::to_owned).collect();
        let rows: Vec<Vec<String>> = std::iter::once(heads).chain((0..courses[0].len()).map(row)).collect();
        Some(format!(
            "\n{}: {} under each estimator, {} {}, with sandwich intervals\n{}",
            findings.comparison(level),
            findings.scale_name(scale),
            if findings.is_survival() { "by" } else { "at" },
            findings.wave(last),
            grid(&rows)
        ))
    };
    findings.contrasts.others.iter().filter_map(of_level).collect()
}

fn test_line(findings: &Findings<'_>, test: &JointTest) -> String {
    let name = if findings.has_degrees() { "F" } else { "chi-square" };
    let result = match (test.statistic, test.p_value) {
        (Some(statistic), Some(p)) => {
            let sign = if p < 0.001 { "" } else { "= " };
            format!("{name} {statistic:.2} on {} df, p {sign}{}", test_degrees(test), p_value(p))
        }
        _ => untested(test).unwrap_or_default().to_owned(),
    };
    format!("  {:<36}{result}\n", test.hypothesis)
}

/// The text of summary.txt. It ends with the warnings, the gravest first, so that a terminal still shows them.
pub(crate) fn text(findings: &Findings<'_>) -> String {
    let mut text = heading(findings) + &effects(findings, &findings.results) + &method(findings);
    text += &other_decomposition(findings);
    for (label, results) in &findings.at {
        text += &format!("\nAt {label}{}", effects(findings, results));
    }
    text += &by_mediator(findings);
    text += &by_estimator(findings);

    text.extend(findings.analysis.curves.iter().filter(|curves| !curves.trends.is_empty()).map(proportional_hazards));
    text += if findings.is_survival() { "\nJoint Wald tests, of the hazard ratios\n" } else { "\nJoint Wald tests\n" };
    text.extend(findings.results.tests.iter().map(|test| test_line(findings, test)));
    text +=
        "\nreport.html has the rest. Every scale is in effects.csv, and what each effect compares is in means.csv.\n";

    for note in findings.notes.iter().filter(|note| note.severity > Severity::Notice) {
        let label = if note.severity == Severity::Critical { "CRITICAL" } else { "Warning" };
        text += &format!("\n{label}: {} [{}]\n", note.message, note.code);
    }
    text
}
