//! What report.html and its figures say, and what they keep to themselves.

use crate::estimators::{noise, shifted};
use crate::exchange::{assert_same_files, files, fresh, leavers, rows, write_rows};
use crate::support::{Row, Scratch, number, root, study_text};

/// The text of some markup.
pub fn plain(markup: &str) -> String {
    let text: String = markup.split('<').map(|part| part.split_once('>').map_or(part, |(_, text)| text)).collect();
    text.replace('−', "-").replace("&lt;", "<").replace("&gt;", ">").replace("&quot;", "\"").replace("&amp;", "&")
}

/// The answer and the warnings after it.
fn opening(scratch: &Scratch) -> String {
    let html = scratch.text("out/report.html");
    plain(&html[html.find("<h1>").unwrap()..html.find("<nav>").unwrap()])
}

/// The pieces of a text between its numbers, and the numbers.
fn split_numbers(text: &str) -> (Vec<&str>, Vec<&str>) {
    let numeric = |c: char| c.is_ascii_digit() || c == '.';
    let numbers = text.split(|c| !numeric(c)).filter(|piece| piece.parse::<f64>().is_ok());
    (text.split(numeric).filter(|piece| !piece.is_empty()).collect(), numbers.collect())
}

/// Asserts that the three numbers after `lead` are an effect and its limits, rounded.
#[track_caller]
fn assert_tells(text: &str, lead: &str, effect: &Row, factor: f64) {
    let after = text.split_once(lead).unwrap_or_else(|| panic!("no {lead:?} in {text}")).1;
    let mut words = after.split([' ', '(', ')', '%']).filter(|word| word.parse::<f64>().is_ok());
    for column in ["estimate", "conf_low", "conf_high"] {
        let word = words.next().unwrap_or_else(|| panic!("no {column} after {lead:?} in {text}"));
        let unit = 10f64.powi(-(word.split_once('.').map_or(0, |(_, decimals)| decimals.len()) as i32));
        let error = (word.parse::<f64>().unwrap() - factor * number(effect, column)).abs();
        assert!(error <= 0.5001 * unit, "{word} after {lead:?} is not the {column} of {effect:?}");
    }
}

#[test]
fn the_opening_gives_the_last_wave_on_the_right_scale_in_every_design() {
    let cases: [(&str, &str, &str, &[&str]); 9] = [
        (
            "effect-modification",
            "ratio",
            "multiply the odds of Y = 1 by",
            &["the same sex, age and site", "With sex = 1"],
        ),
        ("risk-ratio", "ratio", "multiply the risk of Y = 1 by", &["is a risk ratio"]),
        ("poisson-binary", "ratio", "multiply the risk of Y = 1 by", &["smoking = never", "same at every wave"]),
        ("probit-saturated", "difference", "change the risk of Y = 1 by", &["percentage points"]),
        (
            "survey-strata",
            "ratio",
            "multiply the mean of days by",
            &["visits, grade and marker jointly", "design_weight"],
        ),
        ("dropout-end", "difference", "change the mean of final_cost by", &["At t = 3", "584 subjects of the 600"]),
        ("dose-weighted", "ratio", "multiply the odds of Y = 1 by", &["dose = 3, compared with dose = 2", "Warning."]),
        ("imputed", "ratio", "multiply the odds of Y = 1 by", &["5 imputations by Rubin's rules"]),
        ("arms-stabilized", "ratio", "multiply the odds of Y = 1 by", &["At the same wave, having arm ="]),
    ];
    for (case, scale, lead, phrases) in cases {
        let scratch = Scratch::case(&format!("fixtures/cases/{case}"), "robust", "");
        scratch.run().ok();
        let (text, effects) = (opening(&scratch), scratch.csv("out/effects.csv"));
        let last = |effect: &str, scale: &str| -> &Row {
            let t = &effects[effects.len() - 1]["t"];
            effects.iter().find(|row| row["t"] == *t && row["effect"] == effect && row["scale"] == scale).unwrap()
        };
        let factor = if lead.starts_with("change the risk") { 100.0 } else { 1.0 };
        assert_tells(&text, lead, last("total", scale), factor);
        assert_tells(&text, "The indirect effect, through", last("total_indirect", scale), factor);
        assert_tells(&text, "by all other paths, is", last("pure_direct", scale), factor);
        let proportion = last("proportion_mediated", "difference");
        match proportion["note"].split_once("; ") {
            Some((_, flag)) => assert!(text.contains(&format!("would mislead, because {flag}")), "{text}"),
            None => assert_tells(&text, "The indirect effect is", proportion, 100.0),
        }
        for phrase in phrases.iter().chain(&["ignores the estimation of the weights"]) {
            assert!(text.contains(phrase), "no {phrase:?} in {text}");
        }
        for (name, bytes) in files(&scratch.path("out")).iter().filter(|(name, _)| !name.ends_with(".parquet")) {
            let text = String::from_utf8_lossy(bytes);
            let mut words = text.split(|c: char| !c.is_alphabetic());
            assert!(!words.any(|word| word == "NaN" || word == "inf"), "{case}: {name}");
        }
        for figure in ["effects", "means", "model_fit"] {
            let svg = plain(&scratch.text(&format!("out/figures/{figure}.svg"))).replace('\n', " ");
            assert!(svg.contains("the estimation of the weights"), "{case}: {figure}");
        }
        let says_which = scratch.text("out/figures/balance.svg").contains("From imputation 1 alone");
        assert_eq!(says_which, case == "imputed");
    }
}

