//! Prints a study's means with their sandwich errors, as JSON. It writes no file and runs no diagnostic, so the benchmark can
//! set it beside a program that does no more.
//!
//! usage: estimates STUDY

use longmed_intake::Intake;
use longmed_mediation::Dataset;
use longmed_mediation::effects::Answer;
use longmed_mediation::estimator::{Ingredients, Replicates};
use longmed_study::Study;
use std::time::Instant;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let study = Study::read(std::env::args_os().nth(1).ok_or("usage: estimates STUDY")?.as_ref())?;
    let prepared = Intake::read(&study, None)?.prepared;
    let data = Dataset { study: &study, plan: &prepared.plan, cohort: &prepared.samples[0].cohort };

    let started = Instant::now();
    let (ingredients, table) = Ingredients::fit(data, &mut Vec::new())?;
    let (estimates, _) =
        ingredients.with_estimators(data, &table, |it| it.conclude(&study.variance, None, &Replicates::default()))?;
    let means = Answer::new(&study, data.plan, &[estimates])?.results.means;

    let (values, errors): (Vec<f64>, Vec<f64>) =
        means.iter().map(|it| (it.estimate.value, it.estimate.std_error)).unzip();
    println!(
        "{}",
        serde_json::json!({ "means": values, "errors": errors, "seconds": started.elapsed().as_secs_f64() })
    );
    Ok(())
}
