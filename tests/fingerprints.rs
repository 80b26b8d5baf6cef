//! Changes every key of a study, and checks which stages' parts of it change.
//!
//! A unit test of the study crate fails if a key has no case here.

use longmed_study::Part::{self, Data, Dropout, Exposure, Imputed, Mediators, Model, Variance, Weights};
use longmed_study::Study;
use std::collections::BTreeMap;
use std::path::Path;

const PARTS: [Part; 8] = [Data, Exposure, Mediators, Dropout, Weights, Imputed, Model, Variance];

/// A key with its value.
type Line = (&'static str, &'static str);

/// A key, its new value, and the parts that then change.
type Case = (&'static str, &'static str, &'static [Part]);

const STUDY: &[Line] = &[
    ("data.path", "'cohort.csv'"),
    ("data.id", "'id'"),
    ("exposure.formula", "'A ~ sex'"),
    ("exposure.family", "'binomial'"),
    ("mediator.formula", "'M ~ A + sex'"),
    ("mediator.family", "'binomial'"),
    ("dropout.formula", "'~ A'"),
    ("model.formula", "'Y ~ a + a_star + sex'"),
    ("model.family", "'binomial'"),
];

fn study(lines: &[&[Line]]) -> Study {
    let mut tables: BTreeMap<&str, BTreeMap<&str, &str>> = BTreeMap::new();
    for (key, value) in lines.concat() {
        let (table, name) = key.split_once('.').unwrap();
        tables.entry(table).or_default().insert(name, value);
    }

    let mut text = String::new();
    for (table, keys) in tables {
        text += &if table == "mediator" { format!("[[{table}]]\n") } else { format!("[{table}]\n") };
        text.extend(keys.iter().map(|(name, value)| format!("{name} = {value}\n")));
    }
    Study::parse(Path::new("study.toml"), &text).unwrap_or_else(|fault| panic!("{fault}"))
}

/// Checks each case on the study with the further lines `context`.
fn check(context: &[Line], cases: &[Case]) {
    let before = study(&[STUDY, context]);

    for &(key, value, expected) in cases {
        let after = study(&[STUDY, context, &[(key, value)]]);
        let changed: Vec<Part> = PARTS.into_iter().filter(|&part| before.part(part) != after.part(part)).collect();

        assert_eq!(changed, expected, "{key} = {value}");
        assert!(
            PARTS.iter().all(|&part| (before.settings(part) != after.settings(part)) == changed.contains(&part)),
            "{key}"
        );
        assert_ne!(before.part(Part::Report), after.part(Part::Report), "{key} = {value}");
    }
}

#[test]
fn the_keys_of_the_data_reach_the_prepared_data_alone() {
    let cases: &[Case] = &[
        ("data.path", "'moved.csv'", &[]),
        ("data.id", "'nr'", &[Data]),
        ("data.time", "'wave'", &[Data]),
        ("data.times", "[3]", &[Data]),
        ("data.origin", "'entry'", &[Data]),
        ("data.subset", "'sex == 1'", &[Data]),
        ("data.derived", "{ old = 'age > 65' }", &[Data]),
        ("data.labels", "{ M = 'Marker' }", &[]),
        ("data.categorical", "['sex']", &[Data]),
        ("data.numeric", "['sex']", &[Data]),
        ("data.missing", "[-9]", &[Data]),
        ("data.weights", "'w'", &[Data]),
        ("data.cluster", "'c'", &[Data]),
        ("data.strata", "'s'", &[Data]),
        ("data.lonely_psu", "'adjust'", &[Data]),
        ("data.imputation", "'.imp'", &[Data]),
        ("data.repeated", "{ M = ['M1', 'M2'] }", &[Data]),
        ("data.levels", "{ sex = [1, 0] }", &[Data]),
        ("data.delimiter", "';'", &[Data]),
        ("data.decimal", "','", &[Data]),
        ("data.encoding", "'latin1'", &[Data]),
        ("data.skip", "2", &[Data]),
        ("data.sheet", "'two'", &[Data]),
        ("data.catalog", "'formats.sas7bcat'", &[Data]),
        ("data.keep", "['site']", &[Data]),
        ("dropout.death", "'died'", &[Data]),
    ];
    check(&[], cases);

    let long: &[Case] = &[("data.window", "[1, 0]", &[Data]), ("data.waves", "{ start = 0 }", &[Data])];
    check(&[("data.time", "'day'"), ("data.times", "[0, 9]")], long);
}

#[test]
fn under_weighting_each_key_reaches_the_stages_that_read_it() {
    let cases: &[Case] = &[
        ("exposure.formula", "'A ~ I(sex^2)'", &[Exposure, Weights]),
        ("exposure.formula", "'A ~ sex + age'", &[Data, Exposure, Weights]),
        ("exposure.family", "'multinomial'", &[Data, Exposure, Weights]),
        ("exposure.weighting", "false", &[Weights]),
        ("exposure.reference", "1", &[Data, Weights]),
        ("exposure.penalty", "'firth'", &[Exposure, Weights]),
        ("exposure.formula", "'first(A) ~ sex'", &[Data, Exposure, Weights]),
        ("exposure.unreviewed", "true", &[]),
        ("data.baseline_wave", "0", &[Data, Mediators, Model]),
        ("mediator.formula", "'M ~ A * sex'", &[Data, Mediators]),
        ("mediator.family", "'ordinal'", &[Data, Mediators]),
        ("mediator.pooled", "true", &[Data, Mediators]),
        ("mediator.times", "[0]", &[Data, Mediators]),
        ("mediator.penalty", "'firth'", &[Mediators]),
        ("dropout.formula", "'~ A + sex'", &[Data, Dropout]),
        ("dropout.outcome", "'~ M'", &[Data, Dropout]),
        ("dropout.penalty", "'firth'", &[Dropout]),
        ("weights.truncate", "0.99", &[Weights]),
        ("weights.truncate_on", "'exposure'", &[Weights]),
        ("weights.stabilize", "true", &[Weights]),
        ("model.formula", "'Y ~ a * a_star + sex'", &[Model]),
        ("model.formula", "'log(Y) ~ a + a_star + sex'", &[Weights, Imputed, Model]),
        ("model.formula", "'Y ~ a + a_star + age'", &[Data, Weights, Imputed, Model]),
        ("model.formula", "'Y ~ a + a_star + sex + offset(years)'", &[Data, Weights, Imputed, Model]),
        ("model.family", "'poisson'", &[Data, Weights, Model]),
        ("model.link", "'log'", &[Model]),
        ("model.times", "[0]", &[Data, Model]),
        ("model.at", "{ sex = 1 }", &[]),
        ("model.by_mediator", "true", &[Variance]),
        ("estimator.method", "'balancing'", &[Exposure, Mediators, Dropout, Weights, Imputed, Model, Variance]),
        ("estimator.terms", "'~ age'", &[]),
        ("variance.method", "'sandwich'", &[Variance]),
        ("variance.method", "'subsample'", &[Variance]),
        ("variance.replicates", "20", &[Variance]),
        ("variance.seed", "2", &[Variance]),
        ("variance.level", "0.9", &[]),
        ("report.title", "'Title'", &[]),
        ("report.subjects", "true", &[]),
        ("report.compare", "true", &[]),
        ("report.min_count", "5", &[]),
    ];
    check(&[], cases);
}

#[test]
fn a_continuous_exposure_s_keys_reach_the_weights() {
    let cases: &[Case] = &[
        ("exposure.contrasts", "[2]", &[]),
        ("exposure.a_star", "'quantiles'", &[Weights]),
        ("exposure.copies", "3", &[Weights]),
        ("exposure.seed", "2", &[Weights]),
    ];
    check(&[("exposure.family", "'gaussian'")], cases);
}

#[test]
fn the_horizons_of_a_time_to_an_event_leave_the_weights_alone() {
    let cases: &[Case] = &[
        ("model.formula", "'Surv(status, years) ~ a + a_star'", &[Data, Weights, Imputed, Model]),
        ("model.event", "2", &[Data, Weights, Model]),
        ("model.censored", "'alive'", &[Data, Weights, Model]),
        ("model.horizons", "[2, 5]", &[Model, Variance]),
        ("model.at", "{ sex = 1 }", &[Model]),
        ("exposure.contrasts", "[2]", &[Model]),
    ];
    let cox = [("model.formula", "'Surv(years, status) ~ a + a_star'"), ("model.family", "'cox'")];
    check(&[&cox[..], &[("exposure.family", "'gaussian'")]].concat(), cases);
}

#[test]
fn without_weight_models_the_formulas_reach_the_weights_and_the_imputed_outcomes() {
    let cases: &[Case] = &[
        ("exposure.formula", "'A ~ I(sex^2)'", &[Exposure, Weights, Imputed]),
        ("exposure.reference", "1", &[Data, Weights, Imputed]),
        ("mediator.formula", "'M ~ A * sex'", &[Data, Mediators, Weights, Imputed]),
        ("mediator.family", "'ordinal'", &[Data, Mediators, Weights, Imputed]),
        ("mediator.times", "[0]", &[Data, Mediators, Weights, Imputed]),
        ("data.baseline_wave", "0", &[Data, Mediators, Weights, Imputed, Model]),
        ("mediator.pooled", "true", &[Mediators]),
        ("dropout.formula", "'~ A + sex'", &[Data, Dropout, Weights, Imputed]),
        ("dropout.outcome", "'~ M'", &[Data, Dropout, Weights, Imputed]),
        ("model.family", "'poisson'", &[Data, Weights, Imputed, Model]),
        ("estimator.terms", "'~ age'", &[Data, Weights, Imputed]),
    ];
    check(&[("estimator.method", "'balancing'")], cases);
    check(&[("estimator.method", "'regression'")], cases);
}

#[test]
fn a_comparison_reaches_the_data_where_another_estimator_needs_more_of_them() {
    let compare: &[Case] = &[("report.compare", "true", &[Data])];

    check(&[("estimator.terms", "'~ age'")], compare);
    check(&[("estimator.method", "'balancing'"), ("mediator.pooled", "true")], compare);
}

#[test]
fn a_replaced_stage_reaches_no_part_but_the_report() {
    let cases: &[Case] = &[
        ("stages.prepare-data", "{ command = 'mine' }", &[]),
        ("stages.fit-exposure", "{ command = 'mine' }", &[]),
        ("stages.fit-mediators", "{ command = 'mine' }", &[]),
        ("stages.fit-dropout", "{ command = 'mine' }", &[]),
        ("stages.expand-weights", "{ command = 'mine' }", &[]),
        ("stages.impute-outcomes", "{ command = 'mine' }", &[]),
        ("stages.fit-nem", "{ command = 'mine' }", &[]),
        ("stages.perturb-variance", "{ command = 'mine' }", &[]),
        ("stages.report-effects", "{ command = 'mine' }", &[]),
    ];
    check(&[], cases);
}

#[test]
fn spaces_count_only_within_quotes() {
    let with = |subset: &'static str, mediator: &'static str| {
        let study = study(&[STUDY, &[("data.subset", subset), ("mediator.formula", mediator)]]);
        PARTS.map(|part| study.settings(part))
    };

    let spaced = with(r#"'site == "a b"'"#, "'M ~ A + I(sex * 2)'");
    assert_eq!(spaced, with(r#"'site=="a b"'"#, "'M~A+I( sex*2 ) '"));
    assert_ne!(spaced, with(r#"'site == "ab"'"#, "'M ~ A + I(sex * 2)'"));
}

/// Artifacts hold the hash of these texts, so any change would disown the results of version 0.1.0.
#[test]
fn the_parts_keep_their_released_text() {
    let more = [("mediator.times", "[0]"), ("weights.truncate", "0.990"), ("variance.seed", "2"), ("model.times", "0")];
    let study = study(&[STUDY, &more]);

    let data = "data.id=\"id\"\nexposure.family=\"binomial\"\nmodel.times=0\nexposure A `A`@0;`sex`@0;\n\
                outcome binomial `Y`@0; `sex`@0;\nmediator binomial false 0 M ~ A + sex\ndropout ~ A";
    let exposure = "exposure.family=\"binomial\"\nexposure.formula=\"A ~ sex\"\n";
    let expected = [
        (Data, data),
        (Exposure, exposure),
        (Mediators, "mediator.all=[{family=\"binomial\",formula=\"M ~ A + sex\",times=[0]}]\n"),
        (Dropout, "dropout.formula=\"~ A\"\n"),
        (Weights, &format!("{exposure}model.family=\"binomial\"\nweights.truncate=0.99\nY`sex`@0;")),
        (Model, "model.family=\"binomial\"\nmodel.formula=\"Y ~ a + a_star + sex\"\nmodel.times=0\n"),
        (Variance, "variance.seed=2\n"),
    ];
    for (part, text) in expected {
        assert_eq!(study.part(part), text, "{part:?}");
    }
}
