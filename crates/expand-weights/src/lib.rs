//! expand-weights: the data and the weight models to weights.parquet.

mod propensity;

use longmed_artifact::schema::weights;
use longmed_artifact::{Kind, Piece};
use longmed_mediation::weights::{Factors, Source, Weigher};
use longmed_mediation::{Cohort, Expanded};
use longmed_message::{Note, Result};
use longmed_stage::{Context, Data, Inputs, Job, ModelPaths, Models, Parts, merge, within_imputation};
use longmed_study::{Plan, Study};
use std::path::PathBuf;

/// Build the expanded table, with a row for each subject, outcome wave and a*, and write its weights
///
/// A row's weight is the product of the exposure, mediator and drop-out weights, truncated as [weights] says, times
/// the sampling weight. Another tool's coefficients, probabilities or densities may stand in for any model.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Arguments {
    /// The prepared data [default: DIR/data.parquet]
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    #[command(flatten)]
    pub models: ModelPaths,
    /// Where to write [default: DIR/weights.parquet]
    #[arg(long, value_name = "FILE", visible_alias = "weights")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub parts: Parts,
}

pub fn run(context: &Context, arguments: &Arguments) -> Result<()> {
    let (study, mut inputs): (&Study, Inputs<'_>) = (&context.study, Inputs::new(context, Kind::Weights));
    let data: Data = Data::open(&mut inputs, &arguments.data)?;
    let models: Models = Models::open(&mut inputs, &arguments.models, &data)?;
    let job: Job = inputs.job(&arguments.output, arguments.parts.share(), "");
    if let Some(files) = &arguments.parts.merge {
        return merge(&inputs, &job, files, &data.imputations, &[0]);
    }
    let imputations: Vec<Option<u32>> = arguments.parts.chosen(&data.imputations)?;
    let Some(mut writer) = job.begin()? else { return Ok(()) };
    for imputation in imputations {
        let (table, factors, notes) =
            weigh(study, &data, &models, imputation).map_err(within_imputation(imputation))?;
        weights::write(&mut writer, Piece { imputation, notes, ..Piece::default() }, study, &table, &factors)?;
    }
    job.commit(writer)
}

fn weigh(
    study: &Study,
    data: &Data,
    models: &Models,
    imputation: Option<u32>,
) -> Result<(Expanded, Factors, Vec<Note>)> {
    let (cohort, table, sources) = models.load(study, data, imputation)?;
    let (plan, cohort): (&Plan, &Cohort) = (&data.plan, &cohort);
    let doubt: Option<Note> = match &sources.exposure {
        Source::Models(_) => None,
        Source::Known(_) if !study.exposure.weighting => {
            Some(Note::warning("The exposure probabilities are not used, because the study has weighting = false."))
        }
        Source::Known(given) => {
            propensity::check(study, plan, cohort, &table, &given[0].1).map_err(|fault| models.exposure.blame(fault))?
        }
    };
    let factors: Factors =
        Weigher::new(study, plan, cohort, &table, &sources).map_err(|fault| models.blame(fault))?.factors()?;
    let notes: Vec<Note> = event_note(study, &table).into_iter().chain(factors.notes(&table)).chain(doubt).collect();
    Ok((table, factors, notes))
}

/// Says which level of a binary outcome is the event, unless that is plain.
fn event_note(study: &Study, table: &Expanded) -> Option<Note> {
    let event: &String = table
        .event
        .as_ref()
        .filter(|event| !["1", "true", "yes"].iter().any(|plain| event.eq_ignore_ascii_case(plain)))?;
    let outcome: String = study.model.formula.response_label()?;
    let fact: String = format!("The event is `{outcome}` = {event}, the second of its two levels.");
    let declared: bool = study.data.levels.iter().any(|(name, _)| name.value == outcome);
    Some(if declared {
        Note::notice(fact)
    } else {
        Note::warning(format!("{fact} If that is wrong, order them in [data.levels]."))
    })
}
