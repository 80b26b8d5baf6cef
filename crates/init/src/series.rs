//! Finds the columns that are waves of one repeated variable, from their names.

use crate::names::{BASELINE, among};
use std::collections::{BTreeMap, HashMap, HashSet};

/// Words that stand before a wave's number, and after it.
const MARKERS: &str = "w wave t time v visit r round s sweep y yr year m month wk week d day fu";
const UNITS: &str = "m mo month months y yr yrs year years w wk week weeks d day days";

/// Whether a name ends in a wave's marker and a number above 1, as `bmi_w3` and `bmi_12m` do.
pub fn is_later_wave(name: &str) -> bool {
    splits(name).iter().any(|split| split.marked && split.number > 1)
}

/// The numbers in a name.
pub fn numbers_in(name: &str) -> Vec<u32> {
    splits(name).iter().map(|split| split.number).collect()
}

/// Columns whose names differ only in a number.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    pub name: String,
    pub columns: BTreeMap<u32, String>,
    /// Whether the names say that the number is a wave, as `bmi_w2` does and `x2` does not.
    pub marked: bool,
    /// Whether its first column is named like a baseline, as `bmi_bl` is. That column has the number 0.
    pub has_baseline: bool,
    /// What stands before the number in each name, and what stands after it.
    pub around: (String, String),
}

impl Series {
    /// The number of one of its columns.
    pub fn number_of(&self, column: &str) -> Option<u32> {
        self.columns.iter().find(|(_, own)| *own == column).map(|(&number, _)| number)
    }

    /// Whether another column has a short word where its own have a number, as `scorek` has beside `score1`.
    pub fn resembles(&self, column: &str) -> bool {
        let (before, after) = &self.around;
        let middle = |before: &str| column.strip_prefix(before)?.strip_suffix(after.as_str());
        let word = middle(before).or_else(|| middle(&self.name).filter(|_| after.is_empty()));

        let is_wave = |word: &str| match word.trim_matches(is_separator) {
            // Beside `M1` and `M2`, `MCS` is another variable.
            word if word.chars().count() <= 2 => before.len() + after.len() > 2 || word.chars().count() == 1,
            word => among(word, "post end final last mid exit fup followup birth entry") || among(word, BASELINE),
        };
        self.number_of(column).is_none() && word.is_some_and(is_wave)
    }
}

/// One way to split a name into a stem and a wave's number.
struct NameSplit {
    before: String,
    number: u32,
    after: String,
    stem: String,
    marked: bool,
}

impl NameSplit {
    fn key(&self) -> (&str, &str) {
        (&self.before, &self.after)
    }

    fn start_series(&self, column: &str) -> Series {
        Series {
            name: self.stem.clone(),
            columns: [(self.number, column.to_owned())].into(),
            marked: self.marked,
            has_baseline: false,
            around: (self.before.clone(), self.after.clone()),
        }
    }

    /// Whether the wave comes first, as in `V3.depth`.
    fn starts_with_wave(&self) -> bool {
        self.marked && among(self.before.trim_matches(is_separator), MARKERS) && self.after.ends_with(&self.stem)
    }

    /// A stem that tells it from another series with the same one.
    fn distinct_stem(&self) -> String {
        match self.starts_with_wave() && self.before.eq_ignore_ascii_case("v") {
            true => self.after.strip_prefix(is_separator).unwrap_or(&self.after).to_owned(),
            false => format!("{}{}", self.before, self.after).trim_matches(is_separator).to_owned(),
        }
    }

    /// Whether `name` is all that stands around the number, or that without a wave's marker.
    fn has_stem(&self, name: &str) -> bool {
        let whole = format!("{}{}", self.before, self.after);
        let rest = whole.strip_prefix(name).map(|rest| rest.trim_matches(is_separator));
        rest.is_some_and(|rest| rest.is_empty() || name.len() > 2 && among(rest, "w t v wave"))
    }
}

fn is_separator(c: char) -> bool {
    !c.is_alphanumeric()
}

fn splits(name: &str) -> Vec<NameSplit> {
    let starts = name
        .char_indices()
        .filter(|&(at, c)| c.is_ascii_digit() && !name[..at].ends_with(|c: char| c.is_ascii_digit()));
    let split = |(start, _): (usize, char)| -> Option<NameSplit> {
        let end: usize = name[start..].find(|c: char| !c.is_ascii_digit()).map_or(name.len(), |length| start + length);
        let (before, after) = (&name[..start], &name[end..]);
        let joins = |c: char| matches!(c, '_' | '.' | ' ' | '-');
        let (mut head, mut tail) = (before.trim_end_matches(joins), after.trim_start_matches(joins));
        let mut marked = false;
        if !head.is_empty() && among(tail, UNITS) {
            (tail, marked) = ("", true);
        }
        let word: &str = head.rsplit(is_separator).next().unwrap_or_default();
        if !marked && among(word, MARKERS) && (word.len() < head.len() || !tail.is_empty()) {
            (head, marked) = (head[..head.len() - word.len()].trim_end_matches(joins), true);
        }
        let stem = if head.is_empty() || tail.is_empty() { format!("{head}{tail}") } else { format!("{head}_{tail}") };
        let number: u32 = name[start..end].parse().ok().filter(|_| !stem.is_empty())?;
        Some(NameSplit { before: before.to_owned(), number, after: after.to_owned(), stem, marked })
    };
    starts.filter_map(split).collect()
}

