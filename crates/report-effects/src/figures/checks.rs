//! The figures of the diagnostics.

use super::panels::{LEVELS_SHOWN, Track, dots, figure, four_pairs, over_waves, shown_levels};
use super::results::{effect_axis, mean_axis};
use crate::findings::{Findings, MAIN};
use crate::numbers::exact_percent;
use crate::wording::{effect_name, null};
use longmed_chart::{Axis, Figure, Mark, Panel, Point, Series, Style};
use longmed_diagnostics::balance::{BALANCED, Balance, Imbalance, Weighting};
use longmed_diagnostics::cells::{Cell, WeightedCells};
use longmed_diagnostics::distributions::{Distribution, Factor};
use longmed_diagnostics::ladder::Rung;
use longmed_diagnostics::overlap::{Overlap, Score};
use longmed_diagnostics::summaries::normal_interval;
use longmed_study::Truncated;

/// A Love plot keeps this many covariates, the least balanced.
const COVARIATES_SHOWN: usize = 50;

fn percent_axis(label: &str) -> Axis {
    Axis { limits: Some((0.0, f64::INFINITY)), ..Axis::linear(label).covering(0.0) }
}

/// The sentence that goes with a histogram under `min_count`, after a space.
fn thin_bars(findings: &Findings<'_>) -> String {
    let sentence = |least: usize| format!(" Bars of fewer than {least} are left out, and the others are rounded.");
    findings.study.min_count.map(sentence).unwrap_or_default()
}

pub(super) fn weights(findings: &Findings<'_>, distributions: &[Distribution]) -> Figure {
    let panel = |own: &Distribution| {
        let shown = |count: usize| findings.counts().number(count).unwrap_or(0) as f64;
        let total = shown(own.counts.iter().sum()).max(1.0);
        let heights: Vec<f64> = own.counts.iter().map(|&count| 100.0 * shown(count) / total).collect();
        let title = match (own.factor, findings.study.weights.truncation) {
            (Factor::Truncated, Some(truncation)) => {
                let capped = if truncation.on == Truncated::Final { "" } else { "exposure weight " };
                format!("Final, {capped}capped at the {} quantile", exact_percent(truncation.quantile))
            }
            (Factor::Final, Some(_)) => "Final, untruncated".to_owned(),
            (factor, _) => factor.title().to_owned(),
        };
        let unit = match own.factor {
            Factor::Exposure => "% of subjects",
            Factor::Dropout => "% of visits",
            _ => "% of rows",
        };
        let histogram = Mark::Histogram { label: String::new(), style: Style(0), edges: own.edges.clone(), heights };
        Panel { title, x: Axis::log("Weight (log scale)"), y: percent_axis(unit), marks: vec![histogram] }
    };
    let mut panels: Vec<Panel> = distributions.iter().map(panel).collect();
    // The final weights before and after truncation get one range, so that the eye can compare them.
    if let Some(place) = distributions.iter().position(|own| own.factor == Factor::Truncated) {
        panels[place].x.covers.clone_from(&distributions[place.saturating_sub(1)].edges);
    }
    let note =
        format!("Each panel covers all waves, and its first bar includes any smaller weights.{}", thin_bars(findings));
    Figure { shared: false, ..figure(findings, "Distributions of the weights", panels, &note) }
}

pub(super) fn overlap(findings: &Findings<'_>, overlap: &Overlap) -> Figure {
    let name = &findings.study.exposure.name;
    let labelled = |text: &str| text.replacen(name, &findings.exposure_label(), 1);
    let panel = |score: &Score| {
        let groups = overlap.groups.iter().zip(&score.shares).take(LEVELS_SHOWN).enumerate();
        let marks = groups.map(|(place, (label, shares))| Mark::Histogram {
            label: labelled(label),
            style: Style(place),
            edges: score.edges.clone(),
            heights: shares.iter().map(|share| if share.is_nan() { 0.0 } else { 100.0 * share }).collect(),
        });
        let title = score.name.split_once(" of ").map(|(measure, of)| format!("{measure} of {}", labelled(of)));
        let x = Axis { limits: overlap.rare.map(|_| (0.0, 1.0)), ..Axis::linear(title.unwrap_or_default()) };
        Panel { title: String::new(), x, y: percent_axis("% of the group"), marks: marks.collect() }
    };
    let panels: Vec<Panel> = overlap.scores.iter().take(LEVELS_SHOWN).map(panel).collect();
    Figure { shared: false, ..figure(findings, "Overlap of the exposure groups", panels, &thin_bars(findings)) }
}

