//! What a study file says, with its defaults filled in.

use crate::choices::{Choice, Copies, EstimatorName, FamilyName, Method, Truncated};
use crate::keys::Written;
use crate::source::{Located, Span, StudyFormula, StudyText, Times};
use crate::stages::Substitute;
use crate::survival::Survival;
use crate::visits::Visits;
use longmed_formula::{Calculation, Reference, Timing};
use longmed_message::Note;
use longmed_regression::gee::MeanModel;
use longmed_regression::{LonelyCluster, Penalty};
use std::path::PathBuf;

/// The seed of a study that names none.
pub const DEFAULT_SEED: u64 = 1;

/// The variance method that [`Method`] has no variant for.
pub(crate) const SUBSAMPLE: &str = "subsample";

/// What messages call data that are in memory. It stands in for `path` where a study has none.
pub const TABLE_IN_MEMORY: &str = "the table";

/// A study, checked as far as it can be without its data.
#[derive(Clone, Debug)]
pub struct Study {
    /// Its text, into which faults point.
    pub source: StudyText,
    /// The table `[data]`.
    pub data: Data,
    /// The SAS format catalog that holds the value labels, from `[data] catalog`.
    pub catalog: Option<PathBuf>,
    /// How visits are assigned to waves, from `[data]`.
    pub visits: Visits,
    /// The t of a first wave that precedes the exposure, from `[data] baseline_wave`.
    pub baseline_wave: Option<Located<f64>>,
    /// The condition on baseline values that the analysed subjects meet, from `[data] subset`.
    pub subset: Option<Located<Calculation>>,
    /// The columns of `[data.derived]`, in the order in which they are computed.
    pub derived: Vec<Derived>,
    /// Each name of `[data.labels]` with its label. [`Labels`](crate::Labels) joins them with the file's.
    pub(crate) labels: Vec<(Located<String>, String)>,
    /// The table `[exposure]`.
    pub exposure: Exposure,
    /// Each `[[mediator]]`, in the order in which they arise within a wave.
    pub mediators: Vec<Mediator>,
    /// The model of staying in the study, from `[dropout] formula`.
    pub dropout: Option<Dropout>,
    /// The model that a present subject's outcome is observed, from `[dropout] outcome`.
    pub observed: Option<Dropout>,
    /// The column of times of death, from `[dropout] death`. It is no variable of the layout.
    pub death: Option<Located<String>>,
    /// The table `[weights]`.
    pub weights: Weighting,
    /// The natural effect model.
    pub model: Model,
    /// The outcome, if it is a time to an event. The model's `mean` is then Poisson's, with the log link.
    pub survival: Option<Survival>,
    /// The table `[estimator]`.
    pub estimator: Estimator,
    /// The table `[variance]`.
    pub variance: Inference,
    /// The table `[report]`.
    pub report: Report,
    /// Whether the indirect effect is split among the mediators, from `[model] by_mediator`.
    pub by_mediator: bool,
    /// Whether the report sets the estimators side by side, from `[report] compare`.
    pub compare: bool,
    /// The least count of subjects that the report may show, from `[report] min_count`.
    pub min_count: Option<usize>,
    /// How a stratum with one cluster is treated, from `[data] lonely_psu`.
    pub lonely_psu: LonelyCluster,
    /// What the file alone gives reason to say.
    pub notes: Vec<Note>,
    /// Further columns that data.parquet and weights.parquet carry, from `[data] keep`.
    pub keep: Vec<Located<String>>,
    /// Each stage that `[stages]` replaces, by its name, in the order in which they run.
    pub stages: Vec<(&'static str, Substitute)>,
    /// The word for its estimator, which may be one that `estimator.method` has no variant for.
    pub(crate) estimator_name: &'static str,
    /// Whether `[variance]` has method = "subsample".
    pub(crate) subsample: bool,
    /// Each key that the file sets, under each [`Spacing`](crate::parts::Spacing).
    pub(crate) written: [Written; 2],
    /// What the study keeps when it is put under another estimator.
    pub(crate) across_estimators: AcrossEstimators,
}

/// What [`Study::under`] leaves as it is, so that every estimator's plan fits the same cohort.
#[derive(Clone, Debug)]
pub(crate) struct AcrossEstimators {
    /// Whether the cohort must serve the weighting estimator, whose pooled models reach past the last outcome.
    pub needs_weight_models: bool,
    /// Whether the cohort must serve `[estimator] terms`.
    pub needs_terms: bool,
    /// The value of `[exposure] weighting` for the weighting estimator.
    pub weight_by_exposure: bool,
    /// The value of `[weights] stabilize` for the weighting estimator.
    pub stabilize: bool,
    /// The mediators that state no family, each known by the place of its formula.
    pub without_family: Vec<Span>,
}

/// Where the data are, how they are laid out, and how to read them.
#[derive(Clone, Debug)]
pub struct Data {
    /// The data file, already joined to the study file's folder.
    pub path: Located<PathBuf>,
    /// The column of subjects. Without it, each row is a subject.
    pub id: Option<Located<String>>,
    /// The column of waves, which makes the layout long.
    pub time: Option<Located<String>>,
    /// In the wide layout each wave's t, and in the long one the waves to keep.
    pub times: Option<Times>,
    /// Variables that are categories, although they are coded as numbers.
    pub categorical: Vec<Located<String>>,
    /// Variables whose codes are used in place of their value labels.
    pub numeric: Vec<Located<String>>,
    /// Further codes for a missing value.
    pub missing: Vec<String>,
    /// The column of sampling weights.
    pub weights: Option<Located<String>>,
    /// The column of primary sampling units.
    pub cluster: Option<Located<String>>,
    /// The column of strata.
    pub strata: Option<Located<String>>,
    /// The column that numbers the imputations.
    pub imputation: Option<Located<String>>,
    /// Each repeated variable's column at every wave. An empty name marks a wave at which it was not measured.
    pub repeated: Vec<(Located<String>, Vec<Located<String>>)>,
    /// The levels of categorical variables, in order.
    pub levels: Vec<(Located<String>, Vec<Located<String>>)>,
    /// The character between a text file's cells.
    pub delimiter: Option<char>,
    /// The decimal mark of numbers that are written as text.
    pub decimal: Option<char>,
    /// The name of the file's character encoding.
    pub encoding: Option<String>,
    /// The number of lines or sheet rows above the header.
    pub skip: Option<usize>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
}

/// A column that is computed from others, within each row of the file.
#[derive(Clone, Debug)]
pub struct Derived {
    /// Its name.
    pub name: Located<String>,
    /// How it is computed.
    pub expression: Located<Calculation>,
    /// The columns that it depends on, directly or through other derived ones.
    pub(crate) sources: Vec<String>,
}

/// The exposure and its model.
#[derive(Clone, Debug)]
pub struct Exposure {
    /// Its variable.
    pub name: String,
    /// The exposure on its baseline confounders.
    pub formula: StudyFormula,
    /// The family of that model.
    pub family: FamilyName,
    /// The penalty on that model's likelihood.
    pub penalty: Penalty,
    /// Whether its confounders are weighted for. This is always so under balancing and regression.
    pub weighting: bool,
    /// The level or value with which the others are compared.
    pub reference: Option<Located<String>>,
    /// The values of a continuous exposure that are compared with the reference.
    pub contrasts: Option<Located<Vec<f64>>>,
    /// How a continuous exposure's values of a* are chosen.
    pub a_star: Copies,
    /// The number of those values for each subject.
    pub copies: usize,
    /// The seed of random values of a*.
    pub seed: u64,
}

/// A mediator and its model, at some or all of its waves.
#[derive(Clone, Debug)]
pub struct Mediator {
    /// Its variable.
    pub name: String,
    /// The mediator on the exposure and the history.
    pub formula: StudyFormula,
    /// The family of that model. It is a stand-in where the study states none: see [`Study::family_of`].
    pub family: FamilyName,
    /// The penalty on that model's likelihood.
    pub penalty: Penalty,
    /// Whether the weighting estimator fits one model to all its waves.
    pub pooled: bool,
    /// The waves that this model covers, if not all at which the mediator is measured.
    pub times: Option<Times>,
}

/// A logistic model of staying in the study, or of having the outcome observed.
#[derive(Clone, Debug)]
pub struct Dropout {
    /// Its terms, as a one-sided formula.
    pub formula: StudyFormula,
    /// The penalty on its likelihood.
    pub penalty: Penalty,
}

/// What is done to the weights.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weighting {
    /// The cap on them, if there is one.
    pub truncation: Option<Truncation>,
    /// Whether the exposure weight is multiplied by the exposure's marginal probability.
    pub stabilize: bool,
}