/// Every series among some names, those of a single column included, in the order of their first columns.
///
/// A series takes its name from `given` if that has another stem for it: `screen_time` or `screen` for `screen_time1`.
pub fn find(names: &[String], given: &[&String]) -> Vec<Series> {
    let all: Vec<Vec<NameSplit>> = names.iter().map(|name| splits(name)).collect();
    let mut sizes: HashMap<(&str, &str), usize> = HashMap::new();
    all.iter().flatten().for_each(|split| *sizes.entry(split.key()).or_default() += 1);

    let mut found: Vec<(&NameSplit, Series)> = Vec::new();
    let mut places: HashMap<(&str, &str), usize> = HashMap::new();
    for (name, own) in names.iter().zip(&all) {
        let size = |split: &NameSplit| sizes[&split.key()];
        let Some(best) = own.iter().max_by_key(|split| (size(split) > 1, split.marked, size(split))) else {
            continue;
        };

        // `M1` and `M01` have one number, so the second starts a series of its own.
        let place = *places.entry(best.key()).or_insert(found.len());
        match found.get_mut(place).filter(|(_, series)| !series.columns.contains_key(&best.number)) {
            Some((_, series)) => drop(series.columns.insert(best.number, name.clone())),
            None => found.push((best, best.start_series(name))),
        }
    }

    let mut stems: HashMap<String, usize> = HashMap::new();
    found.iter().for_each(|(_, series)| *stems.entry(series.name.clone()).or_default() += 1);
    let columns: HashSet<&String> = names.iter().collect();
    let baselines = baselines(names);
    let mut taken = HashSet::new();

    for (first, series) in &mut found {
        join_first_wave(series, first, &baselines, &columns);
        // `m1_score` and `y1_score` would both be `score`, and `V5.AA` and `V5..AA` both `AA`.
        if stems[&series.name] > 1 {
            series.name = first.distinct_stem();
        }
        if let Some(name) = given.iter().find(|name| !columns.contains(*name) && first.has_stem(name)) {
            series.name.clone_from(name);
        }

        let mut name = series.name.clone();
        while columns.contains(&name) && series.number_of(&name).is_none() || !taken.insert(name.clone()) {
            name += "_t";
        }
        series.name = name;
    }
    found.into_iter().map(|(_, series)| series).collect()
}

/// The columns with a word for baseline at one end, by what stands before that word and what stands after it.
fn baselines(names: &[String]) -> HashMap<(&str, &str), &String> {
    let mut found = HashMap::new();
    for name in names {
        for length in BASELINE.split(' ').map(str::len) {
            if let Some((_, after)) = name.split_at_checked(length).filter(|(word, _)| among(word, BASELINE)) {
                found.insert(("", after), name);
            }

            let start = name.len().saturating_sub(length);
            if let Some((before, _)) = name.split_at_checked(start).filter(|(_, word)| among(word, BASELINE)) {
                found.insert((before.trim_end_matches(is_separator), ""), name);
            }
        }
    }
    found
}

/// Adds a first wave that has no number: `bmi_baseline` before `bmi_6m`, or `bmi` before `bmi2` and `bmi3`.
fn join_first_wave(
    series: &mut Series,
    first: &NameSplit,
    baselines: &HashMap<(&str, &str), &String>,
    columns: &HashSet<&String>,
) {
    let lowest = series.columns.keys().next().copied().unwrap_or(0);

    // A name that starts with its wave must match in all that follows, or the amount `BL.AA` would join the percentage `V5..AA`.
    let leading: Vec<String> = match first.starts_with_wave() {
        true => vec![first.after.clone()],
        false => ["", "_", ".", " "].iter().map(|separator| format!("{separator}{}", series.name)).collect(),
    };
    let trailing = baselines.get(&(series.name.as_str(), ""));
    let baseline =
        leading.iter().find_map(|after| baselines.get(&("", after.as_str()))).or(trailing).map(|name| (*name).clone());

    if let Some(name) = baseline.filter(|_| lowest > 0 && lowest < 1000) {
        series.columns.insert(0, name);
        series.has_baseline = true;
    } else if lowest == 2 && columns.contains(&series.name) && (series.marked || series.columns.len() > 1) {
        series.columns.insert(1, series.name.clone());
    }
}

/// The time of a named visit, such as 6 for "month 6", if it has one number.
pub fn number_in(name: &str) -> Option<f64> {
    let mut numbers =
        name.split(|c: char| !c.is_ascii_digit() && c != '.').filter_map(|part| part.trim_matches('.').parse().ok());
    numbers.next().filter(|_| numbers.next().is_none())
}