#[test]
fn the_opening_owns_up_to_a_transformed_outcome_a_fixed_effect_and_failed_positivity() {
    let scratch = Scratch::case("fixtures/reference/wages-sparse", "robust", "");
    scratch.edit("lwage ~ (a + a_star) *", "I(lwage^2) ~ (a + a_star) *").run().ok();
    let text = opening(&scratch);
    assert!(text.contains("those of I(lwage^2), and are not transformed back"), "{text}");
    let place = |phrase: &str| text.find(phrase).unwrap_or_else(|| panic!("no {phrase:?} in {text}"));
    assert!(
        place("may not be valid") < place("is estimated to") && place("Critical. Positivity fails") < place("Warning.")
    );

    // With the baseline wave left out of its terms, the model fixes that wave's effects.
    let scratch = Scratch::case("fixtures/cases/dropout-truncated", "robust", "");
    scratch.edit("(a + a_star) * t", "t + a:t + a_star:t").run().ok();
    assert!(opening(&scratch).contains("(fixed by the model)"), "{}", opening(&scratch));
}

#[test]
fn subjects_are_named_only_in_their_own_table_unless_the_study_asks() {
    let scratch = leavers("robust");
    let people = scratch.text("people.csv");
    let (header, lines) = people.split_once('\n').unwrap();
    let lines: String = lines.lines().map(|line| format!("=Patient{line}\n")).collect();
    scratch.write("people.csv", format!("{header}\n{}", lines.replacen("=Patient2,", "=PATIENT1,", 1)));
    scratch.run().ok();
    let naming = || -> Vec<String> {
        let text = files(&scratch.path("out")).into_iter().filter(|(name, _)| !name.ends_with(".parquet"));
        let naming = text.filter(|(_, bytes)| String::from_utf8_lossy(bytes).to_lowercase().contains("=patient"));
        naming.map(|(name, _)| name).collect()
    };
    assert_eq!(naming(), ["diagnostics/influential_subjects.csv"]);
    let influential = scratch.csv("out/diagnostics/influential_subjects.csv");
    assert!(influential.len() == 20 && influential.iter().all(|row| row["id"].starts_with("'=P")));
    scratch.edit("[variance]", "[report]\nsubjects = true\n[variance]").run().ok();
    assert_eq!(naming(), ["diagnostics/influential_subjects.csv", "report.html"]);
}

