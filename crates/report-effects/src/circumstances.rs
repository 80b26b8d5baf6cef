//! What a report says of where its numbers came from, which the analysis itself does not know.

use longmed_artifact::Kind;
use longmed_artifact::schema::coefficients::VarianceDetails;
use longmed_artifact::schema::data::Origin;
use longmed_study::Study;
use serde::Serialize;

/// The data file of a run, and the parts of it that other tools did.
pub(crate) struct Circumstances {
    /// The data file, if longmed read one.
    pub origin: Option<Origin>,
    /// `None` if another tool found the covariance.
    pub method: Option<VarianceDetails>,
    /// The inputs that other tools wrote.
    pub foreign_inputs: Vec<Foreign>,
    /// The weights or outcomes whose values another tool gave without its model, such as "exposure weights".
    pub without_model: Vec<String>,
}

/// An input that another tool wrote.
#[derive(Serialize)]
pub(crate) struct Foreign {
    pub kind: Kind,
    /// The hash of its bytes.
    pub hash: String,
    /// Where it came from, such as "the file scores.csv".
    pub source: String,
    /// Whether it holds coefficients, and not values for each subject.
    pub has_coefficients: bool,
}

impl Circumstances {
    /// Those of an analysis in memory, in which no other tool has a part.
    pub fn in_memory(study: &Study) -> Self {
        let method = VarianceDetails { method: study.variance_name().to_owned(), known: Vec::new() };
        Self { origin: None, method: Some(method), foreign_inputs: Vec::new(), without_model: Vec::new() }
    }

    /// Whether another tool wrote this input.
    pub fn is_foreign(&self, kind: Kind) -> bool {
        self.foreign_inputs.iter().any(|input| input.kind == kind)
    }

    /// Whether another tool made the whole weights, or imputed the outcomes.
    pub fn has_foreign_rows(&self) -> bool {
        self.is_foreign(Kind::Weights) || self.is_foreign(Kind::Imputed)
    }
}
