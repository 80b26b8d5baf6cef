//! The causal diagram that the study's formulas imply, with all waves before the last outcome drawn as one.

use crate::findings::Findings;
use longmed_analysis::Analysis;
use longmed_chart::{Anchor, Canvas, Edge, Font, GREY, Node, PALE, Style, draw_graph};
use longmed_formula::{Reference, Timing};
use longmed_message::examples;

/// The variables that each letter stands for.
#[derive(Default)]
struct Cast {
    baseline: Vec<String>,
    varying: Vec<String>,
}

/// A node. Each of the last three is of the last wave, or else of the earlier ones.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Baseline,
    Exposure,
    Varying(bool),
    Mediator(bool),
    Outcome(bool),
}

/// The nodes in causal order, and the arrows that the formulas allow into the exposure and the mediators.
fn read_formulas(findings: &Findings<'_>) -> (Cast, Vec<Part>, Vec<(Part, Part)>) {
    let Analysis { plan, layout, .. } = findings.analysis;
    let study = findings.study;
    let last = plan.last_outcome_wave();
    let outcomes = study.model.formula.response_references();

    let mut cast = Cast::default();
    let mut arrows = Vec::new();
    let mut source = |reference: &Reference, wave: usize| -> Option<Part> {
        let name = &reference.name;
        let repeated = layout.variable(name)?.is_repeated();
        let measured = if let Timing::Lag(back) = reference.timing { wave.checked_sub(back)? } else { 0 };
        let now = measured == last;

        let (part, list, name) = match () {
            _ if *name == study.exposure.name => return Some(Part::Exposure),
            _ if !repeated && !plan.mediator_names().contains(&name.as_str()) => {
                (Part::Baseline, &mut cast.baseline, name.clone())
            }
            _ if repeated && measured == 0 && study.baseline_wave.is_some() => {
                (Part::Baseline, &mut cast.baseline, format!("first({name})"))
            }
            _ if plan.mediator_names().contains(&name.as_str()) => return Some(Part::Mediator(now)),
            _ if outcomes.iter().any(|outcome| outcome.name == *name) => return Some(Part::Outcome(now)),
            _ if reference.timing == Timing::First => (Part::Baseline, &mut cast.baseline, format!("first({name})")),
            _ => (Part::Varying(now), &mut cast.varying, name.clone()),
        };
        if !list.contains(&name) {
            list.push(name);
        }
        Some(part)
    };
    for reference in study.exposure.formula.references() {
        arrows.extend(source(&reference, 0).filter(|&part| part == Part::Baseline).map(|part| (part, Part::Exposure)));
    }
    let mut used = vec![Part::Exposure, Part::Outcome(true)];
    used.extend(study.model_covariates().iter().filter_map(|reference| source(reference, 0)));
    used.extend((plan.outcome_waves.len() > 1).then_some(Part::Outcome(false)));
    for step in &plan.mediators {
        let references = step.formula.references();
        for &wave in step.waves.iter().filter(|&&wave| wave <= last) {
            let mediator = Part::Mediator(wave == last);
            used.push(mediator);
            // Only those still at risk have a later mediator.
            arrows.extend(
                (findings.is_survival() && wave > 0 && wave == last).then_some((Part::Outcome(false), mediator)),
            );
            // The chain of steps takes each exposure group apart, whatever the formula says.
            arrows.extend(study.capabilities().chain.then_some((Part::Exposure, mediator)));
            arrows.extend(references.iter().filter_map(|reference| Some((source(reference, wave)?, mediator))));
        }
    }
    used.extend(arrows.iter().map(|arrow| arrow.0));
    let waves = [false, true].into_iter().flat_map(|now| [Part::Varying(now), Part::Mediator(now), Part::Outcome(now)]);
    let parts: Vec<Part> =
        [Part::Baseline, Part::Exposure].into_iter().chain(waves).filter(|part| used.contains(part)).collect();
    (cast, parts, arrows)
}

