//! Each quick kernel against its plain version.

use super::bundles::Bundled;
use super::multiply::{Running, Tables};
use crate::nem::{CellMean, Means, Nem};
use crate::testing::Fixture;
use crate::weights::{Weigher, Weights};
use longmed_regression::gee::{Link, MeanModel, Variance};
use longmed_regression::{Design, Lanes};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// Large parameters send some subjects, or whole factors, from the odds back to the definition.
    #[test]
    fn the_odds_kernel_equals_the_definition(
        seed in 0..1000u64, arms in 2..4usize, levels in 2..8usize, size in prop::sample::select(&[1.0, 25.0, 120.0][..]),
        terms in prop::sample::select(&["A + lag(M) + group", "A * group + x", "A * x + lag(M)"][..]),
    ) {
        let fixture = Fixture::new(seed, arms, levels, terms, "[weights]\nstabilize = true");
        let (table, sources) = fixture.fitted();
        let weigher = Weigher::new(&fixture.study, &fixture.plan, &fixture.cohort, &table, &sources).unwrap();
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut parameters = weigher.estimates::<8>();
        parameters.iter_mut().flatten().flat_map(|lanes| &mut lanes.0).for_each(|x| *x = size * (random.random::<f64>() - 0.5));
        for factor in &weigher.factors {
            let [quick, plain] = [Tables::new(factor, &parameters), Tables::new(factor, &parameters).plain()].map(|tables| {
                let mut products = vec![Lanes::<8>::ONE; table.subjects() * arms];
                factor.multiply(&tables, Running { subjects: 0..table.subjects(), products: &mut products, width: arms }, &mut Vec::new());
                products
            });
            for (quick, plain) in quick.iter().zip(&plain) {
                prop_assert!((*quick / *plain - 1.0).abs().all_below(1e-12), "{quick:?} against {plain:?}");
            }
        }
    }

    #[test]
    fn moments_equal_the_sums_of_stored_weights(
        seed in 0..1000u64, arms in 2..4usize, is_binary in any::<bool>(), some_leave in any::<bool>(),
    ) {
        let mut fixture = Fixture::new(seed, arms, 3, "A + lag(M) + x", "");
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        if !is_binary {
            fixture.cohort.values[5].iter_mut().flatten().for_each(|y| *y = (*y + random.random::<f64>()) / 2.0);
            fixture.study.model.mean = MeanModel { variance: Variance::Gaussian, link: Link::Identity };
        }
        if some_leave {
            fixture.cohort.present.iter_mut().step_by(3).for_each(|waves| *waves = 2);
        }

        let (table, sources) = fixture.fitted();
        let weigher = Weigher::new(&fixture.study, &fixture.plan, &fixture.cohort, &table, &sources).unwrap();
        let nem = Nem::new(&fixture.study, &table).unwrap();
        let mut parameters = weigher.estimates::<8>();
        parameters.iter_mut().flatten().flat_map(|lanes| &mut lanes.0).for_each(|x| *x += 0.2 * (random.random::<f64>() - 0.5));

        let classes = weigher.classes(nem.rows.sums()).unwrap();
        let moments = classes.moments(&weigher.product(&parameters, &|_| true));
        let mut weights = Weights::default();
        weigher.fill(&parameters, &mut weights);
        let caps = weights.caps(&table, None);
        let totals = nem.rows.sums().totals(&weights, &caps);
        let means: Means<8> = totals.iter().map(|it| CellMean { mean: it.outcome / it.weight * 0.9, gain: Lanes::splat(1.5) }).collect();

        let sums = moments.totals().into_iter().zip(totals).flat_map(|(a, b)| [(a.weight, b.weight), (a.outcome, b.outcome)]);
        for (quick, plain) in sums.chain(moments.meat(&means).into_iter().zip(nem.rows.sums().meat(&weights, &caps, &means))) {
            prop_assert!(((quick - plain) / (plain.abs() + 1.0)).abs().all_below(1e-10), "{quick:?} against {plain:?}");
        }
    }

    /// Factors of several sizes, indicators that overlap, a count that is often 1, and a column of zeros.
    #[test]
    fn the_parts_of_a_bundled_row_add_up_to_it(seed in 0..1000u64, sizes in prop::collection::vec(2..30usize, 0..6)) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let row = |_| {
            let mut row = vec![1.0, 0.0, f64::from(random.random_range(0..2 + seed as u32 % 2))];
            for &size in &sizes {
                let level = random.random_range(0..size);
                row.extend((1..size).map(|own| f64::from(own == level)).chain([f64::from(level % 2 == 0)]));
            }
            row
        };
        let rows: Vec<Vec<f64>> = (0..80).map(row).collect();

        let bundled = Bundled::new(&Design::from_dense(&rows));
        for (subject, row) in rows.iter().enumerate() {
            let mut sum = vec![0.0; row.len()];
            bundled.parts(subject).for_each(|part| part.add_scaled_to(&mut sum, 1.0));
            prop_assert_eq!(&sum, row);
        }
    }
}