#[test]
fn names_stay_text_and_the_bytes_depend_on_the_study_alone() {
    let scratch = leavers("perturb");
    let name = "<script>x</script>&\u{ffff}";
    scratch.write("people.csv", scratch.text("people.csv").replacen(",age,", &format!(",{name},"), 1));
    let study = scratch.text("study.toml").replace(" age", &format!(" `{name}`"));
    scratch.write("study.toml", study + "[report]\ntitle = \"</title><b>\\u0001\"\n");
    scratch.longmed(&["run", "study.toml", "--out", "out", "--threads", "3"]).ok();
    let written = files(&scratch.path("out"));
    assert_same_files(&written, &fresh(&scratch));
    for (name, bytes) in written.iter().filter(|(name, _)| name.ends_with(".svg") || name.ends_with(".html")) {
        let text = String::from_utf8_lossy(bytes);
        assert!(!text.contains("<script") && !text.contains("<b>") && !text.contains(['\u{1}', '\u{ffff}']), "{name}");
        assert!(!text.contains(scratch.path("").to_str().unwrap()), "{name}");
    }
    let html = scratch.text("out/report.html");
    assert!(html.contains("Content-Security-Policy") && html.contains("<h1>&lt;/title&gt;&lt;b&gt;</h1>"));
    assert!(scratch.text("out/figures/balance.svg").contains(">&lt;script&gt;x&lt;/script&gt;&amp;</text>"));
}

#[test]
fn what_another_tool_hides_is_left_out_with_a_reason_and_the_rest_is_unchanged() {
    let scratch = leavers("robust");
    scratch.run().ok();
    let (ours, weights) = (files(&scratch.path("out")), rows(&scratch.path("out/weights.parquet")));
    let (fit, overlap) = (scratch.csv("out/diagnostics/model_fit.csv"), scratch.csv("out/diagnostics/overlap.csv"));
    let own = weights.iter().filter(|row| row["t"] == "0" && row["a"] == row["a_star"]);
    let probability = |row: &Row| -> Row {
        [("id".into(), row["id"].clone()), ("probability".into(), (1.0 / number(row, "w_exposure")).to_string())].into()
    };
    write_rows(&scratch, "exposure.csv", &own.map(probability).collect::<Vec<Row>>());
    write_rows(&scratch, "weights.csv", &weights);

    scratch.longmed(&["run", "study.toml", "--out", "out", "--exposure", "exposure.csv"]).ok();
    assert_eq!(scratch.csv("out/diagnostics/overlap.csv"), overlap);
    assert!(scratch.text("out/report.html").contains("Another tool supplied the exposure's probabilities"));

    scratch.longmed(&["run", "study.toml", "--out", "out", "--weights", "weights.csv"]).ok();
    let theirs = files(&scratch.path("out"));
    let gone: Vec<&str> =
        ours.keys().filter(|name| name.contains('/') && !theirs.contains_key(*name)).map(String::as_str).collect();
    let tables =
        ["mediator_checks", "overlap", "truncation", "weight_models"].map(|name| format!("diagnostics/{name}.csv"));
    let figures =
        ["mediator_checks", "mediator_weight", "overlap", "truncation"].map(|name| format!("figures/{name}.svg"));
    assert_eq!(gone, [tables, figures].concat());
    assert_eq!(scratch.text("out/report.html").matches("Not shown. Another tool made the weights").count(), 5);
    crate::exchange::assert_agree(&scratch.csv("out/diagnostics/model_fit.csv"), &fit, "weighted_mean");
}

#[test]
fn the_figure_in_the_docs_is_what_the_product_draws() {
    let scratch = Scratch::with_study(&study_text("pipelines/wages"));
    scratch.run().ok();
    let (drawn, stored) = (
        scratch.text("out/figures/effects.svg"),
        std::fs::read_to_string(root("docs/figures/wages-effects.svg")).unwrap(),
    );
    let ((words, numbers), (stored_words, stored_numbers)) = (split_numbers(&drawn), split_numbers(&stored));
    let near = |(x, y): (&&str, &&str)| (x.parse::<f64>().unwrap() - y.parse::<f64>().unwrap()).abs() < 0.11;
    assert!(
        words == stored_words && numbers.len() == stored_numbers.len() && numbers.iter().zip(&stored_numbers).all(near),
        "run pipelines/wages/study.toml, and copy figures/effects.svg to docs/figures/wages-effects.svg"
    );
}

/// The page's text, up to the study file that it quotes.
fn prose(scratch: &Scratch) -> String {
    let html = scratch.text("out/report.html");
    let text = plain(&html[html.find("<h1>").unwrap()..html.find("<pre>").unwrap()]);
    text.split_whitespace().collect::<Vec<&str>>().join(" ")
}

fn under(estimator: &str, case: &str, more: &str) -> Scratch {
    Scratch::case(
        &format!("fixtures/cases/{case}"),
        "sandwich",
        &format!("[estimator]\nmethod = '{estimator}'\n{more}"),
    )
}

