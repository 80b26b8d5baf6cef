//! What a study file says, with its defaults filled in.

use crate::source::{Located, Source, Span, StudyFormula};
use longmed_formula::Reference;
use longmed_message::Note;
use longmed_regression::Penalty;
use longmed_regression::gee::{Link, MeanModel, Variance};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// The seed of a study that names none.
pub const DEFAULT_SEED: u64 = 1;

#[derive(Clone, Debug)]
pub struct Study {
    pub source: Source,
    pub data: Data,
    pub exposure: Exposure,
    pub mediators: Vec<Mediator>,
    pub dropout: Option<Dropout>,
    pub weights: Weighting,
    pub model: Model,
    pub variance: Inference,
    pub report: Report,
    /// What the file alone gives reason to say.
    pub notes: Vec<Note>,
    /// Each key that the file sets, as "table.key", with its value in a canonical spelling.
    pub(crate) canonical: BTreeMap<String, String>,
}

/// A list of values of t.
pub type Times = Located<Vec<f64>>;

#[derive(Clone, Debug)]
pub struct Data {
    /// Already joined to the study file's folder.
    pub path: Located<PathBuf>,
    pub id: Option<Located<String>>,
    pub time: Option<Located<String>>,
    pub times: Option<Times>,
    pub categorical: Vec<Located<String>>,
    pub numeric: Vec<Located<String>>,
    pub missing: Vec<String>,
    pub weights: Option<Located<String>>,
    pub cluster: Option<Located<String>>,
    pub strata: Option<Located<String>>,
    pub imputation: Option<Located<String>>,
    /// A column for each wave. An empty name marks a wave at which the variable was not measured.
    pub repeated: Vec<(Located<String>, Vec<Located<String>>)>,
    pub levels: Vec<(Located<String>, Vec<Located<String>>)>,
    pub delimiter: Option<char>,
    pub decimal: Option<char>,
    pub encoding: Option<String>,
    pub skip: Option<usize>,
    pub sheet: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Exposure {
    pub name: String,
    pub formula: StudyFormula,
    pub family: FamilyName,
    pub penalty: Penalty,
    pub weighting: bool,
    pub reference: Option<Located<String>>,
    pub contrasts: Option<Located<Vec<f64>>>,
    pub a_star: Copies,
    pub copies: usize,
    /// For random values of a*.
    pub seed: u64,
}

#[derive(Clone, Debug)]
pub struct Mediator {
    pub name: String,
    pub formula: StudyFormula,
    pub family: FamilyName,
    pub penalty: Penalty,
    pub pooled: bool,
    pub times: Option<Times>,
}

#[derive(Clone, Debug)]
pub struct Dropout {
    pub formula: StudyFormula,
    pub penalty: Penalty,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Weighting {
    pub truncation: Option<Truncation>,
    pub stabilize: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truncation {
    pub quantile: f64,
    pub on: Truncated,
}

/// Values for some covariates, by name.
pub type Setting = Vec<(Located<String>, Located<String>)>;

#[derive(Clone, Debug)]
pub struct Model {
    pub formula: StudyFormula,
    pub mean: MeanModel,
    pub times: Option<Times>,
    pub at: Vec<Setting>,
}

#[derive(Clone, Copy, Debug)]
pub struct Inference {
    pub method: Method,
    pub replicates: usize,
    pub seed: u64,
    pub level: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub title: Option<String>,
    /// Whether report.html may name subjects.
    pub subjects: bool,
}

/// A setting that takes one of a few words.
pub trait Choice: Copy + PartialEq + 'static {
    const CHOICES: &'static [(&'static str, Self)];

    /// The word for it in a study file.
    fn name(self) -> &'static str {
        Self::CHOICES.iter().find(|(_, choice)| *choice == self).map_or("", |(name, _)| name)
    }
}

macro_rules! choices {
    ($type:ty: $($name:literal => $variant:ident),+) => {
        impl Choice for $type {
            const CHOICES: &'static [(&'static str, Self)] = &[$(($name, Self::$variant)),+];
        }
    };
}

/// The family of an exposure or a mediator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FamilyName {
    Binomial,
    Multinomial,
    Ordinal,
    Poisson,
    NegativeBinomial,
    Gaussian,
}

/// How a continuous exposure's values of a* are chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Copies {
    Random,
    Quantiles,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Truncated {
    Final,
    Exposure,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Perturb,
    Sandwich,
    Bootstrap,
    Robust,
}

choices!(FamilyName: "binomial" => Binomial, "multinomial" => Multinomial, "ordinal" => Ordinal, "poisson" => Poisson,
    "negative_binomial" => NegativeBinomial, "gaussian" => Gaussian);
choices!(Copies: "random" => Random, "quantiles" => Quantiles);
choices!(Truncated: "final" => Final, "exposure" => Exposure);
choices!(Method: "perturb" => Perturb, "sandwich" => Sandwich, "bootstrap" => Bootstrap, "robust" => Robust);
choices!(Penalty: "none" => None, "firth" => Firth);
choices!(Variance: "binomial" => Binomial, "gaussian" => Gaussian, "poisson" => Poisson, "gamma" => Gamma);
choices!(Link: "identity" => Identity, "log" => Log, "logit" => Logit, "probit" => Probit);

impl FamilyName {
    pub fn is_categorical(self) -> bool {
        matches!(self, Self::Binomial | Self::Multinomial | Self::Ordinal)
    }
}

impl Method {
    pub fn resamples(self) -> bool {
        matches!(self, Self::Perturb | Self::Bootstrap)
    }
}

impl Exposure {
    pub fn is_continuous(&self) -> bool {
        self.family == FamilyName::Gaussian
    }
}

impl Data {
    /// The columns of sampling weights, clusters and strata that the study names.
    pub fn design_columns(&self) -> impl Iterator<Item = &Located<String>> {
        [&self.weights, &self.cluster, &self.strata].into_iter().flatten()
    }
}

impl Study {
    /// Whether a formula means the wave's time by this name.
    pub fn is_time(&self, name: &str) -> bool {
        name == "t" || self.data.time.as_ref().is_some_and(|time| time.value == name)
    }

    /// The variables on the right of the natural effect model, other than a, a_star and t.
    pub fn model_covariates(&self) -> Vec<Reference> {
        let reserved = |name: &str| -> bool { name == "a" || name == "a_star" || self.is_time(name) };
        self.model.formula.references().into_iter().filter(|reference| !reserved(&reference.name)).collect()
    }

    /// Every use that a formula makes of a variable of the data, with its place in the file.
    pub fn references(&self) -> Vec<(Reference, Span)> {
        let weight_models = std::iter::once(&self.exposure.formula)
            .chain(self.mediators.iter().map(|mediator| &mediator.formula))
            .chain(self.dropout.iter().map(|dropout| &dropout.formula));
        let model: &StudyFormula = &self.model.formula;
        let uses = weight_models
            .map(|formula| (formula, formula.all_references()))
            .chain([(model, model.response_references()), (model, self.model_covariates())]);
        uses.flat_map(|(formula, references)| references.into_iter().map(move |r| (formula.locate(&r.span), r)))
            .filter(|(_, reference)| !self.is_time(&reference.name))
            .map(|(span, reference)| (reference, span))
            .collect()
    }
}
