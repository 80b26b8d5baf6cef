//! prepare-data: the user's data file to data.parquet.

use longmed_artifact::schema::data::{self, Origin};
use longmed_artifact::{Kind, Share, hash_file};
use longmed_intake::Account;
use longmed_message::{Result, count};
use longmed_stage::codes;
use longmed_stage::{Context, Inputs, log};
use std::path::PathBuf;
use std::sync::Arc;

/// Read and check the data file, and write a typed row for each analysed subject and wave
///
/// Reads the file that [data] names, in any supported format, wide or long. Decides each variable's type, leaves out
/// the subjects who lack a needed value, and says how many for each column.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Arguments {
    /// The data file [default: `path` in [data]]
    #[arg(long, value_name = "FILE")]
    pub input: Option<PathBuf>,
    /// Where to write [default: DIR/data.parquet]
    #[arg(long, value_name = "FILE", visible_alias = "data")]
    pub output: Option<PathBuf>,
}

pub fn run(context: &Context, arguments: &Arguments) -> Result<()> {
    let inputs: Inputs<'_> = Inputs::new(context, Kind::Data);
    let mut study = context.study.clone();
    let given: bool = arguments.input.is_some();
    if let Some(input) = &arguments.input {
        study.data.path.value.clone_from(input);
    }
    let path: &PathBuf = &study.data.path;
    let hash = || -> Result<String> {
        hash_file(path).map_err(|error| match format!("cannot read the data file {}: {error}", path.display()) {
            message if given => codes::INPUT_ABSENT.fault(message),
            message => study
                .source
                .fault(&study.data.path.span, format!("{message}. Its path is relative to the study file."))
                .coded(codes::INPUT_ABSENT),
        })
    };
    let origin: Origin =
        Origin { file: path.file_name().unwrap_or_default().to_string_lossy().into_owned(), hash: hash()?, given };
    // An outcome with two labelled values is categorical only where the model does not transform it.
    let is_plain = study.model.formula.response_is_plain();
    // A catalog that cannot be read is reported with the data.
    let catalog = study.catalog.as_ref().and_then(|path| hash_file(path).ok()).unwrap_or_default();
    let source = format!("{} {}{catalog} {given} {is_plain}", origin.file, origin.hash);
    let job = inputs.job(&arguments.output, Share::default(), &source);
    if path.canonicalize().is_ok_and(|source| job.path.canonicalize().is_ok_and(|output| output == source)) {
        return Err(codes::ARGUMENTS.fault(format!(
            "{} is both the data file and this stage's output. Choose another folder with --out.",
            path.display()
        )));
    }
    if job.is_current()? {
        job.report_current();
        return Ok(());
    }
    let (prepared, labels) = longmed_intake::prepare_with_labels(&study)?;
    if hash()? != origin.hash {
        return Err(codes::BUSY.failure(format!("{} changed while it was being read. Run again.", path.display())));
    }
    let Account { read, analysed, .. } = prepared.samples[0].account;
    tracing::info!(
        "{} read, {analysed} analysed, {}",
        count(read, "subject"),
        count(prepared.layout.times.len(), "wave")
    );
    log::notes(&prepared.plan.notes);
    let mut writer = job.claim()?;
    data::write_with_labels(&mut writer, &prepared, origin, labels)?;
    job.commit(writer)?;

    prepared.samples.into_iter().for_each(|sample| context.memory.keep_sample(job.fingerprint(), &Arc::new(sample)));
    Ok(())
}
