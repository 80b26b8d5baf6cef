//! perturb-variance: the data, the weight models and nem.parquet to variance.parquet and replicates.parquet.

mod shard;
mod upstream;

use longmed_artifact::schema::coefficients::{self, VarianceDetails};
use longmed_artifact::schema::replicates;
use longmed_artifact::{Artifact, Kind, Piece, Share, Writer, details};
use longmed_mediation::variance::{Estimation, Replicate, batches};
use longmed_message::{Note, Result, refuse};
use longmed_stage::{Context, Inputs, Job, ModelPaths, Parts, Progress, gather_parts};
use longmed_study::{Choice, Inference, Method};
use std::path::PathBuf;
use upstream::Upstream;

pub use shard::Shard;

/// Find the covariance of the natural effect model's coefficients, by the method of [variance]
///
/// `perturb` redraws the weight models' coefficients, `bootstrap` refits everything under random weights, and
/// `sandwich` differentiates the stacked estimating equations. `robust` copies the covariance of nem.parquet, which
/// ignores the estimation of the weights. The resampling methods also write replicates.parquet.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Arguments {
    /// The prepared data [default: DIR/data.parquet]
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    #[command(flatten)]
    pub models: ModelPaths,
    /// The weights, needed only if another tool wrote them or the fit [default: DIR/weights.parquet]
    #[arg(long, value_name = "FILE")]
    pub weights: Option<PathBuf>,
    /// The fitted natural effect model [default: DIR/nem.parquet]
    #[arg(long, value_name = "FILE")]
    pub nem: Option<PathBuf>,
    /// Where to write the covariance, or a part [default: DIR/variance.parquet]
    #[arg(long, value_name = "FILE", visible_alias = "variance")]
    pub output: Option<PathBuf>,
    /// Where to write the replicates [default: DIR/replicates.parquet]
    #[arg(long, value_name = "FILE")]
    pub replicates: Option<PathBuf>,
    #[command(flatten)]
    pub parts: Parts,
    /// Do only the Ith of N shares of the replicates, counting from 1, and write it under DIR/parts
    #[arg(long, value_name = "I/N", conflicts_with = "merge")]
    pub shard: Option<Shard>,
}

pub fn run(context: &Context, arguments: &Arguments) -> Result<()> {
    if arguments.replicates.as_ref().is_some_and(|path| path.to_string_lossy().parse::<usize>().is_ok()) {
        refuse!("--replicates takes the path of replicates.parquet. Set their number with `replicates` in [variance].");
    }
    let mut inputs: Inputs<'_> = Inputs::new(context, Kind::Variance);
    let upstream: Upstream<'_> = Upstream::open(&mut inputs, arguments)?;
    if arguments.shard.is_some() || arguments.parts.imputation.is_some() {
        part(&inputs, &upstream, arguments)
    } else {
        whole(&inputs, &upstream, arguments)
    }
}

/// Writes some of the replicates. A method without replicates has empty parts, so that one workflow serves all methods.
fn part(inputs: &Inputs<'_>, upstream: &Upstream<'_>, arguments: &Arguments) -> Result<()> {
    let (settings, shard): (&Inference, Shard) =
        (&inputs.context.study.variance, arguments.shard.unwrap_or(Shard::WHOLE));
    let share: Share = Share { shard: Some((shard.number, shard.count)), ..arguments.parts.share() };
    let job: Job =
        inputs.job_for(Kind::Replicates, &arguments.output.clone().or(arguments.replicates.clone()), share, "");
    let imputations: Vec<Option<u32>> = arguments.parts.chosen(&upstream.data.imputations)?;
    let Some(mut writer) = job.begin()? else { return Ok(()) };
    let progress: Progress = Progress::new(imputations.len() * shard.replicates(settings), "replicates");
    for imputation in imputations {
        upstream.with_estimation(imputation, |estimation, _| {
            let (drawn, notes) =
                estimation.resample(settings, imputation.unwrap_or(0) as usize, shard.batches(settings), &|count| {
                    progress.advance(count)
                })?;
            let piece: Piece = Piece { imputation, slot: shard.number, notes, ..Piece::default() };
            replicates::write(&mut writer, piece, &estimation.variants[0].fit.coefficients, &drawn)
        })?;
    }
    drop(progress);
    job.commit(writer)
}

