//! The natural effect model for a time to an event, of Vo, Davies-Kershaw, Hackett and Vansteelandt (arXiv:2007.03288).
//!
//! Each row of the expanded table is at risk from its wave to the next, under that wave's weight. The parameters are
//!
//! 1. the coefficients of a weighted Cox model of the event's cause-specific hazard, and
//! 2. the cumulative incidence of each pair (a, a*) at each horizon.
//!
//! Both are smooth functions of the rows' weights. So every variance method treats them as it treats the coefficients of
//! any other natural effect model, once `terms.rs` has given their derivatives by those weights.

mod centred;
mod horizons;
mod incidences;
mod spells;
mod terms;

use super::{Draw, Nem, NemFit, Population};
use crate::codes;
use crate::coefficients::{Coefficients, FitSummary};
use crate::follow_up::{FollowUp, Leaving};
use longmed_message::{Fault, Result};
use longmed_regression::gee::Failure;
use longmed_regression::survival::{AalenJohansen, Blocks, CoxData, CoxFit, Predicted, RiskSets};
use longmed_regression::{Design, Matrix, threads};
use longmed_study::Method;
use spells::Spells;

pub(super) use centred::Centred;
pub use incidences::Incidences;
pub(crate) use incidences::Purpose;
pub(crate) use terms::HazardTerms;

/// What the model needs of an expanded table, whatever its weights.
pub(crate) struct Hazards {
    pub incidences: Incidences,
    spells: Spells,
    /// Those of each Cox model: the event's, and then the competing events' if the incidence needs it.
    causes: Vec<RiskSets>,
    source: Source,
}

/// Where the cumulative incidence comes from.
enum Source {
    /// The Aalen-Johansen estimate among the rows of each pair.
    Cells {
        any_cause: RiskSets,
        /// Each spell's place among the pairs, if its pair is wanted.
        pair_of: Vec<Option<u32>>,
        /// For each horizon, the number of event times up to it.
        horizons: Vec<usize>,
    },
    /// The Cox models, averaged over the subjects. There is a standard population for each setting of covariates.
    Models { blocks: Blocks, standards: Vec<Standard> },
}

/// The subjects' patterns of covariates.
struct Standard {
    pattern_of: Vec<u32>,
    /// For each pair and wave, the patterns' rows in the working columns.
    designs: Vec<Vec<Design>>,
}

/// The model under one set of weights.
struct Solved<'a> {
    /// Each spell's weight.
    weights: Vec<f64>,
    causes: Vec<CoxFit<'a>>,
    incidences: Vec<f64>,
    from: Estimated<'a>,
}

enum Estimated<'a> {
    Cells(AalenJohansen<'a>),
    /// By setting, and then by pair.
    Models(Vec<Predicted>),
}

