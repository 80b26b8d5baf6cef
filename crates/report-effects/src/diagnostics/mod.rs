//! The checks that a referee asks for. With imputations they describe the first.

pub mod balance;
pub mod cells;
pub mod distributions;
pub mod doubts;
pub mod evalues;
pub mod influence;
pub mod ladder;
pub mod models;
pub mod overlap;
mod rows;
mod tidy;

use crate::findings::Findings;
use longmed_mediation::Cohort;
use longmed_message::Result;
use rows::Rows;

/// A diagnostic, or the sentence that says why there is none.
pub(crate) type Possible<T> = std::result::Result<T, String>;

pub(crate) struct Diagnostics {
    pub models: models::Fits,
    pub overlap: Possible<overlap::Overlap>,
    pub balance: Possible<balance::Balance>,
    pub distributions: Vec<distributions::Distribution>,
    pub cells: cells::Cells,
    pub ladder: Possible<Vec<ladder::Rung>>,
    pub influence: influence::Influence,
    pub e_values: evalues::EValues,
}

impl Diagnostics {
    pub fn new(findings: &Findings<'_>, cohort: &Cohort, models: models::Fits) -> Result<Self> {
        let (rows, overlap) =
            rayon::join(|| Rows::read(findings, cohort, &models), || overlap::find(findings, cohort, &models));
        let rows: Rows<'_> = rows?;
        let ((ladder, influence), (distributions, (cells, balance))) = rayon::join(
            || rayon::join(|| ladder::climb(findings, &rows), || influence::find(findings, &rows)),
            || {
                rayon::join(
                    || distributions::all(findings, &rows),
                    || rayon::join(|| cells::Cells::new(findings, &rows), || balance::find(findings, cohort, &rows)),
                )
            },
        );
        let e_values: evalues::EValues = evalues::find(findings, &rows);
        Ok(Self { models, overlap, balance, distributions, cells, ladder, influence, e_values })
    }
}
