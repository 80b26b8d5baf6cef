//! The values for the section on what could change the answer.

use super::values::{AtWave, Check, time, typeset};
use crate::figures::shown_levels;
use crate::findings::{Findings, MAIN};
use crate::numbers::{brief, exact_percent, interval, p_value, rounded, signed, spread};
use crate::wording::effect_name;
use longmed_diagnostics::Diagnostics;
use longmed_diagnostics::evalues::{Conversion, EValues};
use longmed_diagnostics::influence::{Influence, NOTABLE};
use longmed_diagnostics::ladder::Rung;
use longmed_mediation::effects::{EffectKind, Estimate};
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Sensitivity {
    ladder: Check<Vec<RungRow>>,
    /// The move, in standard errors, above which a subject is counted.
    notable_move: String,
    influence: Check<Vec<InfluenceRow>>,
    /// `None` unless the study lets the report name subjects.
    influential: Option<Vec<SubjectRow>>,
    /// Between the model and a weighted mean, in standard errors.
    largest_gap: Option<AtWave>,
    /// Whether terms that the natural effect model lacks could be tested.
    terms_tested: bool,
    /// With a time to an event, the check of proportional hazards.
    trends: Vec<TrendRow>,
    e_values: Vec<EValueTable>,
    /// How an effect becomes a risk ratio.
    conversion: &'static str,
}

#[derive(Serialize)]
struct RungRow {
    quantile: String,
    /// `None` for untruncated weights.
    cap: Option<String>,
    /// Whether it is the study's own truncation.
    chosen: bool,
    /// Of the direct, indirect and total effect, or `None` if the model could not be fitted.
    moves: Option<[String; 3]>,
}

#[derive(Serialize)]
struct InfluenceRow {
    effect: String,
    largest_move: String,
    notable_subjects: usize,
}

#[derive(Serialize)]
struct SubjectRow {
    id: String,
    effect: String,
    level: String,
    t: String,
    shift: String,
    largest_weight: String,
}

#[derive(Serialize)]
struct TrendRow {
    term: String,
    change: String,
    p: String,
}

#[derive(Serialize)]
struct EValueTable {
    comparison: String,
    waves: Vec<EValueRow>,
}

/// For each effect that has them, its ratio and then its E-values.
#[derive(Serialize)]
struct EValueRow {
    t: String,
    direct: Option<[String; 2]>,
    indirect: Option<[String; 2]>,
}

impl Sensitivity {
    pub fn new(findings: &Findings<'_>, diagnostics: &Diagnostics) -> Self {
        let influential = diagnostics.influence.iter().flat_map(|it| &it.subjects).map(|subject| SubjectRow {
            id: subject.id.clone(),
            effect: effect_name(subject.kind),
            level: findings.exposure.spell(subject.a),
            t: time(subject.t),
            shift: typeset(signed(subject.shift)),
            largest_weight: subject.largest_weight.map(|weight| typeset(brief(weight))).unwrap_or_default(),
        });
        let worst_fit = diagnostics.cells.as_ref().ok().and_then(|cells| cells.worst_fit());
        let e_values = &diagnostics.e_values;

        Self {
            ladder: Check::new(&diagnostics.ladder, |rungs| rungs.iter().map(rung_row).collect()),
            notable_move: NOTABLE.to_string(),
            influence: Check::new(&diagnostics.influence, influence_rows),
            terms_tested: diagnostics.terms_tested,
            influential: findings.study.report.subjects.then(|| influential.collect()),
            largest_gap: worst_fit
                .map(|(cell, gap)| AtWave { value: format!("{gap:.1}"), wave: findings.wave(cell.t) }),
            trends: findings.analysis.curves.iter().flat_map(|curves| &curves.trends).map(trend_row).collect(),
            e_values: shown_levels(findings).iter().map(|&level| e_value_table(findings, e_values, level)).collect(),
            conversion: match e_values.conversion {
                Conversion::Reported => "reported",
                Conversion::Means => "means",
                Conversion::Standardised => "standardised",
            },
        }
    }
}

fn influence_rows(influence: &Influence) -> Vec<InfluenceRow> {
    let row = |(kind, (shift, count)): (EffectKind, (f64, usize))| InfluenceRow {
        effect: effect_name(kind),
        largest_move: typeset(format!("{shift:.2}")),
        notable_subjects: count,
    };
    MAIN.into_iter().zip(influence.largest).map(row).collect()
}

fn trend_row((term, change): &(String, Estimate)) -> TrendRow {
    TrendRow {
        term: term.clone(),
        change: typeset(interval(change, spread([change]))),
        p: change.p_value.map(p_value).unwrap_or_default(),
    }
}

fn rung_row(rung: &Rung) -> RungRow {
    let moves = rung.effects.as_ref().ok().map(|effects| {
        MAIN.map(|kind| {
            let shifts = effects.iter().filter(|moved| moved.kind == kind).filter_map(|moved| moved.shift);
            let largest = shifts.max_by(|left, right| left.abs().total_cmp(&right.abs()));
            largest.filter(|_| !rung.chosen).map(|shift| typeset(signed(shift))).unwrap_or_default()
        })
    });

    RungRow {
        quantile: exact_percent(rung.truncation.quantile),
        cap: rung.cap.map(|cap| typeset(brief(cap))),
        chosen: rung.chosen,
        moves,
    }
}

fn e_value_table(findings: &Findings<'_>, e_values: &EValues, level: f64) -> EValueTable {
    let number = |value: f64| typeset(if value < 100.0 { format!("{value:.2}") } else { rounded(value, 10.0) });
    let cells = |t: f64, kind: EffectKind| -> Option<[String; 2]> {
        let row = e_values.rows.iter().find(|row| (row.t, row.a, row.kind) == (t, level, kind))?;
        Some([number(row.ratio[0]), format!("{} ({})", number(row.of_estimate), number(row.of_limit))])
    };

    let waves = findings.mean_times().iter().map(|&t| EValueRow {
        t: time(t),
        direct: cells(t, EffectKind::PureDirect),
        indirect: cells(t, EffectKind::TotalIndirect),
    });
    EValueTable { comparison: findings.comparison(level), waves: waves.collect() }
}
