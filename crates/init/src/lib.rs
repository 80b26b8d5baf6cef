//! `longmed init`: drafts a study from a data file.
//!
//! Only the package `longmed` calls this crate, which has no stable interface of its own.

mod arguments;
mod assumptions;
mod confounders;
mod draft;
mod follow_up;
mod guess;
mod keys;
mod long;
mod measure;
mod names;
mod overview;
mod roles;
mod series;
mod text;
mod waves;
mod wide;
mod write;

use clap::{Args, FromArgMatches};
use draft::Draft;
use longmed_analysis::Rows;
use longmed_artifact::Claim;
use longmed_intake::{Account, Departures, Prepared};
use longmed_mediation::Dataset;
use longmed_mediation::estimator::Ingredients;
use longmed_message::{Note, Result, refuse};
use longmed_stage::codes;
use longmed_study::{EstimatorName, Study};
use overview::Overview;
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};

#[doc(hidden)]
pub use {
    arguments::Arguments,
    text::{waves, wrap},
};

/// The drop-out model is turned on if this share of the subjects leave, and enough of them at each wave.
const SHARE_LEAVING: f64 = 0.05;
/// The least mean number of subjects who leave, over the waves at which any do.
const LEAVERS_PER_WAVE: usize = 10;

/// The path from a folder to a file. It is absolute if they share only the root, since they will not then move together.
fn relative_path(folder: &Path, file: &Path) -> Result<String> {
    let real = |folder: &Path| -> Result<PathBuf> {
        let found = Path::new(".").join(folder).canonicalize();
        found.map_err(|error| codes::ARGUMENTS.fault(format!("cannot use the folder {}: {error}", folder.display())))
    };
    let from = real(folder)?;
    let to: PathBuf = real(file.parent().unwrap_or(Path::new("")))?.join(file.file_name().unwrap_or_default());
    let shared: Vec<Component<'_>> =
        from.components().zip(to.components()).take_while(|(a, b)| a == b).map(|(a, _)| a).collect();
    let up = from.components().skip(shared.len()).map(|_| Component::ParentDir);
    let related = shared.iter().any(|part| matches!(part, Component::Normal(_)));
    let path: PathBuf = if related { up.chain(to.components().skip(shared.len())).collect() } else { to };
    path.to_str().map(str::to_owned).ok_or_else(|| {
        codes::ARGUMENTS
            .fault(format!("the path {} is not UTF-8, so a study cannot hold it. Rename it.", path.display()))
    })
}

fn many_leave(Account { analysed, leaving, .. }: &Account) -> bool {
    let by_wave = || leaving.iter().map(Departures::absent).filter(|&leavers| leavers > 0);
    let leavers: usize = by_wave().sum();
    leavers as f64 >= SHARE_LEAVING * *analysed as f64 && leavers >= LEAVERS_PER_WAVE * by_wave().count()
}

/// Whether balancing fails on the first data set.
fn lacks_balance(study: &Study, Prepared { plan, samples, .. }: &Prepared) -> bool {
    let data = Dataset { study, plan, cohort: &samples[0].cohort };
    let fitted = Ingredients::fit(data, &mut Vec::new());
    fitted.is_ok_and(|(ingredients, table)| ingredients.apply(data, &table, &mut Vec::new()).is_err())
}