pub(super) fn balance(findings: &Findings<'_>, balance: &Balance) -> Figure {
    let continuous = findings.study.exposure.is_continuous();
    let has_chain = findings.study.capabilities().chain;
    let mut note = format!("Dashed lines are at 0 and ±{BALANCED}.");
    let levels: Vec<Option<f64>> =
        if continuous { vec![None] } else { shown_levels(findings).iter().copied().map(Some).collect() };
    if balance.rows.iter().filter(|row| row.a == levels[0]).count() > COVARIATES_SHOWN {
        note += &format!(" Only the {COVARIATES_SHOWN} least balanced are shown.");
    }
    if findings.study.min_count.is_some() {
        note += " A level with a hidden count has no points.";
    }
    let panel = |level: Option<f64>| {
        let mut rows: Vec<&Imbalance> = balance.rows.iter().filter(|row| row.a == level).collect();
        if rows.len() > COVARIATES_SHOWN {
            let size = |row: &Imbalance| row.values.iter().flatten().fold(0.0, |most, x| x.abs().max(most));
            rows.sort_by(|left, right| size(right).total_cmp(&size(left)));
            rows.truncate(COVARIATES_SHOWN);
        }
        let series = balance.weightings.iter().enumerate().map(|(place, weighting)| {
            let (label, style) = match weighting {
                Weighting::Before if balance.weightings.len() == 1 => ("Unadjusted", Style(1)),
                Weighting::Before => ("Before weighting", Style(1)),
                Weighting::Exposure if has_chain => ("After the baseline step", Style(0)),
                Weighting::Exposure => ("With exposure weights", Style(0)),
                Weighting::LastWave => ("As analysed at the last wave", Style(2)),
            };
            let point = |(y, row): (usize, &&Imbalance)| {
                Some(Point { hollow: *weighting != Weighting::Exposure, ..Point::at(row.values[place]?, y as f64) })
            };
            dots(label, style, rows.iter().enumerate().filter_map(point))
        });
        let correlation = format!("Correlation with {}", findings.exposure_label());
        Panel {
            title: level.map(|level| findings.comparison(level)).unwrap_or_default(),
            x: Axis::linear(if continuous { &correlation } else { "Standardised difference" }),
            y: Axis::categories("", rows.iter().map(|row| findings.level_label(&row.covariate, row.level.as_deref()))),
            marks: [-BALANCED, 0.0, BALANCED].map(Mark::Vertical).into_iter().chain(series).collect(),
        }
    };
    figure(findings, "Covariate balance", levels.into_iter().map(panel).collect(), &note)
}

/// A panel for each group other than the reference, with a track for each of its four pairs that has points.
fn by_pair(
    findings: &Findings<'_>,
    cells: &WeightedCells,
    axis: &Axis,
    line: Option<f64>,
    point: impl Fn(&Cell) -> Option<Point>,
) -> Vec<Panel> {
    let groups = &findings.analysis.diagnostics.groups;
    let panel = |group: usize| -> Option<Panel> {
        let tracks = four_pairs(group, groups.reference).into_iter().enumerate().map(|(place, pair)| Track {
            label: groups.pair(pair),
            style: Style(place),
            points: cells.over_time(pair).filter_map(&point).collect(),
        });
        let tracks: Vec<Track> = tracks.filter(|track| !track.points.is_empty()).collect();
        let title = if groups.count() > 2 { findings.comparison(groups.levels[group]) } else { String::new() };
        (!tracks.is_empty()).then(|| over_waves(findings, title, axis.clone(), line, tracks))
    };
    (0..groups.count()).filter(|&group| group != groups.reference).take(LEVELS_SHOWN).filter_map(panel).collect()
}

