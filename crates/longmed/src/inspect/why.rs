//! `--why`: a weight's factors, wave by wave, for a person to read.

use super::factors::{SourcePaths, Sources, Weights, driver, joined, shortened};
use super::rows::Chosen;
use super::tables::list;
use super::weights;
use crate::text::{Page, rounded};
use longmed_diagnostics::summaries::running_products;
use longmed_formula::format_number;
use longmed_mediation::explain::{Explained, Factor};
use longmed_message::Result;

const HEADER: [&str; 8] = ["t", "source", "observed", "numerator", "denominator", "factor", "product", "moved most by"];

/// What each source of a factor means.
const MEANINGS: [(&str, &str); 10] = [
    ("exposure", "one over the probability of the subject's exposure, or over its density."),
    ("stabiliser", "the probability of that exposure in the whole cohort."),
    ("mediator", "the density of the observed value under a*, over that under a."),
    ("baseline", "makes those with the exposure a like everyone."),
    ("stay", "stands for similar subjects who left before this wave."),
    ("before", "gives the group the past that those with the exposure a have."),
    ("after", "gives the group the mediators that those with the exposure a* have."),
    ("observed", "stands for similar subjects whose outcome is missing."),
    ("cap", "the cap, over what it applies to, or 1 if that is below the cap."),
    ("no outcome", "the subject's outcome is missing at this wave."),
];

/// Explains the largest of the chosen weights. Of one subject it explains the last wave under each a*, unless `largest` is given.
pub fn page(chosen: &Chosen<'_>, paths: &SourcePaths, largest: Option<usize>) -> Result<Page> {
    let sources = Sources::open(chosen, paths)?;
    let loaded = sources.load(chosen.imputation)?;
    let weights = sources.weights(&loaded, chosen)?;
    let Some(&last) = weights.chosen.last() else { return Err(chosen.nothing()) };

    let mut page = Page::default();
    let in_imputation = chosen.imputation.map(|number| format!(", imputation {number}")).unwrap_or_default();
    let places = match (&chosen.filter.id, largest) {
        (Some(id), None) => {
            page.heading(format!("Subject {id} in {}{in_imputation}", chosen.artifact.path.display()));
            list(&mut page, &chosen.tables()?);
            let copies = weights.table.copies;
            weights.chosen.iter().copied().filter(|place| place / copies == last / copies).collect()
        }
        _ => {
            let count = largest.unwrap_or(1);
            let which = if count == 1 { "weight".to_owned() } else { format!("{count} weights") };
            page.heading(format!("The largest {which} in {}{in_imputation}", chosen.artifact.path.display()));
            weights::largest(&weights.stored.numbers("weight")?, weights.chosen.clone(), count)
        }
    };

    let mut ascending = places.clone();
    ascending.sort_unstable();
    let rows = weights.explain(&ascending)?;
    for row in places.iter().flat_map(|place| ascending.binary_search(place)) {
        explain(&mut page, &weights, &rows[row])?;
    }

    legend(&mut page, &rows.iter().flat_map(|row| &row.factors).collect::<Vec<_>>());
    Ok(page)
}

fn explain(page: &mut Page, weights: &Weights<'_>, row: &Explained) -> Result<()> {
    let place = row.place(weights.table);
    let key = |name: &str| weights.stored.column(name).map(|it| shortened(&it.spell(place).unwrap_or_default()));
    let (t, a, a_star) = (key("t")?, key("a")?, key("a_star")?);
    let (id, weight) = (&weights.table.ids[row.subject], rounded(row.weight()));
    page.heading(format!("Subject {id} at t = {t}, with a = {a} and a* = {a_star}, has the weight {weight}"));

    let cells = |(factor, product): (&Factor, f64)| {
        [
            factor.wave.map(|wave| format_number(weights.data.cohort.layout.times[wave])).unwrap_or_default(),
            factor.source.to_owned(),
            joined(factor.observed.iter().map(|it| format!("{} = {}", it.name, shortened(&it.value)))),
            factor.numerator.map(rounded).unwrap_or_default(),
            factor.denominator.map(rounded).unwrap_or_default(),
            rounded(factor.factor),
            rounded(product),
            joined(factor.drivers.iter().map(driver)),
        ]
    };
    let lines: Vec<_> = row.factors.iter().zip(running_products(row)).map(cells).collect();

    let filled: Vec<usize> =
        (0..HEADER.len()).filter(|&column| lines.iter().any(|line| !line[column].is_empty())).collect();
    let header: Vec<&str> = filled.iter().map(|&column| HEADER[column]).collect();
    page.table(&header, lines.iter().map(|line| filled.iter().map(|&column| line[column].clone()).collect()));
    Ok(())
}

fn legend(page: &mut Page, factors: &[&Factor]) {
    page.heading("How to read the factors");
    let used = MEANINGS.iter().filter(|(source, _)| factors.iter().any(|factor| factor.source == *source));
    page.table::<&str>(&[], used.map(|(source, meaning)| vec![source.to_string(), meaning.to_string()]));

    let drivers = || factors.iter().flat_map(|factor| &factor.drivers);
    if drivers().any(|driver| driver.effect.is_some()) {
        let is_of_chain = factors.iter().any(|factor| factor.source == "baseline");
        let typical = if is_of_chain { "the term's mean" } else { "the median, or the commonest level" };
        page.paragraph(&format!("(x2.00) says that a value makes the factor twice what it would be at {typical}."));
    }
    if drivers().any(|driver| driver.effect.is_none()) {
        page.paragraph(
            "Where another tool supplied a factor, longmed cannot tell what moves it. It lists the subject's values of the \
             variables in the study's formula.",
        );
    }
}
