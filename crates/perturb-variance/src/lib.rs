//! perturb-variance: the data, the weight models and nem.parquet to variance.parquet and replicates.parquet.

mod arguments;
mod shard;
mod upstream;

use longmed_artifact::schema::coefficients::{self, VarianceDetails};
use longmed_artifact::schema::{influence, replicates};
use longmed_artifact::{Artifact, Kind, Piece, Share, Writer, details};
use longmed_mediation::Coefficients;
use longmed_mediation::estimator::Replicates;
use longmed_message::{Note, Result, refuse};
use longmed_stage::{Context, Inputs, Progress, codes, gather_parts};
use longmed_study::Method;
use std::path::PathBuf;
use upstream::Upstream;

pub use arguments::Arguments;
pub use shard::Shard;

pub fn run(context: &Context, arguments: &Arguments) -> Result<()> {
    if arguments.replicates.as_ref().is_some_and(|path| path.to_string_lossy().parse::<usize>().is_ok()) {
        refuse!(
            codes::ARGUMENTS,
            "--replicates takes the path of replicates.parquet. Set their number with `replicates` in [variance]."
        );
    }
    let Arguments { data, models, weights, imputed, nem, output, replicates, parts, shard } = arguments;
    let is_part = shard.is_some() || parts.imputation.is_some();
    let paths = [&[data, weights, imputed, nem, output, replicates][..], &models.all()].concat();
    if context.hand_over(Kind::Variance, is_part, &paths)? {
        return Ok(());
    }

    let mut inputs = Inputs::new(context, Kind::Variance);
    let upstream = Upstream::open(&mut inputs, arguments)?;
    if is_part { part(&inputs, &upstream, arguments) } else { whole(&inputs, &upstream, arguments) }
}

/// Writes some of the replicates. A method without replicates has empty parts, so that one workflow serves all methods.
fn part(inputs: &Inputs<'_>, upstream: &Upstream<'_>, arguments: &Arguments) -> Result<()> {
    let settings = &inputs.context.study.variance;
    let shard = arguments.shard.unwrap_or(Shard::WHOLE);
    let share = Share { shard: Some((shard.number, shard.count)), ..arguments.parts.share() };
    let job = inputs.job_for(Kind::Replicates, &arguments.output.clone().or(arguments.replicates.clone()), share, "");
    let imputations = arguments.parts.chosen(&upstream.data.imputations)?;
    let Some(mut writer) = job.begin()? else { return Ok(()) };
    let progress = Progress::new(imputations.len() * shard.replicates(settings), "replicates");
    for imputation in imputations {
        upstream.with_estimators(imputation, |loaded, estimators, _| {
            let (drawn, notes) = upstream.resample(loaded, estimators, shard, &job, &progress)?;
            let piece = Piece { imputation, slot: shard.number, notes, ..Piece::default() };
            replicates::write_named(&mut writer, piece, &estimators.fit().coefficients, &drawn)
        })?;
    }
    drop(progress);
    job.commit(writer)
}

/// Writes the covariance, from replicates that it computes or that it merges.
fn whole(inputs: &Inputs<'_>, upstream: &Upstream<'_>, arguments: &Arguments) -> Result<()> {
    let study = &inputs.context.study;
    let (settings, imputations) = (&study.variance, &upstream.data.imputations);
    let job = inputs.job(&arguments.output, Share::default(), "");
    let replicates_job = inputs.job_for(Kind::Replicates, &arguments.replicates, Share::default(), "");
    let gather = |files: &Vec<PathBuf>| {
        gather_parts(inputs, &replicates_job, files, imputations, |shards| (1..=shards.unwrap_or(1)).collect())
    };
    let parts = arguments.parts.merge.as_ref().map(gather).transpose()?;
    let influence_job = inputs.job_for(Kind::Influence, &Some(influence::beside(&job.path)), Share::default(), "");

    let resamples = settings.method.resamples();
    let has_influence = || Artifact::open(&job.path).is_ok_and(|variance| influence::is_written_with(&variance));
    if job.is_current()?
        && (!resamples || replicates_job.is_current()?)
        && (!has_influence() || influence_job.is_current()?)
    {
        job.report_current();
        return Ok(());
    }

    let mut writer = job.claim()?;
    let mut replicates_writer = resamples.then(|| replicates_job.claim()).transpose()?;
    let mut influence_writer: Option<Writer> = None;
    let known = if study.is_subsampled() { Vec::new() } else { upstream.supply.known(study)? };
    writer.provenance.notes = upstream.notes()?;
    writer.provenance.details = details(&VarianceDetails { method: study.variance_name().to_owned(), known });

    let total = if parts.is_some() { 0 } else { imputations.len() * Shard::WHOLE.replicates(settings) };
    let progress = Progress::new(total, "replicates");
    for &imputation in imputations {
        upstream.with_estimators(imputation, |loaded, estimators, foreign| {
            let (drawn, mut notes) = match &parts {
                Some(parts) => merged(parts, imputation)?,
                None => upstream.resample(loaded, estimators, Shard::WHOLE, &replicates_job, &progress)?,
            };
            let (estimates, more) = estimators.conclude(settings, imputation, &drawn)?;
            notes.extend(more);

            // The main fit comes first. Another tool's keeps its estimates, and under `robust` its covariance too.
            let mut fits: Vec<Coefficients> = estimates.fits.values().map(|fit| fit.coefficients.clone()).collect();
            if let Some(foreign) = foreign {
                fits[0].estimates = foreign.estimates;
                if settings.method == Method::Robust {
                    fits[0].covariance = foreign.covariance;
                }
            }

            if let Some(writer) = &mut replicates_writer {
                replicates::write_named(writer, Piece { imputation, ..Piece::default() }, &fits[0], &drawn)?;
            }
            if estimates.main().influence.is_some() {
                let own = influence_writer.take().map_or_else(|| influence_job.claim(), Ok)?;
                influence::write(influence_writer.insert(own), &loaded.table.ids, &estimates)?;
                influence::mark(&mut writer);
            }
            coefficients::write(&mut writer, Piece { imputation, notes, ..Piece::default() }, &fits)
        })?;
    }
    drop(progress);

    for (job, writer) in [(replicates_job, replicates_writer), (influence_job, influence_writer)] {
        writer.map_or_else(|| job.discard(), |writer| job.commit(writer))?;
    }
    job.commit(writer)
}

/// One imputation's replicates from all the parts. Every part has the same notes.
fn merged(parts: &[Artifact], imputation: Option<u32>) -> Result<(Replicates, Vec<Note>)> {
    let mut drawn = Replicates::default();
    for part in parts {
        drawn.merge(replicates::read_named(part, imputation)?);
    }

    let notes = parts.iter().flat_map(|part| part.pieces(imputation)).next().map(|piece| piece.notes.clone());
    Ok((drawn, notes.unwrap_or_default()))
}