pub(super) fn svg(findings: &Findings<'_>, width: f64) -> String {
    let (cast, parts, arrows) = read_formulas(findings);
    let earlier =
        parts.iter().any(|part| matches!(part, Part::Varying(false) | Part::Mediator(false) | Part::Outcome(false)));
    // Without time-varying confounders their row is not needed.
    let lift = if cast.varying.is_empty() { 70.0 } else { 0.0 };
    let x = |now: bool, offset: f64| {
        width * if earlier { 0.3 + 0.38 * f64::from(now) + 0.12 * offset } else { 0.3 + 0.25 * offset }
    };
    let node = |part: &Part| {
        let (symbol, x, y) = match *part {
            Part::Baseline => ("C", 0.17 * width, 305.0),
            Part::Exposure => ("A", 26.0, 190.0),
            Part::Varying(now) => ("L", x(now, 0.0), 52.0),
            Part::Mediator(now) => ("M", x(now, 1.0), 125.0),
            Part::Outcome(now) => ("Y", x(now, 2.0), 235.0),
        };
        Node { symbol: symbol.to_owned(), at: (x, y - lift) }
    };
    let mut edges: Vec<Edge> = Vec::new();
    for (from, to) in (0..parts.len()).flat_map(|to| (0..to).map(move |from| (from, to))) {
        // Nothing models the outcome or a confounder given its past, so any earlier node may act on them.
        if matches!(parts[to], Part::Exposure | Part::Mediator(_)) && !arrows.contains(&(parts[from], parts[to])) {
            continue;
        }
        let (colour, width) = match (parts[from], parts[to]) {
            (Part::Exposure, Part::Mediator(_)) => (Style(1).colour(), 3.0),
            (Part::Exposure, _) => (Style(0).colour(), 1.8),
            (Part::Baseline, _) => (PALE, 1.0),
            _ => (GREY, 1.0),
        };
        edges.push(Edge { from, to, colour, width });
    }
    edges.sort_by(|left, right| left.width.total_cmp(&right.width));
    let mut canvas = Canvas::new(width);
    if earlier {
        let last = findings.wave(findings.times[findings.times.len() - 1]);
        for (now, title) in [(false, "Earlier waves"), (true, last.as_str())] {
            canvas.paragraph((x(now, 1.0), 4.0), 0.36 * width, title, Font::TITLE, Anchor::Middle);
        }
    }
    draw_graph(&mut canvas, &parts.iter().map(node).collect::<Vec<Node>>(), &edges);
    let mut top = if cast.baseline.is_empty() { 270.0 } else { 335.0 } - lift;
    let events = findings.outcome() + &findings.competing().map(|it| format!(", or else {it}")).unwrap_or_default();
    let baseline = match &findings.study.baseline_wave {
        Some(t) => format!("C, baseline covariates, and the visit at {} before the exposure", findings.wave(t.value)),
        None => "C, baseline covariates".to_owned(),
    };
    let labels = |names: &[String]| examples(names.iter().map(|name| findings.label(name)), 30);
    for (letter, names) in [
        ("A, the exposure", findings.exposure_label()),
        ("M, the mediator", findings.through()),
        (if findings.is_survival() { "Y, an event before the next wave" } else { "Y, the outcome" }, events),
        (baseline.as_str(), labels(&cast.baseline)),
        ("L, time-varying confounders", labels(&cast.varying)),
    ] {
        if !names.is_empty() {
            top = canvas.paragraph((8.0, top), width - 16.0, &format!("{letter}: {names}"), Font::LABEL, Anchor::Start);
        }
    }
    let note = "The indirect effect follows the paths that start with a thick orange arrow. The direct effect follows \
                      those that start with any other arrow from A.";
    top = canvas.paragraph((8.0, top + 5.0), width - 16.0, note, Font::NOTE, Anchor::Start);
    canvas.finish(top + 6.0, "The causal diagram that the study implies")
}