/// A cap on the weights.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truncation {
    /// The quantile of the weights at which they are capped.
    pub quantile: f64,
    /// Which weight is capped.
    pub on: Truncated,
}

/// Values for some covariates, by name.
pub type Setting = Vec<(Located<String>, Located<String>)>;

/// The natural effect model.
#[derive(Clone, Debug)]
pub struct Model {
    /// The outcome on a, a_star, t and baseline covariates.
    pub formula: StudyFormula,
    /// Its variance function and link.
    pub mean: MeanModel,
    /// The outcome waves, if not all at which the outcome is measured.
    pub times: Option<Times>,
    /// The values of covariates at which effects are also reported.
    pub at: Vec<Setting>,
}

/// How μ(a, a*) is estimated.
#[derive(Clone, Debug, Default)]
pub struct Estimator {
    /// Which estimator it is.
    pub method: EstimatorName,
    /// Further terms, which balancing and regression take at every wave.
    pub terms: Option<StudyFormula>,
}

/// How standard errors and intervals are found.
#[derive(Clone, Copy, Debug)]
pub struct Inference {
    /// The estimator of the variance.
    pub method: Method,
    /// The number of replicates, for a method that resamples.
    pub replicates: usize,
    /// The seed of those replicates.
    pub seed: u64,
    /// The confidence level of the intervals.
    pub level: f64,
}