/// Tries a draft on the data, to settle its drop-out model and its estimator. `parse` gives the draft as a study.
fn try_on_data(draft: &mut Draft<'_>, rows: Rows<'_>, parse: impl Fn(&Draft<'_>) -> Result<Study>) {
    let prepare = |draft: &Draft<'_>| parse(draft).and_then(|study| Ok((rows.prepare(&study)?.0, study)));

    if draft.dropout.is_some() {
        draft.weights_for_dropout = true;
        draft.weights_for_dropout = prepare(draft).is_ok_and(|(prepared, _)| many_leave(&prepared.samples[0].account));
    }

    if draft.estimator == EstimatorName::Balancing
        && prepare(draft).is_ok_and(|(prepared, study)| lacks_balance(&study, &prepared))
    {
        draft.lacks_balance = true;
        draft.estimator =
            if draft.roles.follow_up.is_some() { EstimatorName::Weighting } else { EstimatorName::Regression };
    }
}

/// The draft that `longmed init` would print for these arguments, with its doubts. What it leaves out is in comments at its end.
///
/// The first argument is the data file, or the name that messages give a table.
#[doc(hidden)]
pub fn draft_study(arguments: Vec<OsString>, rows: Rows<'_>) -> Result<(String, Vec<Note>)> {
    let command = Arguments::augment_args(clap::Command::new("init").no_binary_name(true).disable_help_flag(true));
    let arguments = command.try_get_matches_from(arguments).and_then(|matches| Arguments::from_arg_matches(&matches));
    let arguments = arguments.map_err(|error| {
        codes::ARGUMENTS.fault(error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: "))
    })?;

    let (columns, path) = match rows {
        Rows::File => (longmed_tabular::column_names(&arguments.data, &arguments.options())?, arguments.data.to_str()),
        Rows::Table(table) => (longmed_tabular::batch_names(table), None),
    };
    let arguments = &arguments.resolved(&columns)?;
    let overview = Overview::read(arguments, rows, &columns)?;
    let mut draft = Draft::new(&overview, arguments)?;
    if arguments.is_complete() {
        try_on_data(&mut draft, rows, |draft| Study::for_table(&draft.to_toml(arguments, path)));
    }

    Ok((draft.to_toml(arguments, path) + &draft.omissions(), draft.doubts()))
}

/// Runs `longmed init`. `check` says whether the study that is written would run.
#[doc(hidden)]
pub fn run(arguments: &Arguments, check: impl Fn(&Study) -> Result<()>) -> Result<()> {
    let printed = arguments.output == Path::new("-");
    let output = if printed { Path::new("study.toml") } else { &arguments.output };
    if !printed && output.canonicalize().is_ok_and(|own| arguments.data.canonicalize().ok() == Some(own)) {
        refuse!(codes::ARGUMENTS, "--output {} is the data file. Give the study a name of its own.", output.display());
    }
    if !printed && !arguments.force && output.symlink_metadata().is_ok() {
        refuse!(
            codes::ARGUMENTS,
            "{} exists. Choose another name with --output, or replace it with --force.",
            output.display()
        );
    }

    let columns = longmed_tabular::column_names(&arguments.data, &arguments.options())?;
    let arguments = &arguments.resolved(&columns)?;
    let overview = Overview::read(arguments, Rows::File, &columns)?;
    let mut draft = Draft::new(&overview, arguments)?;

    let folder = output.parent().unwrap_or(Path::new(""));
    std::fs::create_dir_all(folder)
        .map_err(|error| codes::SYSTEM.failure(format!("cannot make the folder {}: {error}", folder.display())))?;
    let path = relative_path(folder, &arguments.data)?;
    let parse = |draft: &Draft<'_>| Study::parse(output, &draft.to_toml(arguments, Some(&path)));
    if arguments.is_complete() {
        try_on_data(&mut draft, Rows::File, parse);
    }

    let text = draft.to_toml(arguments, Some(&path));
    if printed {
        longmed_stage::print(text)?;
    } else {
        Claim::with_bytes(output, text.as_bytes())?.publish()?;
    }

    draft.log(&arguments.data);
    if !arguments.is_complete() {
        let next = "Fill in the names in capitals, or run init again with --exposure, --mediator and --outcome.";
        tracing::info!("{}{next}", if printed { String::new() } else { format!("wrote {}. ", output.display()) });
        return Ok(());
    }

    let examined = parse(&draft).and_then(|study| check(&study));
    examined.map_err(|fault| fault.within("the study is written, but does not run yet"))?;
    if !printed {
        tracing::info!("wrote {0}. Read it, and then try `longmed check {0}`.", output.display());
    }
    Ok(())
}
