//! The levels of a categorical variable, their order, and each value's position among them.

use super::kind::{Typing, ValueLabel};
use crate::codes;
use crate::table::columns::{column, fault_in_row, hash_key};
use indexmap::IndexSet;
use longmed_formula::format_number;
use longmed_message::{Note, Result, examples, limits, suggestion};
use longmed_study::{FamilyName, Located, same_label, sort_labels};
use longmed_tabular::{MISSING, Values};
use rustc_hash::FxHashMap;

/// Marks a value that has no level. No value of the file is infinite.
const NO_LEVEL: f64 = f64::INFINITY;

/// A level, with the number that stands for it in the file if one does.
#[derive(Clone)]
pub(super) struct Level {
    pub name: String,
    code: Option<f64>,
}

impl Level {
    /// Its name followed by its code, as in "died (2)", unless the name shows the code already.
    pub fn with_code(self) -> String {
        let code = self.code.map(format_number).filter(|code| *code != self.name);

        match code.map(|code| format!(" ({code})")) {
            Some(suffix) if !self.name.ends_with(&suffix) => self.name + &suffix,
            _ => self.name,
        }
    }
}

/// The levels that occur, in the default order.
struct Occurring {
    levels: Vec<Level>,
    /// Whether that order means something, and is not merely alphabetical.
    ordered: bool,
}

/// The position of the level that the study means by a label: the one of that name, or else of that value or code.
fn find(levels: &[Level], label: &str) -> Option<usize> {
    let is_meant =
        |level: &Level| same_label(&level.name, label) || level.code.is_some_and(|code| label.parse() == Ok(code));
    levels.iter().position(|level| level.name == label).or_else(|| levels.iter().position(is_meant))
}

