//! `longmed inspect`: says what an artifact is and where it came from, summarises it, and exports it.

mod factors;
mod models;
mod rows;
mod tables;
mod weights;
mod why;

use crate::describe;
use crate::export::Destination;
use crate::text::Page;
use longmed_artifact::schema::data::{self, Details};
use longmed_artifact::{Artifact, Column, Kind, Provenance, Share};
use longmed_intake::Sample;
use longmed_message::{Result, Severity, count, examples, refuse};
use longmed_report_effects::Finished;
use longmed_stage::{codes, folder, log};
use longmed_study::Variable;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use tables::list;

/// Characters of a hash that are shown.
const HASH: usize = 12;

/// Explain an artifact: what made it, from what, and what it holds
///
/// It takes any file that a stage wrote, whole or a part, and tables from other tools. For weights it shows quantiles
/// and effective sample sizes by wave and (a, a*), and the largest weights. --why explains a weight, factor by factor.
#[derive(clap::Args, Clone, Debug)]
pub struct Arguments {
    /// The artifact, such as out/weights.parquet
    #[arg(value_name = "FILE")]
    file: PathBuf,
    #[command(flatten)]
    filter: rows::Filter,
    /// Only this imputation [default: the first in a summary, and all of them in rows]
    #[arg(long, value_name = "K")]
    imputation: Option<u32>,
    /// Export the rows as CSV at full precision, to a file or to standard output
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    csv: Option<PathBuf>,
    /// List the coefficients however many they are, as --verbose does
    #[arg(long)]
    coefficients: bool,
    /// Overwrite a file that longmed did not write
    #[arg(long)]
    overwrite: bool,
    /// For the R package: take FILE as the folder of a finished run, list its results, and log its notes
    #[arg(long, hide = true)]
    finished: bool,
    /// List this many of the largest weights [default: 10, or 1 under --why]
    #[arg(long, value_name = "N", help_heading = "Weights", conflicts_with_all = ["csv", "factors"])]
    largest: Option<NonZeroUsize>,
    /// Explain the weights of --id, or else the largest: each factor, and the values that move it most
    #[arg(long, help_heading = "Weights", conflicts_with_all = ["csv", "factors"])]
    why: bool,
    /// Write every weight's factors as a long table, in Parquet or CSV by the name's ending, or for - to standard output
    #[arg(long, value_name = "FILE", help_heading = "Weights", conflicts_with = "csv")]
    factors: Option<PathBuf>,
    #[command(flatten)]
    sources: factors::SourcePaths,
}

impl Arguments {
    fn destination<'a>(&'a self, path: &'a Path) -> Destination<'a> {
        Destination { path, overwrite: self.overwrite, source: &self.file }
    }
}

pub fn run(arguments: &Arguments, verbose: bool) -> Result<()> {
    let path = arguments.file.display();
    if arguments.finished {
        let finished = Finished::open(&arguments.file)?;
        log::notes(&finished.notes);
        return longmed_stage::print(finished.files.keys().map(|name| format!("{name}\n")).collect::<String>());
    }
    if arguments.file.is_dir() {
        refuse!(
            codes::ARGUMENTS,
            "{path} is a folder. Name one of its files, such as {}.",
            arguments.file.join("weights.parquet").display()
        );
    }
    match arguments.file.extension().and_then(|extension| extension.to_str()) {
        Some("toml") => refuse!(codes::ARGUMENTS, "{path} is a study file. `longmed check` explains those."),
        Some("html" | "svg") => refuse!(codes::ARGUMENTS, "{path} is no table. Open it in a browser."),
        _ => {}
    }
    let artifact = Artifact::open(&arguments.file)?;
    show(arguments, &artifact, verbose)?;
    log::notes(&folder::out_of_date(&artifact));
    Ok(())
}