/// What the report shows.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// Its heading.
    pub title: Option<String>,
    /// Whether it may name subjects.
    pub subjects: bool,
}

impl Exposure {
    /// Whether the exposure is a quantity, and not a set of levels.
    pub fn is_continuous(&self) -> bool {
        self.family == FamilyName::Gaussian
    }

    /// Whether it is written `first(x)`. The layout's variable `x` then holds the first wave's value alone.
    pub fn is_first_value(&self) -> bool {
        self.formula.response_references().iter().any(|reference| reference.timing == Timing::First)
    }
}

impl Data {
    /// The columns of sampling weights, clusters and strata that the study names.
    pub fn design_columns(&self) -> impl Iterator<Item = &Located<String>> {
        [&self.weights, &self.cluster, &self.strata].into_iter().flatten()
    }
}

impl Study {
    /// Whether each replicate repeats the analysis on half of the subjects.
    ///
    /// That is a bootstrap which counts a subject once or not at all, so `variance.method` is then [`Method::Bootstrap`].
    pub fn is_subsampled(&self) -> bool {
        self.subsample && self.variance.method == Method::Bootstrap
    }

    /// The variance method as the study names it.
    pub fn variance_name(&self) -> &'static str {
        if self.is_subsampled() { SUBSAMPLE } else { self.variance.method.name() }
    }

    /// Whether a formula means the wave's time by this name.
    pub fn is_time(&self, name: &str) -> bool {
        name == "t" || self.data.time.as_ref().is_some_and(|time| time.value == name)
    }

    /// Whether the left side of the natural effect model uses this variable.
    pub fn is_outcome(&self, name: &str) -> bool {
        self.model.formula.response_references().iter().any(|reference| reference.name == name)
    }

    /// Whether this variable is the follow-up time or the status of a time to an event.
    pub fn is_follow_up(&self, name: &str) -> bool {
        self.survival.as_ref().is_some_and(|survival| survival.uses(name))
    }

    /// The columns that a derived one depends on. Any other column has none.
    pub(crate) fn sources_of(&self, name: &str) -> &[String] {
        self.derived.iter().find(|derived| derived.name.value == name).map_or(&[], |derived| &derived.sources)
    }

    /// The uses that `subset` makes of variables.
    pub fn subset_references(&self) -> &[Reference] {
        self.subset.as_ref().map_or(&[], |subset| subset.references())
    }

    /// Whether some `[[mediator]]` has this variable as its response.
    pub fn is_mediator(&self, name: &str) -> bool {
        self.mediators.iter().any(|mediator| mediator.name == name)
    }

    /// The family that the study states for one of its mediators. Balancing and regression need none.
    pub fn family_of(&self, mediator: &Mediator) -> Option<FamilyName> {
        let stated = !self.across_estimators.without_family.contains(&mediator.formula.span);
        stated.then_some(mediator.family)
    }

    /// Whether every mediator states its family, as the weighting estimator needs.
    pub fn has_mediator_families(&self) -> bool {
        self.mediators.iter().all(|mediator| self.family_of(mediator).is_some())
    }

    /// The variables in the terms of the natural effect model, other than a, a_star and t.
    pub fn model_covariates(&self) -> Vec<Reference> {
        self.of_the_data(self.model.formula.term_references())
    }

    /// The variables in the offset of the natural effect model, other than t.
    pub fn model_offsets(&self) -> Vec<Reference> {
        self.of_the_data(self.model.formula.offset_references())
    }

    fn of_the_data(&self, mut references: Vec<Reference>) -> Vec<Reference> {
        references.retain(|Reference { name, .. }| name != "a" && name != "a_star" && !self.is_time(name));
        references
    }

    /// The formula of `[estimator] terms`, if the study's estimator or its comparison uses it.
    pub(crate) fn further_terms(&self) -> Option<&StudyFormula> {
        self.estimator.terms.as_ref().filter(|_| self.across_estimators.needs_terms)
    }

    /// Every formula in use but the natural effect model's, starting with the exposure's.
    pub fn adjustment_formulas(&self) -> impl Iterator<Item = &StudyFormula> {
        std::iter::once(&self.exposure.formula)
            .chain(self.mediators.iter().map(|mediator| &mediator.formula))
            .chain(self.dropout.iter().chain(&self.observed).map(|model| &model.formula))
            .chain(self.further_terms())
    }

    /// Every use that a formula makes of a variable of the data, with its place in the file.
    pub fn references(&self) -> Vec<(Reference, Span)> {
        let model = &self.model.formula;
        let in_model = [model.response_references(), self.model_covariates(), self.model_offsets()].concat();
        let by_formula = self.adjustment_formulas().map(|formula| (formula, formula.all_references()));

        let mut uses = Vec::new();
        for (formula, references) in by_formula.chain([(model, in_model)]) {
            for reference in references.into_iter().filter(|reference| !self.is_time(&reference.name)) {
                let span = formula.locate(&reference.span);
                uses.push((reference, span));
            }
        }
        uses
    }
}
