//! What a column's name suggests: a key of the rows, a part of the survey design, or one wave of a repeated variable.

use std::collections::{BTreeMap, BTreeSet};

const IDS: &str = "id ids pid pidp uid nr idcode idno seqn subject subj subjid usubjid patient patid participant person \
    personid caseid studyid respondent individual rownames unnamed obs";
const TIMES: &str = "time t wave visit sweep round occasion period timepoint year yr month months week weeks day days";
const IMPUTATIONS: &str = ".imp _mi_m _mj imputation_ _imputation_ imputation imp";
const WEIGHTS: &str = "wt wgt wght pw pweight pwt sw ipw iptw ipcw sampwt svywt weights";
const DESIGN: &str = "design sample sampling survey svy final base person longitudinal panel attrition probability";
const CLUSTERS: &str = "cluster psu ward district household hh hhid famid pair sdmvpsu";
const STRATA: &str = "stratum strata strat sdmvstra";
const LATER: &str = "final last end later post after follow followup fu fup exit outcome death died dead dropout dropped \
    censored censor lost completed completer attrition change";
/// Words that stand before a wave's number, and after it.
const MARKERS: &str = "w wave t time v visit r round s sweep y yr year m month wk week d day fu";
const UNITS: &str = "m mo month months y yr yrs year years w wk week weeks d day days";
const BASELINE: &str = "bl base baseline pre";

fn among(word: &str, list: &str) -> bool {
    list.split(' ').any(|own| own.eq_ignore_ascii_case(word))
}

/// The runs of letters in a name, split also where a capital follows a small letter.
fn words(name: &str) -> Vec<String> {
    let mut spaced: String = String::new();
    for c in name.chars() {
        if c.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphabetic() { c } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

fn has(name: &str, list: &str) -> bool {
    words(name).iter().any(|word| among(word, list))
}

/// `patient` and `patient_id` name a subject, but `patient_age` and `clinic_id` do not.
pub fn is_subject(name: &str) -> bool {
    has(name, IDS) && words(name).iter().all(|word| among(word, IDS) || among(word, "no num number code study"))
}

/// Whether it names a subject or anything else.
pub fn is_id(name: &str) -> bool {
    has(name, "id postcode zip zipcode") || is_subject(name)
}

/// How well a name suits the time of the long layout, the lowest first.
pub fn time_rank(name: &str) -> Option<usize> {
    let words: Vec<String> = words(name);
    TIMES.split(' ').position(|time| words.iter().any(|word| word == time))
}

/// `year` and `visit_time` are times, but `birth_year` is a covariate.
pub fn is_time(name: &str) -> bool {
    has(name, TIMES) && words(name).iter().all(|word| among(word, TIMES))
}

pub fn is_imputation(name: &str) -> bool {
    among(name, IMPUTATIONS)
}

/// The key of [data] that a column seems meant for. A plain `weight` may be either kind, so it counts as a survey's.
pub fn design_key(name: &str) -> Option<&'static str> {
    let (words, lower): (Vec<String>, String) = (words(name), name.to_lowercase());
    let bodily: bool = ["birth", "body", "kg", "lb"].iter().any(|part| lower.contains(part));
    let weight: bool = has(name, WEIGHTS)
        || words == ["w"] && name.len() == 1
        || lower.contains("weight") && !lower.contains("overweight") && !lower.contains("underweight")
        || lower.contains("wgt")
        || lower.ends_with("wt")
        || lower.starts_with("wt");
    let only = |list: &str| -> bool {
        has(name, list) && words.iter().all(|w| among(w, list) || among(w, "id no code") || among(w, DESIGN))
    };
    match () {
        _ if weight && !bodily => Some("weights"),
        _ if only(CLUSTERS) => Some("cluster"),
        _ if only(STRATA) => Some("strata"),
        _ => None,
    }
}

pub fn is_later(name: &str) -> bool {
    has(name, LATER) && !has(name, BASELINE)
}

/// Whether a name ends in a wave's marker and a number above 1, as `bmi_w3` and `bmi_12m` do.
pub fn is_later_wave(name: &str) -> bool {
    readings(name).iter().any(|reading| reading.marked && reading.number > 1)
}

/// Columns whose names differ only in a number.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    pub name: String,
    pub columns: BTreeMap<u32, String>,
    /// Whether the names say that the number is a wave, as `bmi_w2` does and `x2` does not.
    pub marked: bool,
}

/// One way to read a name as a stem and a wave's number.
struct Reading {
    before: String,
    number: u32,
    after: String,
    stem: String,
    marked: bool,
}

impl Reading {
    /// Whether `name` is all that stands around the number, or that without a wave's marker.
    fn has_stem(&self, name: &str) -> bool {
        let whole: String = format!("{}{}", self.before, self.after);
        let rest: Option<&str> = whole.strip_prefix(name).map(|rest| rest.trim_matches(is_separator));
        rest.is_some_and(|rest| rest.is_empty() || name.len() > 2 && among(rest, "w t v wave"))
    }
}