/// Writes the covariance, from replicates that it computes or that it merges.
fn whole(inputs: &Inputs<'_>, upstream: &Upstream<'_>, arguments: &Arguments) -> Result<()> {
    let (settings, imputations): (&Inference, &[Option<u32>]) =
        (&inputs.context.study.variance, &upstream.data.imputations);
    let job: Job = inputs.job(&arguments.output, Share::default(), "");
    let replicates_job: Job = inputs.job_for(Kind::Replicates, &arguments.replicates, Share::default(), "");
    let gather = |files: &Vec<PathBuf>| {
        gather_parts(inputs, &replicates_job, files, imputations, |shards| (1..=shards.unwrap_or(1)).collect())
    };
    let parts: Option<Vec<Artifact>> = arguments.parts.merge.as_ref().map(gather).transpose()?;
    let resamples: bool = settings.method.resamples();
    if job.is_current()? && (!resamples || replicates_job.is_current()?) {
        job.report_current();
        return Ok(());
    }
    let (mut writer, mut replicates_writer): (Writer, Option<Writer>) =
        (job.claim()?, resamples.then(|| replicates_job.claim()).transpose()?);
    let known: Vec<String> = upstream.known()?;
    writer.provenance.notes = [method_notes(settings, &known), upstream.foreign_fits()?].concat();
    writer.provenance.details = details(&VarianceDetails { method: settings.method.name().to_owned(), known });
    let progress: Progress = Progress::new(
        if parts.is_some() { 0 } else { imputations.len() * Shard::WHOLE.replicates(settings) },
        "replicates",
    );
    for &imputation in imputations {
        upstream.with_estimation(imputation, |estimation: &Estimation<'_>, stored| {
            let (drawn, mut notes): (Vec<Replicate>, Vec<Note>) = match &parts {
                Some(parts) => merged(parts, imputation)?,
                None => estimation.resample(
                    settings,
                    imputation.unwrap_or(0) as usize,
                    0..batches(settings.replicates),
                    &|count| progress.advance(count),
                )?,
            };
            let (mut results, more) = estimation.conclude(settings.method, &drawn)?;
            notes.extend(more);
            results[0].estimates = stored.estimates;
            if settings.method == Method::Robust {
                results[0].covariance = stored.covariance;
            }
            if let Some(writer) = &mut replicates_writer {
                replicates::write(writer, Piece { imputation, ..Piece::default() }, &results[0], &drawn)?;
            }
            coefficients::write(&mut writer, Piece { imputation, notes, ..Piece::default() }, &results)
        })?;
    }
    drop(progress);
    match replicates_writer {
        Some(writer) => replicates_job.commit(writer)?,
        None => replicates_job.discard()?,
    }
    job.commit(writer)
}

/// One imputation's replicates from all the parts, in order. Every part has the same notes.
fn merged(parts: &[Artifact], imputation: Option<u32>) -> Result<(Vec<Replicate>, Vec<Note>)> {
    let mut drawn: Vec<Replicate> =
        parts.iter().map(|part| replicates::read(part, imputation)).collect::<Result<Vec<_>>>()?.concat();
    drawn.sort_by_key(|replicate| replicate.number);
    Ok((
        drawn,
        parts
            .iter()
            .flat_map(|part| part.pieces(imputation))
            .next()
            .map(|piece| piece.notes.clone())
            .unwrap_or_default(),
    ))
}

fn method_notes(settings: &Inference, known: &[String]) -> Vec<Note> {
    let mut notes: Vec<Note> = Vec::new();
    if settings.method == Method::Robust {
        notes.push(Note::warning("The robust variance ignores the estimation of the weights, so intervals for indirect effects are too narrow. Use \"sandwich\"."));
    }
    if !known.is_empty() {
        notes.push(Note::warning(format!(
            "The {} come from another tool and are treated as known: the intervals ignore their estimation.",
            known.join(" and ")
        )));
    }
    if settings.method.resamples() && settings.replicates < 100 {
        notes.push(Note::warning(format!(
            "With only {} replicates the intervals depend on the seed. Use 1000 or more for results.",
            settings.replicates
        )));
    }
    notes
}