fn show(arguments: &Arguments, artifact: &Artifact, verbose: bool) -> Result<()> {
    let path = arguments.file.display();
    // Other tools' files may number the original data 0, which no stage would accept.
    let imputations = match artifact.imputations() {
        Err(_) if arguments.imputation.is_none() => Vec::new(),
        found => found?,
    };
    if let Some(number) = arguments.imputation.filter(|_| !imputations.contains(&arguments.imputation)) {
        match examples(imputations.iter().flatten(), 12).as_str() {
            "" => refuse!(codes::ARGUMENTS, "{path} is not divided by imputation. Remove --imputation."),
            held => refuse!(codes::ARGUMENTS, "{path} has no imputation {number}. It has {held}."),
        }
    }
    let imputation = arguments.imputation.or(imputations.first().copied().flatten());
    let chosen = rows::Chosen { artifact, imputation: arguments.imputation, filter: &arguments.filter };
    if let Some(destination) = &arguments.csv {
        return chosen.export(&arguments.destination(destination));
    }
    if let Some(destination) = &arguments.factors {
        return factors::export(&chosen, &arguments.sources, &arguments.destination(destination));
    }
    let largest = arguments.largest.map(usize::from);
    if arguments.why {
        return why::page(&rows::Chosen { imputation, ..chosen }, &arguments.sources, largest)?.print();
    }
    if arguments.sources.are_given() {
        refuse!(codes::ARGUMENTS, "--study, --data and the flags of the models serve only --why and --factors.");
    }

    let mut page = Page::default();
    let is_weights = artifact
        .column_names()
        .is_ok_and(|names| ["id", "a_star", "weight"].iter().all(|it| names.iter().any(|own| own == it)))
        && artifact.provenance.as_ref().is_none_or(|own| own.kind == Kind::Weights);
    if largest.is_some() && !is_weights {
        refuse!(codes::ARGUMENTS, "--largest is for weights, and {path} holds none.");
    }
    if largest.is_none() && (arguments.filter.id.is_some() || arguments.filter.is_set() && !is_weights) {
        let rows = arguments.filter.id.as_ref().map_or("Rows".to_owned(), |id| format!("Subject {id}"));
        page.heading(format!("{rows} in {path}"));
        list(&mut page, &chosen.tables()?);
        return page.print();
    }

    let kind = match &artifact.provenance {
        Some(provenance) => Some(origin(&mut page, artifact, provenance)?),
        None => foreign(&mut page, artifact, imputation)?,
    };
    if let Some(number) = imputation.filter(|_| imputations.len() > 1) {
        let all = imputations.len();
        page.heading(format!("Imputation {number} of {all} is summarised. --imputation picks another."));
    }
    let summarised = match kind {
        None | Some(Kind::Influence) => Ok(()),
        Some(Kind::Imputed) => imputed(&mut page, artifact, imputation),
        Some(Kind::Data) => prepared(&mut page, artifact, imputation),
        Some(Kind::Weights) => {
            weights::summarise(&mut page, &rows::Chosen { imputation, ..chosen }, largest.unwrap_or(10))
        }
        Some(Kind::Replicates) => models::replicates(&mut page, artifact, imputation),
        Some(Kind::Effects) => effects(&mut page, artifact, imputation),
        Some(_) => models::summarise(&mut page, artifact, imputation, arguments.coefficients || verbose),
    };
    match summarised {
        Err(fault) if artifact.is_foreign() && !arguments.filter.is_set() => {
            log::notes([&fault.as_warning(codes::NOT_USED, "No stage could use this file as it is")])
        }
        other => other?,
    }
    if !artifact.notes().is_empty() {
        page.heading("Notes");
    }
    for note in artifact.notes() {
        let label = match note.severity {
            Severity::Notice => "note",
            Severity::Warning => "warning",
            Severity::Critical => "CRITICAL",
        };
        page.paragraph(&format!("{label}: {}", note.message));
    }
    page.print()
}

fn meaning(kind: Kind) -> &'static str {
    match kind {
        Kind::Data => "the prepared data, with a row for each analysed subject and wave",
        Kind::Exposure => "the exposure model's coefficients and their covariance",
        Kind::Mediators => "the mediator models' coefficients and their covariances",
        Kind::Dropout => "the drop-out models' coefficients and their covariances",
        Kind::Weights => "the expanded table, with a weight for each subject, outcome wave and a*",
        Kind::Nem => "the natural effect model's coefficients, with a covariance that takes the weights as known",
        Kind::Replicates => "the natural effect model's coefficients in each replicate",
        Kind::Variance => "the natural effect model's coefficients, with the covariance behind the intervals",
        Kind::Imputed => "the imputed outcomes, one for each subject, outcome wave, a and a*",
        Kind::Influence => "each subject's part in the error of each coefficient of the natural effect model",
        Kind::Effects => "the effects and their intervals",
    }
}

fn short(hash: &str) -> String {
    hash.chars().take(HASH).collect()
}

fn origin(page: &mut Page, artifact: &Artifact, provenance: &Provenance) -> Result<Kind> {
    let kind = provenance.kind;
    page.heading(format!("{}: {}", artifact.path.display(), meaning(kind)));
    let mut facts = vec![("made by", format!("{} {}", kind.program(), provenance.version))];
    let Share { imputation, wave, shard } = provenance.share;
    let part = [
        imputation.map(|number| format!("imputation {number}")),
        wave.map(|wave| format!("wave {wave}")),
        shard.map(|(shard, shards)| format!("shard {shard} of {shards}")),
    ];
    if provenance.share != Share::default() {
        let part = examples(part.into_iter().flatten(), 3);
        facts.push(("part", format!("{part}. `{} --merge` joins the parts.", kind.program())));
    }
    facts.extend(Finished::estimator(provenance).map(|name| ("estimator", name.to_owned())));
    facts.push(("fingerprint", short(&provenance.fingerprint)));
    facts.push(("study", format!("{} (the hash of the keys that this stage uses)", short(&provenance.study))));
    if kind == Kind::Data
        && let Some(Details { origin, .. }) = data::describe(artifact)?
    {
        facts.push(("from", format!("{} (BLAKE3 {})", origin.file, short(&origin.hash))));
    }
    for (kind, ancestor) in &provenance.lineage {
        let name = if ancestor.study.is_some() { kind.file_name() } else { format!("another tool's {}", kind.name()) };
        facts.push(("from", format!("{name} ({})", short(&ancestor.identity))));
    }
    if !provenance.companions.is_empty() {
        facts.push(("written with", examples(provenance.companions.keys(), 8)));
    }
    facts.push(("columns", examples(artifact.column_names()?, 40)));
    page.table::<&str>(&[], facts.into_iter().map(|(label, fact)| vec![label.to_owned(), fact]));
    Ok(kind)
}