impl Hazards {
    /// `nem` is the table's natural effect model, which does not yet have its incidences.
    pub(super) fn new(nem: &Nem<'_>, follow_up: &FollowUp, centred: &Centred, purpose: Purpose) -> Result<Self> {
        let (study, table) = (nem.study, nem.table);
        let incidences = Incidences::new(study, table, follow_up, nem.columns().len(), purpose)?;
        let spells = Spells::new(table, follow_up, &nem.kinds);
        let any_cause = spells.risk_sets(&[Leaving::Event, Leaving::Competing]);
        let mut causes = vec![spells.risk_sets(&[Leaving::Event])];

        if !incidences.from_models {
            let pair_of_spell = |(subject, copy): (usize, usize)| {
                let pair = (table.exposure.values[subject], table.a_star[copy]);
                incidences.pairs.iter().position(|&wanted| wanted == pair).map(|place| place as u32)
            };
            let pair_of = (0..spells.count()).map(|spell| pair_of_spell(spells.first_row(spell))).collect();
            let horizons = incidences.horizons.iter().map(|&horizon| any_cause.until(horizon)).collect();
            return Ok(Self { incidences, spells, causes, source: Source::Cells { any_cause, pair_of, horizons } });
        }

        let model = &nem.effect_model();
        let standard = |setting| -> Result<Standard> {
            let population = Population::new(study, model, setting)?;
            let design = |pair: (f64, f64), wave: usize| -> Result<Design> {
                let original = population.design(table.times[wave], pair)?;
                Ok(model.basis.working(&centred.apply(&original, |_| wave)).into_owned())
            };
            let by_wave = |&pair: &(f64, f64)| (0..table.times.len()).map(|wave| design(pair, wave)).collect();

            let designs = incidences.pairs.iter().map(by_wave).collect::<Result<_>>()?;
            Ok(Standard { pattern_of: population.pattern_of, designs })
        };
        let standards: Vec<Standard> = incidences.settings.iter().map(standard).collect::<Result<_>>()?;

        let competes = follow_up.reasons.contains(&Leaving::Competing);
        causes.extend(competes.then(|| spells.risk_sets(&[Leaving::Competing])));
        let mixed = if competes { any_cause.times() } else { &[] };
        let blocks = Blocks::new(&table.times, &incidences.horizons, mixed, standards[0].designs[0][0].rows());
        Ok(Self { incidences, spells, causes, source: Source::Models { blocks, standards } })
    }

