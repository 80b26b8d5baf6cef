//! Turns the user's data file into cohorts: finds its columns, types them, lays them out by wave, and says who is left out.

mod columns;
mod keys;
mod sample;
mod timing;
mod typing;

use columns::Wanted;
use keys::Keys;
use longmed_mediation::{Cohort, Column, Contrasts, Sampling};
use longmed_message::{Faults, Note, Result};
use longmed_study::{Layout, Plan, Study};
use longmed_tabular::Table;
use std::sync::Arc;
use typing::Typed;

pub use columns::reading_options;
pub use sample::{Account, Lack};

/// One data set of the study.
#[derive(Clone, Debug)]
pub struct Sample {
    /// Its number, if the data are multiply imputed.
    pub imputation: Option<u32>,
    pub cohort: Cohort,
    pub account: Account,
    pub notes: Vec<Note>,
}

#[derive(Clone, Debug)]
pub struct Prepared {
    pub layout: Arc<Layout>,
    pub plan: Plan,
    pub samples: Vec<Sample>,
    /// About the file as a whole.
    pub notes: Vec<Note>,
}

pub fn prepare(study: &Study) -> Result<Prepared> {
    let mut notes: Vec<Note> = Vec::new();
    let (wanted, table): (Vec<Wanted>, Table) = columns::read(study, &mut notes)?;
    let mut faults: Faults = Faults::default();
    let keys: Result<Keys> = Keys::new(study, &table, &mut notes);
    faults.keep(keys.as_ref().map_err(Clone::clone));
    let typed: Vec<Typed> =
        wanted.iter().filter_map(|wanted| faults.keep(Typed::new(study, wanted, &table, &mut notes))).collect();
    std::mem::take(&mut faults).finish()?;
    let keys: Keys = keys?;
    drop(table);

    // By imputation, variable, wave and subject.
    let mut values: Vec<Vec<Vec<Vec<f64>>>> = vec![Vec::new(); keys.imputations.len()];
    let mut layout: Layout = Layout { times: keys.times.clone(), variables: Vec::new() };
    for (wanted, typed) in wanted.iter().zip(typed) {
        if let Some((variable, own)) = faults.keep(timing::arrange(study, wanted, typed, &keys, &mut notes)) {
            layout.variables.push(variable);
            values.iter_mut().zip(own).for_each(|(all, own)| all.push(own));
        }
    }
    faults.finish()?;
    let plan: Plan = Plan::new(study, &layout)?;
    let layout: Arc<Layout> = Arc::new(layout);
    let mut samples: Vec<Sample> = Vec::new();
    for (&imputation, values) in keys.imputations.iter().zip(values) {
        let everyone: Cohort = Cohort { layout: layout.clone(), ids: keys.ids.clone(), present: Vec::new(), values };
        samples.push(sample::select(study, &plan, &wanted, everyone, imputation)?);
    }
    let exposure = |sample: &Sample| -> Result<(Column, Sampling)> {
        Ok((sample.cohort.baseline(&study.exposure.name)?, sample.cohort.sampling(study)?))
    };
    let exposures: Vec<(Column, Sampling)> = samples.iter().map(exposure).collect::<Result<_>>()?;
    Contrasts::new(study, &exposures.iter().map(|(column, sampling)| (column, sampling)).collect::<Vec<_>>())?;
    notes.extend(sample::design_notes(&exposures[0].1));
    Ok(Prepared { layout, plan, samples, notes })
}