impl Typing<'_> {
    /// Its levels in their final order, with the reference first.
    pub(super) fn levels(&self, labels: &[ValueLabel], notes: &mut Vec<Note>) -> Result<Vec<Level>> {
        let name = &self.wanted.name;
        let Occurring { mut levels, ordered } = self.occurring(labels)?;

        let is_own =
            |declared: &String| declared == name || self.wanted.columns.iter().flatten().any(|own| own == declared);
        let declared = self.study.data.levels.iter().find(|(declared, _)| is_own(declared));
        if let Some((_, declared)) = declared.filter(|_| !self.wanted.identifier) {
            levels = self.in_declared_order(&levels, declared, notes);
        } else if !ordered && levels.len() > 2 && self.family() == Some(FamilyName::Ordinal) {
            let shown = examples(levels.iter().map(|level| &level.name), 10);
            let message = format!(
                "The ordinal `{name}` is put in alphabetical order ({shown}). Give its true order in [data.levels]."
            );
            notes.push(codes::ORDINAL_ALPHABETICAL.warning(message).at("data.levels"));
        }

        let exposure = &self.study.exposure;
        if let Some(reference) = exposure.reference.as_ref().filter(|_| *name == exposure.name) {
            let Some(place) = find(&levels, reference) else {
                let hint = suggestion(reference, levels.iter().map(|level| &level.name));
                let message = format!("the exposure `{name}` has no level `{}`. {hint}", reference.value);
                return Err(self.study.source.fault(&reference.span, message).coded(codes::BAD_LEVEL));
            };
            levels[..=place].rotate_right(1);
        }
        Ok(levels)
    }

    fn in_declared_order(&self, levels: &[Level], declared: &[Located<String>], notes: &mut Vec<Note>) -> Vec<Level> {
        let mut places = IndexSet::new();
        let mut absent = Vec::new();
        for label in declared {
            match find(levels, label) {
                None => absent.push(&label.value),
                Some(place) => _ = places.insert(place),
            }
        }

        if !absent.is_empty() {
            let name = &self.wanted.name;
            let message = format!("Levels of `{name}` in [data.levels] that never occur: {}.", examples(absent, 8));
            notes.push(codes::LEVEL_ABSENT.notice(message).at("data.levels"));
        }
        places.into_iter().map(|place| levels[place].clone()).collect()
    }

    fn occurring(&self, labels: &[ValueLabel]) -> Result<Occurring> {
        let most = if self.wanted.identifier { usize::MAX } else { limits::LEVELS };
        let mut levels = self.coded_levels(labels, most);

        // The fullest column comes first, so that a wave which lacks a level does not set the order.
        let mut texts: Vec<(&Vec<String>, bool)> = Vec::new();
        for (_, values) in &self.sources {
            if let Values::Text { levels, ordered, .. } = values {
                texts.push((levels, *ordered));
            }
        }
        texts.sort_by_key(|(levels, _)| std::cmp::Reverse(levels.len()));

        for (own, _) in &texts {
            let known = levels.len();
            for text in own.iter().take(most.saturating_add(1)) {
                if !levels[..known].iter().any(|level| self.matches(level, text)) {
                    levels.push(Level { name: text.clone(), code: None });
                }
            }
        }
        if levels.len() > most {
            let message = format!(
                "`{}` has more than the limit of {most} levels ({}, …). Group its values, or treat it as a number.",
                self.wanted.name,
                examples(levels.iter().take(4).map(|level| &level.name), 4)
            );
            return Err(self.fault(codes::BAD_LEVEL, message).naming_subjects());
        }

        let all_ordered = texts.iter().all(|(own, ordered)| *ordered && own.len() <= levels.len());
        if all_ordered && texts.first().is_none_or(|(fullest, _)| fullest.len() == levels.len()) {
            return Ok(Occurring { levels, ordered: true });
        }

        let names: Vec<String> = levels.iter().map(|level| level.name.clone()).collect();
        Ok(Occurring {
            levels: sort_labels(&names).into_iter().map(|place| levels[place as usize].clone()).collect(),
            ordered: names.iter().all(|name| name.parse::<f64>().is_ok()),
        })
    }

    /// A level for each distinct number, ascending. The search stops once it has found more than `most`.
    fn coded_levels(&self, labels: &[ValueLabel], most: usize) -> Vec<Level> {
        let mut seen: FxHashMap<u64, f64> = FxHashMap::default();
        for value in self.numbers() {
            seen.entry(hash_key(value)).or_insert(value);
            if seen.len() > most {
                break;
            }
        }
        let mut codes: Vec<f64> = seen.into_values().collect();
        codes.sort_by(f64::total_cmp);

        let is_shared = |label: &String| labels.iter().filter(|(_, other)| other == label).count() > 1;
        let name = |code: f64| match labels.iter().find(|(own, _)| *own == code) {
            None => format_number(code),
            Some((_, label)) if is_shared(label) => format!("{label} ({})", format_number(code)),
            Some((_, label)) => label.clone(),
        };
        codes.into_iter().map(|code| Level { name: name(code), code: Some(code) }).collect()
    }

    fn matches(&self, level: &Level, text: &str) -> bool {
        if self.wanted.identifier { level.name == text } else { same_label(&level.name, text) }
    }

    /// One of its columns: the numbers themselves, or else their positions among the levels.
    pub(super) fn values(&self, name: &str, levels: Option<&[Level]>) -> Result<Vec<f64>> {
        match (column(self.table, name), levels) {
            (Values::Numbers { values, .. }, None) => Ok(values.iter().map(|value| value + 0.0).collect()),
            (values, levels) => self.positions(name, values, levels.unwrap_or_default()),
        }
    }

    /// Each value of the column `name` as its position among the levels.
    fn positions(&self, name: &str, values: &Values, levels: &[Level]) -> Result<Vec<f64>> {
        let positions = match values {
            Values::Numbers { values, .. } => positions_of_numbers(values, levels),
            Values::Text { codes, levels: texts, .. } => self.positions_of_text(codes, texts, levels),
        };
        let Some(row) = positions.iter().position(|&position| position == NO_LEVEL) else { return Ok(positions) };

        let value = match values {
            Values::Numbers { values, .. } => format_number(values[row]),
            Values::Text { codes, levels, .. } => levels[codes[row] as usize].clone(),
        };
        let message =
            format!("`{name}` is `{value}`, which [data.levels] does not list. Add it there, or to `missing`.");
        Err(fault_in_row(self.study, self.table, row, message).coded(codes::BAD_LEVEL).naming_subjects())
    }

    fn positions_of_text(&self, codes: &[u32], texts: &[String], levels: &[Level]) -> Vec<f64> {
        let by_name: FxHashMap<&str, usize> =
            levels.iter().enumerate().map(|(place, level)| (level.name.as_str(), place)).collect();
        let position = |text: &String| {
            let alike = || levels.iter().position(|level| self.matches(level, text));
            by_name.get(text.as_str()).copied().or_else(alike).map_or(NO_LEVEL, |place| place as f64)
        };

        let by_code: Vec<f64> = texts.iter().map(position).collect();
        codes.iter().map(|&code| if code == MISSING { f64::NAN } else { by_code[code as usize] }).collect()
    }
}

fn positions_of_numbers(values: &[f64], levels: &[Level]) -> Vec<f64> {
    let coded = levels.iter().enumerate().filter_map(|(place, level)| Some((hash_key(level.code?), place as f64)));
    let by_code: FxHashMap<u64, f64> = coded.collect();

    let position = |value: f64| by_code.get(&hash_key(value)).copied().unwrap_or(NO_LEVEL);
    values.iter().map(|&value| if value.is_nan() { value } else { position(value) }).collect()
}
