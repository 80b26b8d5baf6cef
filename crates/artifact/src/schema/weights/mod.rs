//! weights.parquet: the expanded table, with the factors of each row's weight.
//!
//! The columns are `id, t, a, a_star, y, w_exposure, w_mediator, w_dropout, w_sampling, weight`, and then the natural
//! effect model's covariates and the study's cluster and stratum columns. A model with an offset adds `.offset`, and a
//! design with clusters that have no row adds `.clusters_in_stratum`. A time to an event adds the columns of `intervals.rs`.

mod columns;
mod foreign;
mod intervals;
mod stored;
mod write;

use crate::codes;
use crate::provenance::from_details;
use crate::read::Artifact;
use crate::table::Column;
use columns::{RESERVED, SAMPLING, averages, reserved};
use longmed_mediation::Expanded;
use longmed_mediation::weights::Factors;
use longmed_message::Result;
use longmed_study::Study;

pub use write::{tables, write};
#[doc(hidden)]
pub use write::{tables_with_kept, write_with_kept};

/// The expanded table, and each of its rows' weight, from the file alone.
pub fn read_alone(artifact: &Artifact, imputation: Option<u32>, study: &Study) -> Result<(Expanded, Vec<f64>)> {
    let decode = || -> Result<(Expanded, Vec<f64>)> {
        if let Some(provenance) = &artifact.provenance {
            return stored::read(artifact, imputation, study, from_details(&provenance.details)?);
        }

        let is_unused =
            |name: &str| name.starts_with("w_") && RESERVED.contains(&name) && !(name == SAMPLING && averages(study));
        let rows = artifact.table(imputation, &|name| !is_unused(name))?;
        let table = foreign::rebuild(&rows, study)?;
        let weights = foreign::matched(&rows, &table)?;
        Ok((table, weights))
    };
    decode().map_err(|fault| artifact.blame(fault))
}

/// The weight of each row of `table`, which comes from the data. A continuous exposure's a* is taken from the file.
pub fn read_for(artifact: &Artifact, imputation: Option<u32>, study: &Study, table: &mut Expanded) -> Result<Vec<f64>> {
    let is_needed = |name: &str| reserved(study).contains(&name) && !name.starts_with("w_") && name != "imputation";
    let rows = artifact.table(imputation, &is_needed)?;
    if study.exposure.is_continuous() {
        foreign::take_copies(&rows, table).map_err(|fault| artifact.blame(fault))?;
    }
    foreign::matched(&rows, table).map_err(|fault| artifact.blame(fault))
}

/// The factors of one of our own files, whose rows are in the order of `table`.
pub fn read_factors(artifact: &Artifact, imputation: Option<u32>, table: &Expanded) -> Result<Factors> {
    let column = |name: &str| -> Result<Vec<f64>> {
        match artifact.table(imputation, &|own| own == name)?.columns.pop() {
            Some((_, Column::Numbers(values))) if values.len() == table.rows() => Ok(values),
            _ => Err(artifact.blame(
                codes::DAMAGED.fault(format!("its column `{name}` does not match the data. Run expand-weights again.")),
            )),
        }
    };
    let by_row = column("w_exposure")?;
    // A subject who left before any outcome has no row, and so no exposure weight here.
    let first_row = |subject: usize| by_row[table.rows_of(subject)].first().copied().unwrap_or(f64::NAN);
    let exposure = (0..table.subjects()).map(first_row).collect();
    drop(by_row);
    Ok(Factors { exposure, mediator: column("w_mediator")?, dropout: column("w_dropout")?, weight: column("weight")? })
}
