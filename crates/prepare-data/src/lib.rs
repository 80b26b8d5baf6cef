//! prepare-data: the user's data file to data.parquet.

use arrow_array::RecordBatch;
use longmed_artifact::schema::data::{self, Origin};
use longmed_artifact::{Basis, Kind, Share, hash_file};
use longmed_intake::{Account, Intake};
use longmed_message::{Result, count};
use longmed_stage::{Context, Inputs, codes, log};
use longmed_study::{Study, TABLE_IN_MEMORY};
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
    if context.hand_over(Kind::Data, false, &[&arguments.input, &arguments.output])? {
        return Ok(());
    }

    let mut study = context.study.clone();
    if let Some(input) = &arguments.input {
        study.data.path.value.clone_from(input);
        context.guard().protect(input);
    }
    let origin = origin(&study, arguments.input.is_some())?;

    prepare(context, &arguments.output, origin.clone(), &|| {
        let intake = Intake::read(&study, None)?;
        if self::origin(&study, origin.given)? != origin {
            return Err(codes::BUSY
                .failure(format!("{} changed while it was being read. Run again.", study.data.path.display())));
        }
        Ok(intake)
    })
}

/// Runs the stage on a table in memory, which `hash` tells from any other.
#[doc(hidden)]
pub fn run_on_table(context: &Context, table: &RecordBatch, hash: &str) -> Result<()> {
    if context.hand_over(Kind::Data, false, &[])? {
        return Ok(());
    }

    let origin = Origin { file: TABLE_IN_MEMORY.to_owned(), hash: hash.to_owned(), given: true };
    prepare(context, &None, origin, &|| Intake::read(&context.study, Some(table)))
}

/// What the stage depends on beside the study's keys.
#[doc(hidden)]
pub fn basis(study: &Study) -> Result<Basis> {
    origin(study, false).map(|origin| basis_of(study, &origin))
}

/// The data file as it is now. `given` says that a flag gave it.
fn origin(study: &Study, given: bool) -> Result<Origin> {
    let path = &study.data.path;
    let hash =
        hash_file(path).map_err(|error| match format!("cannot read the data file {}: {error}", path.display()) {
            message if given => codes::INPUT_ABSENT.fault(message),
            message => study
                .source
                .fault(&path.span, format!("{message}. Its path is relative to the study file."))
                .coded(codes::INPUT_ABSENT),
        })?;
    Ok(Origin { file: path.file_name().unwrap_or_default().to_string_lossy().into_owned(), hash, given })
}

fn basis_of(study: &Study, Origin { file, hash, given }: &Origin) -> Basis {
    let mut basis = Basis::from([
        ("the data file".to_owned(), format!("{file} {hash} {given}")),
        // An outcome with two labelled values is categorical only where the model does not transform it.
        ("the outcome's transformation".to_owned(), study.model.formula.response_is_plain().to_string()),
    ]);

    // A catalog that cannot be read is reported with the data.
    if let Some(path) = &study.catalog {
        basis.insert("the format catalog".to_owned(), hash_file(path).unwrap_or_default());
    }
    basis
}

fn prepare(
    context: &Context,
    output: &Option<PathBuf>,
    origin: Origin,
    read: &dyn Fn() -> Result<Intake>,
) -> Result<()> {
    let mut inputs = Inputs::new(context, Kind::Data);
    inputs.depend_on(basis_of(&context.study, &origin));
    let job = inputs.job(output, Share::default(), "");
    if job.is_current()? {
        job.report_current();
        return Ok(());
    }

    let Intake { prepared, labels, kept, .. } = read()?;
    let Account { read, analysed, .. } = prepared.samples[0].account;
    let waves = count(prepared.layout.times.len(), "wave");
    tracing::info!("{} read, {analysed} analysed, {waves}", count(read, "subject"));
    log::notes(&prepared.plan.notes);

    let mut writer = job.claim()?;
    data::write_with_kept(&mut writer, &prepared, origin, labels, &kept)?;
    job.commit(writer)?;

    prepared.samples.into_iter().for_each(|sample| context.memory.keep_sample(job.fingerprint(), &Arc::new(sample)));
    Ok(())
}
