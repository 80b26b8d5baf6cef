//! Which analyses a validation runs, and on how many data sets.

use super::trial::Trial;
use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use longmed_study::{Capabilities, Choice, Method};

/// The variance methods, in the order of the tables.
pub const METHODS: [Method; 4] = [Method::Robust, Method::Perturb, Method::Sandwich, Method::Bootstrap];

#[derive(clap::Args, Clone, Debug)]
pub struct Effort {
    /// Data sets in each trial [default: from 100 to 1000, by trial]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(2..=100_000))]
    datasets: Option<usize>,
    /// How many of them get the bootstrap [default: all]
    #[arg(long, value_name = "N")]
    bootstrapped: Option<usize>,
    /// The estimators, separated by commas [default: all]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = one_of(Capabilities::ALL, |estimator| estimator.name))]
    estimators: Vec<Capabilities>,
    /// The variance methods, separated by commas [default: all that each estimator offers]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = one_of(&METHODS, Method::name))]
    methods: Vec<Method>,
    /// Replicates of `perturb`
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = clap::value_parser!(u16).range(2..))]
    perturb_replicates: u16,
    /// Replicates of `bootstrap`
    #[arg(long, value_name = "N", default_value_t = 400, value_parser = clap::value_parser!(u16).range(2..))]
    bootstrap_replicates: u16,
}

/// Reads a choice by the word that a study file has for it.
fn one_of<T: Copy + Send + Sync>(
    choices: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().copied().map(name))
        .try_map(move |word| choices.iter().copied().find(|&choice| name(choice) == word).ok_or("not a choice"))
}

/// Whether a list that defaults to everything has an item.
pub fn is_chosen<T: PartialEq>(chosen: &[T], item: &T) -> bool {
    chosen.is_empty() || chosen.contains(item)
}

impl Effort {
    /// The chosen estimators and variance methods that apply to a trial.
    pub fn analyses(&self, trial: &Trial) -> Vec<(Capabilities, Method)> {
        let estimators = Capabilities::ALL.iter().copied().filter(|estimator| is_chosen(&self.estimators, estimator));
        let pairs = estimators.flat_map(|estimator| METHODS.map(|method| (estimator, method)));
        pairs
            .filter(|(estimator, method)| is_chosen(&self.methods, method) && trial.admits(*estimator, *method))
            .collect()
    }

    pub fn replicates(&self, method: Method) -> usize {
        usize::from(if method == Method::Bootstrap { self.bootstrap_replicates } else { self.perturb_replicates })
    }

    pub fn datasets(&self, trial: &Trial) -> usize {
        self.datasets.unwrap_or(trial.datasets)
    }

    pub fn datasets_under(&self, trial: &Trial, method: Method) -> usize {
        self.bootstrapped.filter(|_| method == Method::Bootstrap).unwrap_or(self.datasets(trial))
    }
}
