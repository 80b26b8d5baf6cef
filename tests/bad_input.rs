//! Each kind of bad input gets exit 2 and a message that points at its cause.

use crate::support::{Scratch, root, study_text};

/// The wage panel, with `edit` applied to the cells of each data row, given with its line number.
fn wages_with(edit: impl Fn(usize, &mut Vec<String>)) -> Scratch {
    let scratch = Scratch::case("fixtures/reference/wages", "robust", "");
    let text = std::fs::read_to_string(root("fixtures/data/wages.csv")).unwrap();
    let edited = text.lines().enumerate().map(|(index, line)| {
        let mut cells: Vec<String> = line.split(',').map(str::to_owned).collect();
        if index > 0 {
            edit(index + 1, &mut cells);
        }
        cells.join(",") + "\n"
    });
    scratch.write("wages.csv", edited.collect::<String>());
    scratch.edit(&root("fixtures/reference/wages/../../data/wages.csv").display().to_string(), "wages.csv");
    scratch
}

/// Columns of the wage panel.
const YEAR: usize = 1;
const UNION: usize = 8;
const WAGE: usize = 9;
const GRADUATE: usize = 11;

#[test]
fn faults_in_the_study_are_shown_in_place() {
    let wages = study_text("fixtures/reference/wages");
    let cases: &[(&str, &str, &[&str])] = &[
        ("~ black + hisp", "~ blak + hisp", &["no column `blak`", "Did you mean `black`?", "study.toml:8:23", "^^^^"]),
        ("id =", "idd =", &["unknown key `idd` in [data]", "Did you mean `id`?", "study.toml:4:1"]),
        ("id =", "id\u{a0}=", &["not valid TOML", "no-break space", "study.toml:4:"]),
        ("[model]", "[modle]", &["`modle`", "Did you mean `model`?"]),
        ("[model]", "[model]\nreplicates = 10", &["`replicates`", "It belongs in [variance]"]),
        ("\"gaussian\"", "\"gausian\"", &["Did you mean `gaussian`?"]),
        ("\"gaussian\"", "\"gaussian\"\nlink = \"logit\"", &["`link` cannot be `logit`", "identity, log"]),
        ("\"gaussian\"", "\"gaussian\"\ntimes = [1990]", &["no wave has t = 1990"]),
        ("\"gaussian\"", "\"gaussian\"\nat = { black = 1 }", &["`black` is not a covariate"]),
        ("\"gaussian\"", "\"gaussian\"\n[variance]\nreplicates = 1e12", &["`replicates`", "limit of 1000000"]),
        ("\"gaussian\"", "\"gaussian\"\n[weights]\ntruncate = 95", &["`truncate` takes a quantile"]),
        (
            "\"gaussian\"",
            "\"gaussian\"\n[dropout]\nformula = \"~ union\"",
            &["`union` is unknown for those who drop out", "lag(union)"],
        ),
        ("\"gaussian\"", "\"binomial\"", &["`lwage` has", "the binomial family takes two"]),
        ("\"gaussian\"", "\"gamma\"", &["`lwage` is -", "for subject", "above 0"]),
        ("lwage ~", "log(lwage) ~", &["log(lwage)", "subject"]),
        ("union ~ graduate + black", "union ~ black", &["lacks the exposure `graduate`"]),
        ("lag(lwage)", "lwage", &["`lwage` is measured later", "Use lag(lwage)"]),
        ("lag(union)", "union", &["`union` is this formula's own response"]),
        ("union ~ graduate", "hours ~ graduate", &["`hours` has", "the binomial family takes two", "t = 1980"]),
        ("lag(lwage)", "lag(lwage", &["study.toml:12:"]),
        ("~ black + hisp", "~ black + married", &["`married` is time-varying", "the exposure model", "first(married)"]),
        ("~ black + hisp", "~ black + first(union)", &["`union` is a mediator or the outcome"]),
        ("I(t - 1980)", "t + hours", &["`hours` is time-varying", "the natural effect model"]),
        ("(a + a_star)", "(graduate + a_star)", &["lacks `a`"]),
        ("\"binomial\"", "\"binomial\"\nreference = 2", &["has no level `2`"]),
        ("\"binomial\"", "\"binomial\"\ncopies = 3", &["`copies` is for a continuous exposure"]),
        ("time = \"year\"", "", &["subject 13 is a duplicate of line 2", "set `time`"]),
        ("time = \"year\"", "time = \"hours\"", &["limit of 500 waves"]),
        ("time = \"year\"", "time = \"year\"\ncategorical = [\"lwage\"]", &["limit of 1000 levels"]),
        ("time = \"year\"", "time = \"year\"\ncluster = \"occupation\"", &["`occupation` changes within subject 13"]),
        ("time = \"year\"", "time = \"year\"\ncluster = \"educ\"\nstrata = \"educ\"", &["has only one cluster"]),
        ("wages.csv", "wage.csv", &["cannot read the data file", "study.toml:3:"]),
    ];
    for (old, new, parts) in cases {
        let scratch = Scratch::with_study(&wages);
        scratch.edit(old, new).run().refused(parts);
        assert!(!scratch.path("out/effects.csv").exists());
    }
}

