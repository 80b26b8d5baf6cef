//! The Cox models and the cumulative incidences under one set of weights.

use super::centred::Centred;
use super::incidences::{Incidences, Purpose};
use super::spells::Spells;
use crate::follow_up::{FollowUp, Leaving};
use crate::nem::Population;
use crate::nem::rows::NemRows;
use longmed_message::Result;
use longmed_regression::gee::Failure;
use longmed_regression::survival::{AalenJohansen, Blocks, CoxData, CoxFit, Predicted, RiskSets};
use longmed_regression::{Design, threads};

/// What the model needs of an expanded table, whatever its weights.
pub(crate) struct Hazards {
    pub incidences: Incidences,
    pub(super) spells: Spells,
    /// Those of each Cox model: the event's, and then the competing events' if the incidence needs it.
    causes: Vec<RiskSets>,
    pub(super) incidence_from: IncidenceFrom,
}

/// Where the cumulative incidence comes from.
pub(super) enum IncidenceFrom {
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
pub(super) struct Standard {
    pub(super) pattern_of: Vec<u32>,
    /// For each pair and wave, the patterns' rows in the working columns.
    designs: Vec<Vec<Design>>,
}

/// The model under one set of weights.
pub(super) struct HazardsFit<'a> {
    /// Each spell's weight.
    pub(super) weights: Vec<f64>,
    pub(super) causes: Vec<CoxFit<'a>>,
    pub(super) incidences: Vec<f64>,
    pub(super) from: Estimated<'a>,
}

pub(super) enum Estimated<'a> {
    Cells(AalenJohansen<'a>),
    /// By setting, and then by pair.
    Models(Vec<Predicted>),
}

impl Hazards {
    pub(in crate::nem) fn new(
        rows: &NemRows<'_>,
        follow_up: &FollowUp,
        centred: &Centred,
        purpose: Purpose,
    ) -> Result<Self> {
        let (study, table) = (rows.study, rows.table);
        let incidences = Incidences::new(study, table, follow_up, rows.design.columns().len(), purpose)?;
        let spells = Spells::new(table, follow_up, &rows.kinds);
        let any_cause = spells.risk_sets(&[Leaving::Event, Leaving::Competing]);
        let mut causes = vec![spells.risk_sets(&[Leaving::Event])];

        if !incidences.from_models {
            let pair_of_spell = |(subject, copy): (usize, usize)| {
                let pair = (table.exposure.values[subject], table.a_star[copy]);
                incidences.pairs.iter().position(|&wanted| wanted == pair).map(|place| place as u32)
            };
            let pair_of = (0..spells.count()).map(|spell| pair_of_spell(spells.first_row(spell))).collect();
            let horizons = incidences.horizons.iter().map(|&horizon| any_cause.until(horizon)).collect();
            return Ok(Self {
                incidences,
                spells,
                causes,
                incidence_from: IncidenceFrom::Cells { any_cause, pair_of, horizons },
            });
        }

        let model = &rows.effect_model(None);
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
        Ok(Self { incidences, spells, causes, incidence_from: IncidenceFrom::Models { blocks, standards } })
    }

    /// `start` holds each Cox model's working coefficients, or too few, and `sampling` each subject's weight.
    pub(super) fn solve<'a>(
        &'a self,
        rows: &'a NemRows<'a>,
        weights: &[f64],
        sampling: &[f64],
        start: &[f64],
        derivatives: bool,
    ) -> std::result::Result<HazardsFit<'a>, Failure> {
        let width = rows.design.cells.width();
        let weights = self.spells.weights(weights);
        let zeros = vec![0.0; width];
        let fit = |(cause, risk_sets): (usize, &'a RiskSets)| {
            let data = CoxData { risk_sets, cells: &rows.design.cells, cell_of: &self.spells.cell_of };
            data.fit(&weights, start.get(cause * width..(cause + 1) * width).unwrap_or(&zeros))
        };
        let causes: Vec<CoxFit<'a>> = self.causes.iter().enumerate().map(fit).collect::<std::result::Result<_, _>>()?;

        let pairs = self.incidences.pairs.len();
        let (incidences, from) = match &self.incidence_from {
            IncidenceFrom::Cells { any_cause, pair_of, horizons } => {
                let group_of = |spell: usize| pair_of[spell].map(|pair| pair as usize);
                let curves =
                    AalenJohansen::new(any_cause, pairs, group_of, |spell| self.spells.has_event(spell), &weights);

                let places = (0..pairs).flat_map(|pair| horizons.iter().map(move |&times| (pair, times)));
                (places.map(|(pair, times)| curves.incidence(pair, times)).collect(), Estimated::Cells(curves))
            }
            IncidenceFrom::Models { blocks, standards } => {
                let mut predictions = Vec::new();
                for standard in standards {
                    let shares = standard.shares(sampling);
                    let predict = |designs: &Vec<Design>| blocks.predict(&causes, designs, &shares, derivatives);
                    predictions.extend(threads::map(&standard.designs, predict));
                }
                (predictions.iter().flat_map(|it| it.incidences.clone()).collect(), Estimated::Models(predictions))
            }
        };
        Ok(HazardsFit { weights, causes, incidences, from })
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

impl HazardsFit<'_> {
    /// The coefficients of the formula's columns, and then the incidences.
    pub(super) fn parameters(&self, rows: &NemRows<'_>) -> Vec<f64> {
        [rows.design.basis.to_original(&self.causes[0].coefficients), self.incidences.clone()].concat()
    }
}
