//! What the estimators ask of a study, and the plan of an outcome that may be missing.

use super::{STUDY, layout, parse};
use crate::*;

/// The test study without its truncation, under an estimator.
fn under(method: &str) -> String {
    format!("{}[estimator]\nmethod = \"{method}\"\n", STUDY.replace("truncate = 0.99", ""))
}

fn plan(text: &str) -> Plan {
    Plan::new(&parse(text).unwrap(), &layout()).unwrap()
}

#[test]
fn balancing_and_regression_refuse_what_they_cannot_do() {
    let edits = [
        ("[weights]", "[weights]\ntruncate = 0.99"),
        ("[variance]", "[variance]\nmethod = \"perturb\""),
        ("[variance]", "[variance]\nmethod = \"robust\""),
        ("sex\"\nfamily = \"binomial\"\n[[", "sex\"\nfamily = \"gaussian\"\n[["),
    ];
    for method in ["balancing", "regression"] {
        assert_eq!(parse(&under(method)).unwrap().variance.method, Method::Sandwich);
        for (old, new) in edits {
            assert_eq!(parse(&under(method).replace(old, new)).unwrap_err().code(), "estimator-unsuitable", "{new}");
        }
    }

    let with_offset = |method: &str| parse(&under(method).replace("* t + sex", "* t + sex + offset(sex)"));
    assert!(with_offset("balancing").is_ok());
    assert_eq!(with_offset("regression").unwrap_err().code(), "estimator-unsuitable");
}

#[test]
fn every_row_of_the_table_can_be_chosen_by_its_word_and_in_a_comparison() {
    let weighting = parse(&under("weighting")).unwrap();
    for estimator in Capabilities::ALL {
        assert_eq!(parse(&under(estimator.name)).unwrap().capabilities(), estimator);
        assert_eq!(weighting.under_estimator(estimator).unwrap().capabilities(), estimator);
    }
}

#[test]
fn a_caller_who_sets_the_method_gets_its_capabilities() {
    let mut study = parse(&under("balancing")).unwrap();
    for &(name, method) in EstimatorName::CHOICES {
        study.estimator.method = method;
        assert_eq!(study.capabilities().name, name);
        assert_eq!(study.capabilities().weight_models, method.fits_weight_models());
    }
}

#[test]
fn only_the_weighting_estimator_needs_a_mediator_s_family() {
    let study = parse(&under("balancing").replace("family = \"ordinal\"", "")).unwrap();

    assert!(!study.has_mediator_families());
    assert!(study.under(EstimatorName::Regression).is_ok());
    assert_eq!(study.under(EstimatorName::Weighting).unwrap_err().code(), "estimator-unsuitable");
}

#[test]
fn every_estimator_of_a_comparison_has_the_same_needs() {
    let text = format!("{STUDY}[estimator]\nterms = \"~ I(M^2) + lag(Y, 2)\"\n[report]\ncompare = true\n");
    let study = parse(&text.replace("[weights]", "[weights]\nstabilize = true")).unwrap();
    let own = Plan::new(&study, &layout()).unwrap();

    let terms: Vec<Option<String>> = own.further_terms.iter().map(|terms| Some(terms.as_ref()?.to_string())).collect();
    assert_eq!(terms, [Some("~ I(M^2)".to_owned()), None, Some("~ I(M^2) + lag(Y, 2)".to_owned())]);

    let balancing = study.under(EstimatorName::Balancing).unwrap();
    assert!(balancing.weights.truncation.is_none() && !balancing.weights.stabilize && !balancing.compare);
    assert_eq!(Plan::new(&balancing, &layout()).unwrap().needs, own.needs);
    assert_eq!(balancing.part(Part::Data), study.part(Part::Data));
    assert!(balancing.under(EstimatorName::Weighting).unwrap().weights.stabilize);
}

#[test]
fn mediators_keep_the_study_s_order_whatever_their_first_waves() {
    let mut layout = layout();
    layout.variables.push(Variable { name: "K".to_owned(), levels: None, measured: Some(vec![false, true, true]) });
    let first = "[[mediator]]\nformula = \"K ~ A\"\nfamily = \"gaussian\"\n[[mediator]]";
    let plan = Plan::new(&parse(&STUDY.replace("[[mediator]]", first)).unwrap(), &layout).unwrap();

    assert_eq!(plan.mediator_names(), ["K", "M"]);
    assert_eq!(plan.leading(1).mediator_names(), ["K"]);
    assert_eq!(plan.leading(1).needs, plan.needs);
}

#[test]
fn a_missing_outcome_is_carried_unless_the_staying_model_can_weight_for_it() {
    let with = |dropout: &str| plan(&STUDY.replace("formula = \"~ A + lag(Y)\"", dropout));

    let alone = with("outcome = \"~ A\"");
    assert_eq!(alone.needs, [vec![0, 1, 2], vec![], vec![2]]);
    assert!(!alone.has_staying_models() && alone.dropout.len() == 3);
    assert_eq!((alone.reused, alone.carried), (vec![1], vec![1]));

    let apart = with("outcome = \"~ A\"\nformula = \"~ A\"");
    assert_eq!((apart.reused, apart.carried), (vec![1], vec![]));

    let lagged = with("outcome = \"~ A\"\nformula = \"~ A + lag(Y)\"");
    assert_eq!(lagged.dropout.iter().map(Step::observes_outcome).collect::<Vec<_>>(), [false, false, true, true, true]);
    assert_eq!((lagged.reused, lagged.carried), (vec![0, 1], vec![0, 1]));
}

#[test]
fn an_offset_is_needed_with_the_outcome_and_is_no_covariate() {
    let mut layout = layout();
    layout.variables.push(Variable { name: "years".to_owned(), levels: None, measured: None });
    let text = STUDY.replace("* t + sex\"", "* t + sex + offset(log(years))\"\ntimes = [2]");
    let plan = Plan::new(&parse(&text).unwrap(), &layout).unwrap();

    assert_eq!(plan.covariates, [Covariate { name: "sex".to_owned(), first: false }]);
    assert_eq!(plan.needs.iter().map(|needs| needs.contains(&4)).collect::<Vec<_>>(), [false, false, true]);
}