#[test]
fn the_prose_speaks_only_of_what_the_estimator_has() {
    let of_models = ["weight model", "mediator model", "mediator weight", "Truncation", "exposure weights"];
    let of_weights = ["Effective sample size", "Distributions of the weights", "weighted mean"];
    for (estimator, name, has_models, has_weights) in [
        ("weighting", "inverse probability weighting", true, true),
        ("balancing", "balancing weights", false, true),
        ("regression", "sequential regression", false, false),
    ] {
        let scratch = under(estimator, "dropout-end", "");
        scratch.run().ok();
        let text = prose(&scratch);

        assert!(text.contains(&format!("The estimates come from {name}.")), "{text}");
        assert!(scratch.text("out/summary.txt").contains(&format!("Estimator: {name}\n")));
        assert!(!text.contains("Not shown") && !text.contains("Another tool"), "{text}");
        assert_eq!(of_models.map(|words| text.contains(words)), [has_models; 5], "{estimator}");
        assert_eq!(of_weights.map(|words| text.contains(words)), [has_weights; 3], "{estimator}");
        assert_eq!(text.contains("chain of steps"), !has_models);
        assert_eq!(scratch.path("out/figures/mediator_checks.svg").exists(), has_models);
        assert_eq!(scratch.path("out/figures/step_balance.svg").exists(), !has_models);
    }
}

#[test]
fn each_column_of_the_comparison_is_that_estimators_own_run() {
    let compared = under("balancing", "risk-ratio", "[report]\ncompare = true");
    compared.run().ok();
    let rows = compared.csv("out/effects_by_estimator.csv");

    for estimator in ["weighting", "balancing", "regression"] {
        let alone = under(estimator, "risk-ratio", "");
        alone.run().ok();
        let effects = alone.csv("out/effects.csv");
        let own: Vec<&Row> = rows.iter().filter(|row| row["estimator"] == estimator).collect();
        assert_eq!(3 * own.len(), rows.len());

        for row in own {
            let is_same = |other: &&Row| ["t", "a", "effect", "scale"].iter().all(|key| other[*key] == row[*key]);
            let wanted = effects.iter().find(is_same).unwrap();
            for column in ["estimate", "std_error"] {
                assert!((number(row, column) - number(wanted, column)).abs() < 1e-7, "{row:?} against {wanted:?}");
            }
        }
    }
    assert!(prose(&compared).contains("WeightingBalancingRegression"));
    assert!(compared.text("out/summary.txt").contains("under each estimator, at"));
    assert!(compared.path("out/figures/effects_by_estimator.svg").exists());
}

#[test]
fn the_parts_by_mediator_are_told_with_their_own_method_and_assumption() {
    let scratch = Scratch::case("pipelines/by-mediator", "perturb", "replicates = 16");
    scratch.edit("\"regression\"", "\"weighting\"");
    scratch.edit("formula = \"union ~", "family = 'binomial'\nformula = \"union ~");
    scratch.edit("formula = \"hours ~", "family = 'gaussian'\nformula = \"hours ~").run().ok();
    let (parts, text) = (scratch.csv("out/effects_by_mediator.csv"), prose(&scratch));

    assert!(parts.iter().all(|part| part["method"] == "sandwich"));
    assert_tells(&text, "divides into", &parts[parts.len() - 2], 1.0);
    assert_tells(text.split_once("divides into").unwrap().1, "through union and", &parts[parts.len() - 1], 1.0);
    assert!(text.contains("No unmeasured common cause of the mediators"));
    assert!(scratch.text("out/figures/effects_by_mediator.svg").contains(">hours</text>"));
}

#[test]
fn a_survey_gives_its_degrees_of_freedom_wherever_it_gives_an_interval() {
    let scratch = Scratch::case("fixtures/cases/survey-strata", "sandwich", "");
    scratch.run().ok();
    let degrees = number(&scratch.csv("out/effects.csv")[0], "df");

    for file in ["effects", "means", "coefficients"] {
        assert!(scratch.csv(&format!("out/{file}.csv")).iter().all(|row| number(row, "df") == degrees), "{file}");
    }
    let test = &scratch.csv("out/tests.csv")[0];
    assert_eq!(number(test, "df_denominator"), degrees - number(test, "df") + 1.0);

    let (summary, text) = (scratch.text("out/summary.txt"), prose(&scratch));
    assert!(summary.contains(&format!("on {} and {} df", test["df"], test["df_denominator"])), "{summary}");
    for text in [summary, text] {
        assert!(text.contains(&format!("The design has {degrees} degrees of freedom")));
        assert!(!text.contains("chi-square") && !text.contains('χ'));
    }
}

