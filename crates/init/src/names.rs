//! What a column's name suggests: a key of the rows, a part of the survey design, or when it was measured.

const IDS: &str = "id ids pid pidp uid nr idcode idno seqn subject subj subjid usubjid patient patid participant person \
    personid caseid studyid respondent individual rownames unnamed obs";
const TIMES: &str = "time t wave visit sweep round occasion period timepoint year yr month months week weeks day days";
const IMPUTATIONS: &str = ".imp _mi_m _mj imputation_ _imputation_ imputation imp";
const WEIGHTS: &str = "wt wgt wght pw pweight pwt sw ipw iptw ipcw sampwt svywt weights";
const DESIGN: &str = "design sample sampling survey svy final base person longitudinal panel attrition probability";
const CLUSTERS: &str = "cluster psu ward district household hh hhid famid pair sdmvpsu";
const STRATA: &str = "stratum strata strat sdmvstra";
const LATER: &str = "final last end later post after follow followup fu fup exit outcome death died dead dropout dropped \
    censored censor lost completed completer attrition change adverse ae sae complication \
    complications adherence compliance";
pub const BASELINE: &str = "bl base baseline pre screening pretest";
const GROUPS: &str = "clinic site centre center litter school hospital practice ward district region village family household \
    class classroom batch state county country birthplace therapist doctor physician cluster";
const FOLLOW_UPS: &str = "futime fu followup fup surv survival os pfs tte timeto event death lenfol duration";
const STATUSES: &str = "status event death died dead censor censored cens cnsr fustat fstat failure delta relapse";

/// Whether a word is one of a list that spaces divide.
pub fn among(word: &str, list: &str) -> bool {
    list.split(' ').any(|own| own.eq_ignore_ascii_case(word))
}

/// The runs of letters in a name, split also where a capital follows a small letter.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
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
    let words = words(name);
    TIMES.split(' ').position(|time| words.iter().any(|word| word == time))
}

/// `year` and `visit_time` are times, but `birth_year` is a covariate.
pub fn is_time(name: &str) -> bool {
    has(name, TIMES) && words(name).iter().all(|word| among(word, TIMES))
}

pub fn is_imputation(name: &str) -> bool {
    among(name, IMPUTATIONS)
}

/// The key of [data] that a column seems meant for. A plain `weight` may be either kind, which only its values tell.
pub fn design_key(name: &str) -> Option<&'static str> {
    let words = words(name);
    let lower = name.to_lowercase();
    let bodily = ["birth", "body", "kg", "lb"].iter().any(|part| lower.contains(part));
    let weight = has(name, WEIGHTS)
        || words == ["w"] && name.len() == 1
        || lower.contains("weight") && !lower.contains("overweight") && !lower.contains("underweight")
        || lower.contains("wgt")
        || lower.ends_with("wt")
        || lower.starts_with("wt");
    let only = |list: &str| {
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

/// Whether a word of the name says that it was measured at baseline.
pub fn is_baseline(name: &str) -> bool {
    has(name, BASELINE)
}

/// Whether the name is that of a unit which holds several subjects, so that its numbers are labels.
pub fn is_group(name: &str) -> bool {
    has(name, GROUPS)
        && words(name).iter().all(|word| among(word, GROUPS) || among(word, "id no nr num number code study"))
}

/// Whether the name suits the length of a follow-up.
pub fn is_follow_up(name: &str) -> bool {
    let joined = words(name).concat();
    let ends_in_unit = ["time", "days", "months", "years"].iter().any(|unit| joined.ends_with(unit));

    among(&joined, FOLLOW_UPS) && !among(&joined, STATUSES)
        || ends_in_unit && (is_time(name) || FOLLOW_UPS.split(' ').any(|word| joined.starts_with(word)))
}

/// Whether the name suits the status at the end of a follow-up.
pub fn is_status(name: &str) -> bool {
    has(name, STATUSES)
        && !is_follow_up(name)
        && !has(name, "marital smoking smoke employment hiv insurance socioeconomic")
}

/// Whether a 1 in such a status means censored.
pub fn marks_censoring(name: &str) -> bool {
    has(name, "censored cnsr")
}

/// Whether a status is spelled as censoring is.
pub fn means_censored(status: &str) -> bool {
    has(status, "censored censor alive living no none false")
}