#[test]
fn faults_in_the_data_name_their_rows() {
    let set = |line: usize, column: usize, value: &'static str| {
        wages_with(move |own, cells| {
            cells[column] = if own == line || line == 0 { value.to_owned() } else { cells[column].clone() }
        })
    };
    set(3, YEAR, "1980").run().refused(&["wages.csv, line 3", "subject 13 at `year` = 1980 is a duplicate of line 2"]);
    set(4, GRADUATE, "0").run().refused(&["`graduate` changes within subject 13, from 1 at t = 1980 to 0 at t = 1982"]);
    set(0, GRADUATE, "1").run().refused(&["the exposure `graduate` has one level (1)"]);
    set(20, WAGE, "refused").run().refused(&["wages.csv", "line 20", "refused", "missing"]);
    set(20, UNION, "2").run().refused(&["`union` has 3 values (0, 1, 2)", "t = 1982"]);
    set(9, 0, "").run().refused(&["line 9", "`nr` is missing"]);
    set(0, WAGE, "").run().refused(&["`lwage` has no values at all"]);
    set(0, WAGE, "1").run().refused(&["`lwage`"]);
}

#[test]
fn a_third_value_of_a_binary_mediator_is_refused_even_if_no_wave_has_all_three() {
    let recoded = wages_with(|_, cells| {
        if cells[YEAR] == "1983" && cells[UNION] == "1" {
            cells[UNION] = "2".to_owned();
        }
    });
    recoded.run().refused(&["`union` has 3 values (0, 1, 2)"]);
}

#[test]
fn a_wave_column_named_directly_keeps_its_place_in_time() {
    let cohort = || Scratch::case("fixtures/reference/cohort", "robust", "");
    cohort().edit("history(Y)", "Y2").run().refused(&["`Y2` is measured later"]);
    cohort().edit("A ~ educ", "A ~ M1 + educ").run().refused(&["`M1` is a mediator or the outcome"]);
}

#[test]
fn a_model_past_the_parameter_limit_is_refused_before_it_is_fitted() {
    let scratch = Scratch::case("fixtures/reference/cohort", "robust", "");
    scratch
        .edit("history(M) +", "lag(M) * educ * ethnicity * mother_age +")
        .run()
        .refused(&["mediator `M` at t = 1", "limit of 5000"]);
}

#[test]
fn a_risk_ratio_without_a_valid_fit_suggests_the_poisson_family() {
    let scratch = wages_with(|_, cells| {
        cells[WAGE] = u8::from(cells[YEAR].as_str() > "1984" || cells[WAGE].starts_with('2')).to_string()
    });
    scratch.edit("\"gaussian\"", "\"binomial\"\nlink = \"log\"").run().refused(&["no valid fit exists", "poisson"]);
    scratch.edit("\"binomial\"\nlink = \"log\"", "\"poisson\"").run().ok();
}

#[test]
fn an_effect_without_a_finite_estimate_is_refused() {
    let scratch = wages_with(|line, cells| cells[WAGE] = u8::from(cells[GRADUATE] == "1" && line % 3 == 0).to_string());
    scratch.edit("\"gaussian\"", "\"binomial\"").run().refused(&["no finite estimate of `a`"]);
}

#[test]
fn a_gaussian_mediator_that_its_terms_determine_names_its_model_and_wave() {
    let scratch = Scratch::case("fixtures/reference/wages-joint", "robust", "");
    scratch
        .edit("hours ~ graduate", "exper ~ lag(exper) + graduate")
        .edit("lag(hours) + ", "")
        .run()
        .refused(&["`exper` at t = 1981 fits exactly"]);
}