    /// `start` holds each Cox model's working coefficients, or too few, and `sampling` each subject's weight.
    fn solve<'a>(
        &'a self,
        nem: &'a Nem<'a>,
        weights: &[f64],
        sampling: &[f64],
        start: &[f64],
        derivatives: bool,
    ) -> std::result::Result<Solved<'a>, Failure> {
        let width = nem.design.cells.width();
        let weights = self.spells.weights(weights);
        let zeros = vec![0.0; width];
        let fit = |(cause, risk_sets): (usize, &'a RiskSets)| {
            let data = CoxData { risk_sets, cells: &nem.design.cells, cell_of: &self.spells.cell_of };
            data.fit(&weights, start.get(cause * width..(cause + 1) * width).unwrap_or(&zeros))
        };
        let causes: Vec<CoxFit<'a>> = self.causes.iter().enumerate().map(fit).collect::<std::result::Result<_, _>>()?;

        let pairs = self.incidences.pairs.len();
        let (incidences, from) = match &self.source {
            Source::Cells { any_cause, pair_of, horizons } => {
                let group_of = |spell: usize| pair_of[spell].map(|pair| pair as usize);
                let curves =
                    AalenJohansen::new(any_cause, pairs, group_of, |spell| self.spells.has_event(spell), &weights);

                let places = (0..pairs).flat_map(|pair| horizons.iter().map(move |&times| (pair, times)));
                (places.map(|(pair, times)| curves.incidence(pair, times)).collect(), Estimated::Cells(curves))
            }
            Source::Models { blocks, standards } => {
                let mut predictions = Vec::new();
                for standard in standards {
                    let shares = standard.shares(sampling);
                    let predict = |designs: &Vec<Design>| blocks.predict(&causes, designs, &shares, derivatives);
                    predictions.extend(threads::map(&standard.designs, predict));
                }
                (predictions.iter().flat_map(|it| it.incidences.clone()).collect(), Estimated::Models(predictions))
            }
        };
        Ok(Solved { weights, causes, incidences, from })
    }

    /// The parameters under a replicate's weights. With `robust`, their covariance if those weights were known.
    ///
    /// `multipliers` holds a bootstrap's weight for each subject, and is otherwise empty.
    pub(super) fn draw(
        &self,
        nem: &Nem<'_>,
        weights: &[f64],
        multipliers: &[f64],
        start: &[f64],
        robust: bool,
    ) -> std::result::Result<Draw, Failure> {
        let mut sampling = nem.table.sampling.all_weights();
        sampling.iter_mut().zip(multipliers).for_each(|(weight, multiplier)| *weight *= multiplier);

        let solved = self.solve(nem, weights, &sampling, start, robust)?;
        let mut draw = Draw { coefficients: solved.parameters(nem), covariance: Vec::new() };
        if robust {
            let full = HazardTerms::new(self, nem, solved).covariance(weights, true);
            draw.covariance = (0..full.rows()).flat_map(|i| &full.row(i)[..=i]).copied().collect();
        }

        let is_finite = draw.coefficients.iter().chain(&draw.covariance).all(|value| value.is_finite());
        if is_finite { Ok(draw) } else { Err(Failure::Weights) }
    }

    /// The derivatives of the parameters by the weights.
    pub(super) fn terms<'a>(
        &'a self,
        nem: &'a Nem<'a>,
        weights: &[f64],
        start: &[f64],
    ) -> std::result::Result<HazardTerms<'a>, Failure> {
        let solved = self.solve(nem, weights, &nem.table.sampling.all_weights(), start, true)?;
        Ok(HazardTerms::new(self, nem, solved))
    }

    /// The point estimate, with its robust covariance.
    pub(super) fn fit(&self, nem: &Nem<'_>, weights: &[f64]) -> Result<NemFit> {
        let failed =
            |failure| -> Fault { codes::NEM_FAILED.fault(nem.design.explain(failure) + ".").at("model.formula") };
        let terms = self.terms(nem, weights, &[]).map_err(failed)?;
        let kept = nem.design.basis.kept();
        let columns = nem.columns().len();

        let mut diverging = vec![false; columns];
        kept.iter().zip(&terms.solved.causes[0].diverging).for_each(|(&column, &flag)| diverging[column] = flag);
        let mut notes = nem.design.notes(&diverging)?;
        notes.extend(self.incidences.review(nem.study, nem.table, &terms.solved.incidences)?);

        let parameters = terms.solved.parameters(nem).into_iter().enumerate();
        let mut estimates: Vec<Option<f64>> =
            parameters.map(|(i, value)| (i >= columns || kept.contains(&i)).then_some(value)).collect();
        estimates.extend(terms.trends());
        diverging.resize(estimates.len(), false);

        // The curves take this covariance only under `robust`, and it is large.
        let is_wanted = self.incidences.purpose == Purpose::Results || nem.study.variance.method == Method::Robust;
        let size = estimates.len();
        let covariance = if is_wanted { terms.covariance(weights, false) } else { Matrix::zeros(size, size) };
        if !covariance.is_finite() {
            return Err(failed(Failure::Weights));
        }

        let summary = FitSummary {
            formula: nem.study.model.formula.to_string(),
            family: "cox, with Breslow's ties".to_owned(),
            rows: nem.table.rows(),
            ill_conditioned: nem.design.basis.is_ill_conditioned(),
            ..FitSummary::default()
        };
        let coefficients = Coefficients {
            model: super::NEM.to_owned(),
            t: None,
            names: nem.names(),
            estimates,
            covariance,
            diverging,
            summary: Some(summary),
        };
        let working = terms.solved.causes.iter().flat_map(|cause| cause.coefficients.clone()).collect();
        Ok(NemFit { coefficients, notes, working })
    }
}

impl Standard {
    /// Each pattern's share of the subjects' weights.
    fn shares(&self, weights: &[f64]) -> Vec<f64> {
        let total: f64 = weights.iter().sum();
        let mut shares = vec![0.0; self.designs[0][0].rows()];
        self.pattern_of.iter().zip(weights).for_each(|(&pattern, weight)| shares[pattern as usize] += weight / total);
        shares
    }
}

impl Solved<'_> {
    /// The coefficients of the formula's columns, and then the incidences.
    fn parameters(&self, nem: &Nem<'_>) -> Vec<f64> {
        [nem.design.basis.to_original(&self.causes[0].coefficients), self.incidences.clone()].concat()
    }
}
