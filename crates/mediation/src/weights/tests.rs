//! The weights against their definition.

use super::*;
use crate::testing::Fixture;
use longmed_regression::Lanes;
use longmed_study::Truncation;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn each_lanes_cap_is_the_type_7_quantile(seed in 0..1000u64, probability in 0.5..=1.0f64) {
        let fixture = Fixture::new(seed, 2, 3, "A", "");
        let table = fixture.fitted().0;
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut draw = |count: usize| (0..count).map(|_| Lanes([random.random::<f64>(), random.random_range(1..4) as f64])).collect::<Vec<_>>();
        let mut weights = Weights { exposure: draw(table.subjects()), rest: draw(table.rows()), multipliers: Vec::new(), sampled: true };
        // A subject whose multiplier is 2 counts as two subjects.
        for multipliers in [Vec::new(), (0..table.subjects()).map(|subject| Lanes::splat((1 + subject % 2) as f64)).collect()] {
            weights.multipliers = multipliers;
            let cap = weights.caps(&table, Some(Truncation { quantile: probability, on: longmed_study::Truncated::Final })).product;
            for lane in 0..2 {
                let mut all = Vec::new();
                for subject in 0..table.subjects() {
                    for _ in 0..weights.multipliers.get(subject).map_or(1, |multiplier| multiplier.0[0] as usize) {
                        all.extend(table.rows_of(subject).map(|row| (weights.exposure[subject] * weights.rest[row]).0[lane]));
                    }
                }
                all.sort_by(f64::total_cmp);
                let rank = probability * (all.len() - 1) as f64;
                let wanted = all[rank.floor() as usize] + rank.fract() * (all[rank.ceil() as usize] - all[rank.floor() as usize]);
                prop_assert!((cap.0[lane] - wanted).abs() < 1e-10, "{cap:?}, not {wanted}");
            }
        }
    }
}

/// With saturated models the weights are ratios of counts, and each wave enters the product once.
#[test]
fn saturated_models_give_ratios_of_frequencies() {
    let fixture = Fixture::new(1, 2, 3, "A * lag(M)", "");
    let (table, sources) = fixture.fitted();
    let factors =
        Weigher::new(&fixture.study, &fixture.plan, &fixture.cohort, &table, &sources).unwrap().factors().unwrap();
    let [exposure, group, mediator] =
        ["A", "group", "M"].map(|name| &fixture.cohort.values[fixture.cohort.layout.position(name).unwrap()]);
    let share = |among: &dyn Fn(usize) -> bool, with: &dyn Fn(usize) -> bool| {
        let among: Vec<usize> = (0..table.subjects()).filter(|&other| among(other)).collect();
        among.iter().filter(|&&other| with(other)).count() as f64 / among.len() as f64
    };
    let mut row = 0;
    table.for_each_row(0..40, |i, wave, copy| {
        let density = |s: usize, a: f64| {
            share(&|j| exposure[0][j] == a && (s == 0 || mediator[s - 1][j] == mediator[s - 1][i]), &|j| {
                mediator[s][j] == mediator[s][i]
            })
        };
        let ratio: f64 = (0..=wave).map(|s| density(s, copy as f64) / density(s, exposure[0][i])).product();
        let propensity = share(&|j| group[0][j] == group[0][i], &|j| exposure[0][j] == exposure[0][i]);
        assert!((factors.weight[row] * propensity / ratio - 1.0).abs() < 1e-9, "row {row}");
        row += 1;
    });
}

#[test]
#[allow(deprecated)]
fn the_mean_mediator_weight_leaves_out_the_rows_in_which_it_is_1_by_definition() {
    let table = Fixture::new(1, 2, 3, "A", "").fitted().0;
    let warnings = |crossed: f64| {
        let own = |subject: usize, copy: usize| table.a_star[copy] == table.exposure.values[subject];
        let mediator = table.column(0..table.subjects(), |i, _, copy| if own(i, copy) { 1.0 } else { crossed });
        let (exposure, dropout) = (vec![1.0; table.subjects()], vec![1.0; table.rows()]);
        Factors { exposure, dropout, weight: mediator.clone(), mediator }.notes(&table)
    };
    assert!(warnings(0.9).is_empty());
    assert!(warnings(0.7)[0].message.contains("but is 0.70 at t = 0"));
}

/// A design is encoded in pieces, and here only those of one wave have the level that the term names.
#[test]
fn a_level_that_some_pieces_lack_is_still_found() {
    let fit = |term: &str| {
        let fixture =
            Fixture::with(1, 2, 3, &format!("formula = 'M ~ A + {term}', family = 'multinomial', pooled = true"), "");
        fixture.fitted().1.mediators.models()[0].values()
    };
    assert_eq!(fit("I(factor(t) == \"0\")"), fit("I(t == 0)"));
}