/// Describes another tool's file by its columns. Its kind is that of the artifact whose summary suits it.
fn foreign(page: &mut Page, artifact: &Artifact, imputation: Option<u32>) -> Result<Option<Kind>> {
    let table = artifact.table(imputation, &|_| true)?;
    let has = |names: &[&str]| names.iter().all(|name| table.has(name));
    let (kind, shape) = match () {
        _ if has(&["id", "t", "a", "a_star", "y"]) && !has(&["weight"]) => {
            (Some(Kind::Imputed), "imputed outcomes, for --imputed")
        }
        _ if has(&["id", "a_star", "weight"]) => (Some(Kind::Weights), "weights, for --weights"),
        _ if has(&["replicate", "term", "estimate"]) => (Some(Kind::Replicates), "replicates, for --replicates"),
        _ if has(&["effect", "scale", "estimate"]) => (Some(Kind::Effects), "effects"),
        _ if has(&["term", "estimate"]) && !has(&["conf_low"]) => (Some(Kind::Nem), "a model's coefficients"),
        _ if has(&["id", "a_star", "density"]) => (None, "mediator densities, for --mediators"),
        _ if has(&["id", "t", "probability"]) => (None, "probabilities of staying, for --dropout"),
        _ if has(&["id", "probability"]) => (None, "exposure probabilities, for --exposure"),
        _ => (None, ""),
    };
    let what = match artifact.rewritten {
        true => "an artifact that another tool has rewritten",
        false => "a table without a fingerprint",
    };
    page.heading(format!("{}: {what} (BLAKE3 {})", artifact.path.display(), short(&artifact.identity)));
    if let Some(by) = folder::delivered_by(artifact) {
        page.line(format!("It came from {by}."));
    }
    if !shape.is_empty() {
        page.line(format!("Its columns are those of {shape}."));
    }
    page.heading(format!("Columns of {}", count(table.rows(), "row")));
    let row = |(name, column): &(String, Column)| -> Result<Vec<String>> {
        let levels = if let Column::Numbers(_) = column { None } else { Some(table.labels(name)?.1) };
        let variable = Variable { name: name.clone(), levels, measured: None };
        let known: Vec<f64> = table.values(name, &variable)?.iter().copied().filter(|value| !value.is_nan()).collect();
        let kind = if variable.levels.is_some() { "text" } else { "numeric" };
        let missing = (table.rows() - known.len()).to_string();
        Ok(vec![name.clone(), kind.to_owned(), missing, describe::values(&variable, &known)])
    };
    page.table(&["name", "type", "missing", "values"], table.columns.iter().map(row).collect::<Result<Vec<_>>>()?);
    Ok(kind)
}

fn prepared(page: &mut Page, artifact: &Artifact, imputation: Option<u32>) -> Result<()> {
    if let Some(Details { layout, .. }) = data::describe(artifact)? {
        let Sample { cohort, account, .. } = data::read(artifact, &layout, imputation)?;
        describe::account(page, &account, &layout);
        describe::variables(page, &cohort, &|_| "");
    }
    Ok(())
}

fn imputed(page: &mut Page, artifact: &Artifact, imputation: Option<u32>) -> Result<()> {
    let table = artifact.table(imputation, &|name| name != "id")?;
    let outcomes = table.numbers("y")?;
    let keys = [table.column("t")?, table.column("a")?, table.column("a_star")?];

    let mut cells: Vec<(Vec<String>, Vec<f64>)> = Vec::new();
    for (row, &outcome) in outcomes.iter().enumerate().filter(|(_, outcome)| !outcome.is_nan()) {
        let key: Vec<String> = keys.iter().map(|column| column.spell(row).unwrap_or_default().into_owned()).collect();
        match cells.iter_mut().find(|(known, _)| *known == key) {
            Some((_, values)) => values.push(outcome),
            None => cells.push((key, vec![outcome])),
        }
    }

    let number = Variable { name: "y".to_owned(), levels: None, measured: None };
    page.heading("Imputed outcomes, without their sampling weights");
    let rows = cells
        .into_iter()
        .map(|(key, values)| [key, vec![values.len().to_string(), describe::values(&number, &values)]].concat());
    page.table(&["t", "a", "a_star", "subjects", "y"], rows);
    Ok(())
}

fn effects(page: &mut Page, artifact: &Artifact, imputation: Option<u32>) -> Result<()> {
    let table = artifact.table(imputation, &|name| !["method", "mediators", "mc_error"].contains(&name))?;
    page.heading("Effects");
    list(page, &[table]);
    Ok(())
}