fn is_separator(c: char) -> bool {
    !c.is_alphanumeric()
}

fn readings(name: &str) -> Vec<Reading> {
    let starts = name
        .char_indices()
        .filter(|&(at, c)| c.is_ascii_digit() && !name[..at].ends_with(|c: char| c.is_ascii_digit()));
    let reading = |(start, _): (usize, char)| -> Option<Reading> {
        let end: usize = name[start..].find(|c: char| !c.is_ascii_digit()).map_or(name.len(), |length| start + length);
        let (before, after): (&str, &str) = (&name[..start], &name[end..]);
        let joins = |c: char| -> bool { matches!(c, '_' | '.' | ' ' | '-') };
        let (mut head, mut tail): (&str, &str) = (before.trim_end_matches(joins), after.trim_start_matches(joins));
        let mut marked: bool = false;
        if !head.is_empty() && among(tail, UNITS) {
            (tail, marked) = ("", true);
        }
        let word: &str = head.rsplit(is_separator).next().unwrap_or_default();
        if !marked && among(word, MARKERS) && (word.len() < head.len() || !tail.is_empty()) {
            (head, marked) = (head[..head.len() - word.len()].trim_end_matches(joins), true);
        }
        let stem: String =
            if head.is_empty() || tail.is_empty() { format!("{head}{tail}") } else { format!("{head}_{tail}") };
        let number: u32 = name[start..end].parse().ok().filter(|_| !stem.is_empty())?;
        Some(Reading { before: before.to_owned(), number, after: after.to_owned(), stem, marked })
    };
    starts.filter_map(reading).collect()
}

/// Every series among some names, those of a single column included, in the order of their first columns.
///
/// A series takes its name from `given` if that has another stem for it: `screen_time` or `screen` for `screen_time1`.
pub fn series(names: &[String], given: &[&String]) -> Vec<Series> {
    let all: Vec<Vec<Reading>> = names.iter().map(|name| readings(name)).collect();
    let mut sizes: BTreeMap<(&str, &str), usize> = BTreeMap::new();
    all.iter().flatten().for_each(|reading| *sizes.entry((&reading.before, &reading.after)).or_default() += 1);
    let mut found: Vec<(&Reading, Series)> = Vec::new();
    for (name, own) in names.iter().zip(&all) {
        let size = |reading: &Reading| -> usize { sizes[&(reading.before.as_str(), reading.after.as_str())] };
        let Some(best) = own.iter().max_by_key(|reading| (size(reading) > 1, reading.marked, size(reading))) else {
            continue;
        };
        let same = |(first, series): &&mut (&Reading, Series)| -> bool {
            first.before == best.before && first.after == best.after && !series.columns.contains_key(&best.number)
        };
        match found.iter_mut().find(same) {
            Some((_, series)) => drop(series.columns.insert(best.number, name.clone())),
            None => {
                let columns: BTreeMap<u32, String> = [(best.number, name.clone())].into();
                found.push((best, Series { name: best.stem.clone(), columns, marked: best.marked }));
            }
        }
    }
    let stems: Vec<String> = found.iter().map(|(_, series)| series.name.clone()).collect();
    let mut taken: BTreeSet<String> = BTreeSet::new();
    for (first, series) in &mut found {
        join_first_wave(series, names);
        // `m1_score` and `y1_score` would both be `score`.
        if stems.iter().filter(|stem| **stem == series.name).count() > 1 {
            series.name = format!("{}{}", first.before, first.after).trim_matches(is_separator).to_owned();
        }
        if let Some(name) = given.iter().find(|name| !names.contains(name) && first.has_stem(name)) {
            series.name.clone_from(name);
        }
        let clashes = |name: &String| names.contains(name) && !series.columns.values().any(|own| own == name);
        let mut name: String = series.name.clone();
        while clashes(&name) || !taken.insert(name.clone()) {
            name += "_t";
        }
        series.name = name;
    }
    found.into_iter().map(|(_, series)| series).collect()
}

/// Adds a first wave that has no number: `bmi_baseline` before `bmi_6m`, or `bmi` before `bmi2` and `bmi3`.
fn join_first_wave(series: &mut Series, names: &[String]) {
    let lowest: u32 = series.columns.keys().next().copied().unwrap_or(0);
    let is_baseline = |name: &&String| -> bool {
        let rest: Option<&str> = name.strip_prefix(&series.name).or(name.strip_suffix(&series.name));
        rest.is_some_and(|rest| among(rest.trim_matches(is_separator), BASELINE))
    };
    if let Some(name) = names.iter().find(is_baseline).filter(|_| lowest > 0 && lowest < 1000) {
        series.columns.insert(0, name.clone());
    } else if lowest == 2 && names.contains(&series.name) && (series.marked || series.columns.len() > 1) {
        series.columns.insert(1, series.name.clone());
    }
}
