//! Who is analysed, on small tables in memory.

use crate::input::Input;
use crate::table::typing::TypedVariable;
use crate::table::{columns, read_columns};
use crate::{Prepared, prepare_table};
use arrow_array::types::Int8Type;
use arrow_array::{ArrayRef, DictionaryArray, Float64Array, RecordBatch};
use longmed_study::{CLUSTERS_IN_STRATUM, Study};
use longmed_tabular::Values;
use std::sync::Arc;

const NA: f64 = f64::NAN;

const STUDY: &str = "
[exposure]
formula = 'A ~ 1'
family = 'binomial'
[[mediator]]
formula = 'M ~ A'
family = 'gaussian'
[model]
formula = 'Y ~ a + a_star'
family = 'gaussian'
";

fn numbers(values: &[f64]) -> ArrayRef {
    Arc::new(values.iter().map(|&value| (!value.is_nan()).then_some(value)).collect::<Float64Array>())
}

fn prepare(study: &str, columns: &[(&str, ArrayRef)]) -> longmed_message::Result<Prepared> {
    prepare_table(&Study::for_table(study)?, &RecordBatch::try_from_iter(columns.to_vec()).unwrap())
}

#[test]
fn a_dictionary_s_order_is_that_of_its_levels() {
    let arms: DictionaryArray<Int8Type> = ["usual", "coach", "usual", "coach"].into_iter().collect();
    let measured = numbers(&[1.0, 2.0, 3.0, 5.0]);
    let columns = [("A", Arc::new(arms) as ArrayRef), ("M", measured.clone()), ("Y", measured)];

    let prepared = prepare(STUDY, &columns).unwrap();
    assert_eq!(prepared.layout.variables[0].levels.as_deref().unwrap(), ["usual", "coach"]);
    assert!(prepare(STUDY, &columns[..2]).unwrap_err().message.starts_with("the table has no column `Y`"));
}

#[test]
fn a_subject_without_an_outcome_stays_until_a_model_uses_it() {
    let columns = [
        ("A", numbers(&[0.0, 1.0, 0.0, 1.0, 0.0, 1.0])),
        ("M1", numbers(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0])),
        ("M2", numbers(&[2.0, 1.0, 4.0, 3.0, NA, NA])),
        ("Y1", numbers(&[3.0, 1.0, NA, 2.0, NA, 5.0])),
        ("Y2", numbers(&[1.0, 4.0, 2.0, NA, NA, 3.0])),
    ];
    let present = |mediator: &str, staying: &str| -> Vec<u16> {
        let study = STUDY.replace("M ~ A", mediator);
        let study = format!(
            "[data.repeated]\nM = ['M1', 'M2']\nY = ['Y1', 'Y2']\n{study}[dropout]\noutcome = '~ M'\n{staying}"
        );
        prepare(&study, &columns).unwrap().samples.remove(0).cohort.present
    };

    assert_eq!(present("M ~ A", ""), [2, 2, 2, 2]);
    assert_eq!(present("M ~ A", "formula = '~ A'"), [2, 2, 2, 2, 1, 1]);
    assert_eq!(present("M ~ A + lag(Y)", ""), [2, 2, 1, 2, 1]);
    assert_eq!(present("M ~ A", "formula = '~ lag(Y)'"), [2, 2, 1, 2, 1, 1]);
}

#[test]
fn clusters_without_an_analysed_subject_are_counted_in_their_stratum() {
    let mut columns = vec![
        ("A", numbers(&[0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0])),
        ("M", numbers(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0])),
        ("Y", numbers(&[3.0, 1.0, NA, NA, 2.0, 5.0, 4.0, 6.0])),
        ("s", numbers(&[1.0, 1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 2.0])),
        ("c", numbers(&[1.0, 2.0, 3.0, 3.0, 1.0, 2.0, 3.0, 4.0])),
        ("w", numbers(&[1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0])),
    ];
    let counts = |design: &str, columns: &[(&str, ArrayRef)]| -> Vec<f64> {
        let prepared = prepare(&format!("[data]\nweights = 'w'\n{design}{STUDY}"), columns).unwrap();
        prepared.samples[0].cohort.baseline(CLUSTERS_IN_STRATUM).unwrap().values
    };

    assert_eq!(counts("strata = 's'\ncluster = 'c'", &columns), [3.0, 3.0, 4.0, 4.0, 4.0]);
    assert_eq!(counts("", &columns), [8.0; 5]);

    columns.push((CLUSTERS_IN_STRATUM, numbers(&[20.0; 8])));
    assert_eq!(counts("", &columns), [20.0; 5]);
}

#[test]
fn an_outcome_with_two_labelled_values_is_categorical_under_every_family() {
    let levels = |study: &str, outcome: &[f64]| -> Option<Vec<String>> {
        let study = Study::for_table(study).unwrap();
        let batch = RecordBatch::try_from_iter(["A", "M", "Y"].map(|name| (name, numbers(outcome)))).unwrap();
        let input = Input::batch(&study, &batch);
        let wanted = columns::find(&study, &input, &mut Default::default(), &mut Vec::new()).unwrap();

        // An Arrow table has no value labels, so they are added as Stata's reader would give them.
        let mut table = read_columns(&study, &input, &wanted, &mut Vec::new()).unwrap();
        let labels = [(1.0, "well"), (2.0, "ill"), (3.0, "dead")].map(|(code, label)| (code, label.to_owned()));
        table.columns[2].values = Values::Numbers { values: outcome.to_vec(), labels: labels.to_vec() };

        TypedVariable::new(&study, &wanted[2], &table, &mut Vec::new()).unwrap().levels
    };

    for family in ["binomial", "gaussian", "poisson", "gamma"] {
        let study = STUDY.replace("a_star'\nfamily = 'gaussian'", &format!("a_star'\nfamily = '{family}'"));
        assert_eq!(levels(&study, &[2.0, 1.0, 1.0]).unwrap(), ["well", "ill"], "{family}");
    }
    assert_eq!(levels(STUDY, &[2.0, 1.0, 3.0]), None);
    assert_eq!(levels(&STUDY.replace("Y ~", "I(Y - 1) ~"), &[2.0, 1.0, 1.0]), None);
}

#[test]
fn a_labelled_status_keeps_its_codes_beside_its_labels() {
    let cox = STUDY.replace("'Y ~ a + a_star'\nfamily = 'gaussian'", "'Surv(years, Y) ~ a + a_star'\nfamily = 'cox'");
    let study = Study::for_table(&cox).unwrap();
    let columns = ["A", "M", "years", "Y"].map(|name| (name, numbers(&[0.0, 1.0, 2.0])));
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let input = Input::batch(&study, &batch);
    let wanted = columns::find(&study, &input, &mut Default::default(), &mut Vec::new()).unwrap();

    let mut table = read_columns(&study, &input, &wanted, &mut Vec::new()).unwrap();
    let labels = vec![(0.0, "alive".to_owned()), (2.0, "died".to_owned())];
    table.columns[3].values = Values::Numbers { values: vec![0.0, 1.0, 2.0], labels };

    let typed = TypedVariable::new(&study, &wanted[3], &table, &mut Vec::new()).unwrap();
    assert_eq!(typed.levels.unwrap(), ["alive (0)", "1", "died (2)"]);
}