fn events() -> Scratch {
    let scratch = Scratch::case("fixtures/survival/events", "sandwich", "");
    scratch.edit("age + active", "age + sex + active");
    scratch
}

#[test]
fn a_time_to_an_event_opens_with_risks_by_the_last_horizon_and_then_hazard_ratios() {
    let scratch = events();
    for varies in [false, true] {
        if varies {
            scratch.edit("~ a + a_star", "~ a + a_star + (a + a_star):factor(t)");
        }
        scratch.run().ok();
        let (text, effects) = (opening(&scratch), scratch.csv("out/effects.csv"));
        let last = |effect: &str, scale: &str| {
            effects.iter().rfind(|row| row["effect"] == effect && row["scale"] == scale).unwrap()
        };

        assert!(text.contains("By year = 4.5, having A = 1"), "{text}");
        assert_tells(&text, "the cumulative incidence of status = 1 by", last("total", "difference"), 100.0);
        assert_tells(&text, "is a risk difference of", last("total_indirect", "difference"), 100.0);
        assert_tells(&text, "The indirect effect is", last("proportion_mediated", "difference"), 100.0);

        let hazards = text.split_once("As cause-specific hazard ratios").unwrap().1;
        assert_tells(hazards, "the total effect is", last("total", "ratio"), 1.0);
        assert_tells(hazards, "the indirect", last("total_indirect", "ratio"), 1.0);
        assert_eq!(hazards.starts_with(" from year = 3 on"), varies);
        assert_eq!(hazards.contains("the same throughout"), !varies);
        assert_eq!(scratch.text("out/summary.txt").contains("hazard ratio over the whole follow-up"), !varies);
    }

    let text = prose(&scratch);
    for phrase in ["status = 2 competes", "Independent censoring", "Visits missed at random", "Proportional hazards"] {
        assert!(text.contains(phrase), "no {phrase:?}");
    }
    assert!(!text.contains("nobody dies") && !text.contains("Not shown") && !text.contains("weighted means"));
}

#[test]
fn the_curves_pass_through_the_horizons_and_count_those_at_risk() {
    let scratch = events();
    scratch.run().ok();
    for (curves, table, keys) in [
        ("cumulative_incidence", "means", &["t", "a", "a_star"][..]),
        ("effects_over_time", "effects", &["t", "effect", "scale"]),
    ] {
        let (curves, table) = (scratch.csv(&format!("out/{curves}.csv")), scratch.csv(&format!("out/{table}.csv")));
        let same = |row: &Row| table.iter().find(|other| keys.iter().all(|key| other[*key] == row[*key]));
        let pairs: Vec<(&Row, &Row)> = curves.iter().filter_map(|row| Some((row, same(row)?))).collect();

        assert!(pairs.len() >= 6 && curves.len() > 100);
        for ((row, other), column) in pairs.iter().flat_map(|pair| [(pair, "estimate"), (pair, "conf_low")]) {
            assert!((number(row, column) - number(other, column)).abs() < 1e-8, "{row:?} against {other:?}");
        }
    }

    // A subject's visits are the file's rows, and the first that is missed ends the follow-up.
    let visits = crate::support::read_csv(&root("fixtures/data/events.csv"));
    let subjects: Vec<&[Row]> = visits.chunk_by(|one, other| one["id"] == other["id"]).collect();
    let is_absent = |own: &[Row]| own.len() < 4 && number(&own[0], "followup") > own.len() as f64;
    let end = |own: &[Row]| if is_absent(own) { own.len() as f64 } else { number(&own[0], "followup") };

    let figure =
        plain(&scratch.text("out/figures/cumulative_incidence.svg")).split_whitespace().collect::<Vec<_>>().join(" ");
    for a in ["0", "1"] {
        let at_risk = |t: u8| subjects.iter().filter(|own| own[0]["A"] == a && end(own) >= f64::from(t)).count();
        let counts: Vec<String> = (0..5).map(|t| at_risk(t).to_string()).collect();
        assert!(figure.contains(&format!("At risk, A = {a} {}", counts.join(" "))), "{counts:?} in {figure}");
    }

    let flow = scratch.csv("out/diagnostics/flow.csv");
    let total =
        |step: &str| flow.iter().filter(|row| row["step"] == step).map(|row| number(row, "subjects")).sum::<f64>();
    for (step, status) in [("event", "1"), ("competing_event", "2"), ("censored", "0")] {
        let wanted = subjects.iter().filter(|own| !is_absent(own) && own[0]["status"] == status).count();
        assert_eq!(total(step), wanted as f64, "{step}");
    }
    assert_eq!(
        total("dropped_out") + total("missed_visit"),
        subjects.iter().filter(|own| is_absent(own)).count() as f64
    );
    assert!(scratch.text("out/summary.txt").contains(&format!("{} had a competing event", total("competing_event"))));
}