pub(super) fn effective_size(findings: &Findings<'_>, cells: &WeightedCells) -> Figure {
    let axis = percent_axis("Effective size, % of subjects").covering(100.0);
    let point = |cell: &Cell| Some(Point::at(cell.t, 100.0 * cell.effective / cell.subjects as f64));
    figure(findings, "Effective sample size", by_pair(findings, cells, &axis, None, point), "")
}

pub(super) fn mediator_weight(findings: &Findings<'_>, cells: &WeightedCells) -> Figure {
    let axis = Axis::linear("Mean mediator weight").covering(0.9).covering(1.1);
    let varies = |cell: &Cell| findings.study.exposure.is_continuous() || cell.pair.0 != cell.pair.1;
    let point = |cell: &Cell| Some(Point::at(cell.t, cell.mediator.filter(|_| varies(cell))?));
    figure(findings, "Mean mediator weight", by_pair(findings, cells, &axis, Some(1.0), point), "")
}

pub(super) fn model_fit(findings: &Findings<'_>, cells: &WeightedCells) -> Figure {
    let axis = mean_axis(findings);
    let groups = &findings.analysis.diagnostics.groups;
    let panel = |pair: (usize, usize)| {
        let observed = cells.over_time(pair).map(|cell| Point {
            interval: Some(normal_interval(cell.observed, cell.std_error, findings.study.variance.level)),
            ..Point::at(cell.t, cell.observed)
        });
        let fitted = cells.over_time(pair).map(|cell| Point::at(cell.t, cell.fitted));
        let tracks: Vec<Track> = vec![
            Track { label: "Model".to_owned(), style: Style(0), points: fitted.collect() },
            Track { label: "Weighted mean".to_owned(), style: Style(2), points: observed.collect() },
        ];
        let mut panel = over_waves(findings, groups.pair(pair), axis.clone(), None, tracks);
        if let [Mark::Series(model), Mark::Series(data)] = &mut panel.marks[..] {
            (model.markers, model.shift, data.line, data.shift) = (!model.line, 0.0, false, 0.0);
        }
        panel
    };
    let r = groups.reference;
    let others = (0..groups.count()).filter(|&x| x != r).take(LEVELS_SHOWN).flat_map(|x| [(r, x), (x, r), (x, x)]);
    let pairs = std::iter::once((r, r)).chain(others).filter(|&pair| cells.over_time(pair).next().is_some());
    let note = format!(
        "Bars are {} intervals of the weighted means, and ignore the estimation of the weights.",
        findings.level()
    );
    figure(findings, "The natural effect model against the weighted means", pairs.map(panel).collect(), &note)
}

pub(super) fn truncation(findings: &Findings<'_>, rungs: &[Rung]) -> Figure {
    let last = findings.times[findings.times.len() - 1];
    let scale = findings.model_scale();
    let name = |rung: &Rung| {
        if rung.cap.is_some() { exact_percent(rung.truncation.quantile).replace('%', "") } else { "None".to_owned() }
    };
    let when = if findings.has_constant_hazard_ratios() { String::new() } else { findings.at_wave(last) };
    let capped = if rungs[0].truncation.on == Truncated::Final { "Final" } else { "Exposure" };
    let panel = |&level: &f64| {
        let series = MAIN.into_iter().enumerate().map(|(place, kind)| {
            let points = rungs.iter().enumerate().filter_map(|(x, rung)| {
                let moved = rung.effects.iter().flatten().find(|it| (it.t, it.a, it.kind) == (last, level, kind))?;
                Some(Point { hollow: !rung.chosen, ..Point::at(x as f64, moved.estimate) })
            });
            let (label, points) = (effect_name(kind), points.collect());
            Mark::Series(Series { label, style: Style(place), points, line: true, markers: true, shift: 0.0 })
        });
        Panel {
            title: findings.comparison(level) + &when,
            x: Axis::categories(format!("{capped} weights capped at percentile"), rungs.iter().map(name)),
            y: effect_axis(findings, scale),
            marks: std::iter::once(Mark::Horizontal(null(scale))).chain(series).collect(),
        }
    };
    let panels: Vec<Panel> = shown_levels(findings).iter().map(panel).collect();
    figure(findings, "The estimates as truncation tightens", panels, "Filled points are the study's own choice.")
}
