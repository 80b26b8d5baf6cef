//! `longmed check --files`: what a workflow must know of a study, so that it need not parse one.

use longmed_artifact::Kind;
use longmed_message::Result;
use longmed_stage::{Context, STAGES};
use longmed_study::Study;
use serde_json::{Map, json};
use std::path::{Path, PathBuf};

/// Prints the files that the study reads, the artifacts that every run of it makes, and the stages that it replaces.
pub fn print(study: Study) -> Result<()> {
    let context = Context::unlocked(study, Path::new(""))?;
    let artifacts: Vec<String> = STAGES.into_iter().filter(|&kind| context.needs(kind)).map(Kind::file_name).collect();
    let replaced =
        STAGES.into_iter().filter_map(|kind| Some((kind.program().to_owned(), json!(context.replacement(kind)?))));

    let data = context.replacement(Kind::Data).is_none().then(|| context.study.data.path.value.clone());
    let mut inputs: Vec<PathBuf> =
        data.into_iter().chain(context.study.catalog.clone()).chain(context.swapped_inputs()).collect();
    // A folder's own time of change misses what happens deeper in it.
    for folder in inputs.clone() {
        inputs.extend(longmed_tabular::files_within(&folder).unwrap_or_default().iter().map(|name| folder.join(name)));
    }

    let inputs: Vec<_> = inputs.iter().map(|path| path.to_string_lossy()).collect();
    let all = json!({
        "inputs": inputs,
        "artifacts": artifacts,
        "replaced": Map::from_iter(replaced),
        "needs_run_commands": context.require_consent().is_err(),
    });
    longmed_stage::print(format!("{all}\n"))
}