/// A trial of three waves. Of each 20 subjects, one dies at t = 1.5, one leaves then, and one misses t = 1 alone.
fn trial(data: &str, tables: &str) -> Scratch {
    let scratch = Scratch::with_study(&format!(
        "[data]\npath = 'data.csv'\nid = 'id'\ntime = 't'\n{data}
         [exposure]\nformula = 'A ~ x'\nfamily = 'binomial'
         [[mediator]]\nformula = 'M ~ A + x + lag(M) + lag(Y)'\nfamily = 'gaussian'
         [model]\nformula = 'Y ~ a * a_star * factor(t)'\nfamily = 'gaussian'
         [variance]\nmethod = 'sandwich'\n{tables}\n"
    ));

    let mut text = "id,t,A,x,old,death,M,Y\n".to_owned();
    for row in 0..1200 {
        let (id, t) = (row / 3, row % 3);
        let death = if id % 20 == 0 { "1.5" } else { "" };
        if !matches!((id % 20, t), (0 | 1, 2) | (2, 1)) {
            let [_, _, m, y] = shifted(row, 0.0, |m| m);
            text += &format!("{id},{t},{},{},{},{death},{m},{y}\n", id / 20 % 2, noise(9, id), u8::from(id < 280));
        }
    }
    scratch.write("data.csv", text);
    scratch
}

#[test]
fn the_dead_are_told_from_those_who_left_and_the_report_says_whom_it_describes() {
    let weighted = trial("", "[dropout]\nformula = '~ A'\ndeath = 'death'");
    weighted.run().ok();
    let text = prose(&weighted);
    assert!(text.contains("20 missed a visit") && text.contains("40 left 20 died 20 dropped out"), "{text}");
    assert!(
        opening(&weighted)
            .contains("the 20 who died before then, so the effects describe a cohort in which nobody dies")
    );

    weighted.edit("death = 'death'", "").run().ok();
    assert!(!opening(&weighted).contains("nobody dies") && prose(&weighted).contains("including any who died"));

    let complete = trial("", "[dropout]\ndeath = 'death'");
    complete.run().ok();
    assert!(opening(&complete).contains("20 had died, so the effects describe only survivors"));
    assert!(!prose(&complete).contains("nobody dies"));
}

#[test]
fn a_baseline_visit_a_subset_and_guessed_confounders_are_told_at_the_top() {
    let scratch = trial("baseline_wave = 0\nsubset = 'old == 1'", "");
    scratch.edit("'A ~ x'", "'A ~ x + first(Y)'\nunreviewed = true").run().ok();
    let (top, text) = (opening(&scratch), prose(&scratch));

    assert!(top.find("This is a draft").unwrap() < top.find("is estimated to").unwrap());
    assert!(top.contains("At t = 1 the total effect") && !top.contains("At t = 0"), "{top}");
    assert!(top.contains("The visit at t = 0 precedes the exposure") && top.contains("those with old == 1"), "{top}");
    assert!(text.contains("120 not in the subset old == 1") && text.contains("Given x and first(Y)"), "{text}");
    assert!(text.contains("the visit at t = 0 before the exposure: x, first(Y), first(M)"), "{text}");

    let summary = scratch.text("out/summary.txt");
    assert!(summary.contains("Only the subjects with old == 1") && summary.contains("A draft"), "{summary}");
}
