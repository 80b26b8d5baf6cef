//! `longmed status`: what a run would do with each stage, and why.

use crate::request::Request;
use crate::text::Page;
use longmed_artifact::{Basis, Kind};
use longmed_message::{Result, examples};
use longmed_stage::Halves;
use longmed_stage::status::{State, Status, of_stages};

/// Say for each stage whether it is current, missing, replaced or stale, and what has changed
///
/// It takes the flags of `longmed run`, writes nothing, and runs no command.
#[derive(clap::Args, Clone, Debug)]
pub struct Arguments {
    /// Say it as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    request: Request,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    show(&arguments.request, arguments.json)
}

pub fn show(request: &Request, as_json: bool) -> Result<()> {
    let context = request.context()?;
    let stages = of_stages(&context, &|kind| match kind {
        Kind::Data => longmed_prepare_data::basis(&context.study),
        Kind::Variance => Ok(Halves::of(&context).map(|halves| halves.basis()).unwrap_or_default()),
        Kind::Effects => Ok(request.manuscript.basis(&context)),
        _ => Ok(Basis::new()),
    })?;
    let running: Vec<&str> = stages.iter().filter(|status| status.runs).map(|status| status.stage).collect();
    let needs_consent = context.require_consent().is_err();

    if as_json {
        let all = serde_json::json!({ "up_to_date": running.is_empty(), "needs_run_commands": needs_consent, "stages": stages });
        return longmed_stage::print(format!("{all:#}\n"));
    }

    let mut page = Page::default();
    page.heading(format!("{} in {}", context.study.source.path.display(), context.out.display()));
    page.table::<&str>(&[], stages.iter().map(row));
    page.heading(match running.len() {
        0 => "Everything is up to date.".to_owned(),
        count => format!("To run: {}.", examples(running, count)),
    });
    if needs_consent {
        page.heading("The study has commands, so a run needs --run-commands, or under Make RUN_COMMANDS=1.");
    }
    page.print()
}

fn row(status: &Status) -> Vec<String> {
    let state = match status.state {
        State::Current => "current",
        State::Missing => "missing",
        State::Replaced => "replaced",
        State::Stale => "stale",
        _ => "unused",
    };

    let changes = (!status.changes.is_empty()).then(|| format!("Changed: {}.", examples(&status.changes, 6)));
    let by = status.replaced_by.as_ref().map(|by| format!("By {by}."));
    let sentences: Vec<String> = changes.into_iter().chain(status.remarks.clone()).chain(by).collect();
    vec![status.stage.to_owned(), state.to_owned(), sentences.join(" ")]
}
