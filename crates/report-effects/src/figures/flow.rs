//! The flow of subjects from the file to the last wave.

use crate::disclosure::Counts;
use crate::findings::Findings;
use crate::leaving::{Reason, reasons_after};
use longmed_chart::{Anchor, Canvas, Font, GREY, INK};
use longmed_formula::format_number;
use longmed_intake::Account;

const PADDING: f64 = 7.0;
/// The columns that are named as reasons for leaving subjects out.
const REASONS: usize = 6;

/// A box of text below `top`, with its first line bold. Returns where it ends.
fn block(canvas: &mut Canvas, (left, top): (f64, f64), width: f64, lines: &[String], colour: &str) -> f64 {
    let mut bottom = top + PADDING;
    for (place, line) in lines.iter().enumerate() {
        let font = if place == 0 { Font::TITLE } else { Font::LABEL };
        bottom = canvas.paragraph((left + PADDING, bottom), width - 2.0 * PADDING, line, font, Anchor::Start);
    }
    canvas.frame((left, top), (width, bottom + PADDING - top), colour);
    bottom + PADDING
}

/// The lines of the box of those who are not analysed.
fn left_out(findings: &Findings<'_>, account: &Account) -> Vec<String> {
    let subset = findings.study.subset.as_ref().map_or("", |subset| subset.label());
    let counts = findings.counts();
    let reasons = [
        (account.read - account.analysed, "left out"),
        (account.outside_subset, &format!("not in the subset {subset}")),
        (account.zero_weight, "with a sampling weight of zero"),
        (account.never_at_risk, "whose follow-up had ended by the first wave"),
    ];
    let counted = reasons.into_iter().filter(|(count, _)| *count > 0);
    let mut lines: Vec<String> = counted.map(|(count, phrase)| format!("{} {phrase}", counts.text(count))).collect();

    if account.incomplete > 0 {
        let mut lacking: Vec<_> = account.lacking.iter().collect();
        lacking.sort_by_key(|lack| std::cmp::Reverse(counts.number(lack.subjects)));
        let overlap = if lacking.len() > 1 { " (one subject may lack several)" } else { "" };
        let lacks =
            lacking.iter().map(|lack| format!("{} lack {}", counts.text(lack.subjects), lack.column.replace('`', "")));

        let lacks = longmed_message::examples(lacks, REASONS);
        lines.push(format!("{} without a needed value{overlap}: {lacks}", counts.text(account.incomplete)));
    }
    if account.incomplete_dead > 0 {
        lines.push(format!("{} of those had died", counts.text(account.incomplete_dead)));
    }
    lines
}

/// A line for each reason. Several reasons come under their `total`.
fn lines(counts: Counts, reasons: Vec<Reason>, total: &str) -> Vec<String> {
    let all: usize = reasons.iter().map(|reason| reason.subjects).sum();
    let heading = (reasons.len() > 1).then(|| format!("{} {total}", counts.text(all)));

    heading.into_iter().chain(reasons.iter().map(|it| it.counted(counts))).collect()
}

/// Each box after the first, with the box of those lost on the way to it.
fn steps(findings: &Findings<'_>, account: &Account) -> Vec<(Vec<String>, Vec<String>)> {
    let times = &findings.analysis.layout.times;
    let state = if findings.study.survival.is_some() { "seen at risk" } else { "analysed" };
    let counts = findings.counts();
    let mut steps = Vec::new();
    let mut start = 0;

    for run in account.present.chunk_by(|left, right| left == right) {
        let first = findings.wave(times[start]);
        let waves = match run.len() {
            1 if times.len() == 1 => String::new(),
            1 => format!(" at {first}"),
            _ => format!(" at {first} to {}", format_number(times[start + run.len() - 1])),
        };

        let lost = if start == 0 {
            left_out(findings, account)
        } else {
            lines(counts, reasons_after(account, start - 1), "left")
        };
        steps.push((lost, vec![format!("{} {state}{waves}", counts.text(run[0]))]));
        start += run.len();
    }

    let ending = lines(counts, reasons_after(account, times.len() - 1), "followed after that");
    steps.extend((!ending.is_empty()).then_some((Vec::new(), ending)));
    steps
}

pub(super) fn svg(findings: &Findings<'_>, width: f64) -> String {
    let mut canvas = Canvas::new(width);
    let (left, main) = (8.5, 260.0);
    let (stem, side) = (left + 30.0, left + 70.0);

    let account = &findings.imputations[0].account;
    let read = format!("{} subjects in the data", findings.counts().text(account.read));
    let mut bottom = block(&mut canvas, (left, 8.5), main, &[read], INK);
    for (lost, kept) in steps(findings, account) {
        let mut top = bottom + 24.0;
        if !lost.is_empty() {
            let room = (width - side - 8.5).min(if lost.iter().any(|line| line.len() > 40) { 440.0 } else { main });
            top = block(&mut canvas, (side, bottom + 9.0), room, &lost, GREY) + 9.0;
            let y = bottom + 23.0;
            canvas.arrow([(stem, y), (stem + 10.0, y), (side, y)], GREY, 1.0);
        }
        canvas.arrow([(stem, bottom), (stem, bottom + 5.0), (stem, top)], INK, 1.0);
        bottom = block(&mut canvas, (left, top), main, &kept, INK);
    }

    let note = findings.which_imputation() + &findings.rounding();
    bottom = canvas.paragraph((left, bottom + 6.0), width - 2.0 * left, &note, Font::NOTE, Anchor::Start);
    canvas.finish(bottom + 4.0, "The flow of subjects")
}
