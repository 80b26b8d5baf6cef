//! Finds each row's imputation, subject and wave.

use super::columns::{column, fault_in_row};
use super::owners::RowOwners;
use super::{clock, windows};
use crate::codes;
use crate::review::schedule;
use longmed_formula::format_number;
use longmed_message::{Fault, Note, Result, count, examples, limits, refuse};
use longmed_study::{Located, Span, Study, sort_labels};
use longmed_tabular::{MISSING, Table, Values};
use std::collections::BTreeSet;
use std::sync::Arc;

/// The most cells of the table of subjects by waves that a row of the file may stand for. Past that it is mostly empty.
const SPARSEST: usize = 50;

/// The imputations, subjects and waves of a file, and the row that holds each combination.
pub(crate) struct RowKeys {
    pub imputations: Vec<Option<u32>>,
    pub ids: Arc<[String]>,
    pub times: Vec<f64>,
    /// By imputation, wave and subject, the row of the file or [`MISSING`]. The wide layout has one wave here.
    pub rows: Vec<Vec<Vec<u32>>>,
    pub owners: RowOwners,
    /// Each row's own time, if the waves have windows.
    visits: Option<Vec<f64>>,
}

/// The distinct values of a key, and each row's place among them. A row that is not used has none.
struct Index<T> {
    values: Vec<T>,
    places: Vec<Option<usize>>,
}

struct KeyReader<'a> {
    study: &'a Study,
    table: &'a Table,
}

impl RowKeys {
    /// It leaves the table's columns of times as numbers on the scale of t.
    pub fn new(study: &Study, table: &mut Table, notes: &mut Vec<Note>) -> Result<Self> {
        let reader = KeyReader { study, table };
        let imputations = reader.imputations(notes)?;
        let subjects = reader.subjects(&imputations)?;

        let owner = |row: usize| Some((imputations.places[row]? as u32, subjects.places[row]? as u32));
        let owners = RowOwners {
            imputations: imputations.values.len(),
            ids: subjects.values.as_slice().into(),
            places: (0..table.rows).map(owner).collect(),
        };
        clock::convert_times(study, table, &owners, notes)?;

        let reader = KeyReader { study, table };
        let visits = study.data.time.as_ref().map(|key| reader.visits(key, &owners)).transpose()?;
        let waves = match (&study.data.time, visits) {
            (Some(key), Some(visits)) => reader.long_waves(key, visits, &owners, notes)?,
            _ => reader.wide_waves(),
        };

        let rows = reader.rows(&imputations, &subjects, &waves, visits)?;
        reader.check_imputations_whole(&imputations, &subjects)?;
        Ok(Self {
            imputations: imputations.values,
            ids: owners.ids.clone(),
            times: waves.values,
            rows,
            owners,
            visits: study.visits.window.and(visits).map(<[f64]>::to_vec),
        })
    }

    /// When the values of a subject's wave were measured. Under windows, a wave without a visit has no such time.
    pub fn time_of_visit(&self, imputation: usize, wave: usize, subject: usize) -> Option<f64> {
        match &self.visits {
            None => Some(self.times[wave]),
            Some(visits) => visits.get(self.rows[imputation][wave][subject] as usize).copied(),
        }
    }

    /// A column without its values from after the first wave's window, if the waves have windows.
    pub fn up_to_first_window(&self, study: &Study, column: &[f64]) -> Option<Vec<f64>> {
        let window = study.visits.window?;
        let early = |(&value, &visit): (&f64, &f64)| {
            if window.closes_before(self.times[0], visit) { f64::NAN } else { value }
        };

        Some(column.iter().zip(self.visits.as_ref()?).map(early).collect())
    }
}

impl KeyReader<'_> {
    fn in_row(&self, row: usize, message: String) -> Fault {
        fault_in_row(self.study, self.table, row, message).coded(codes::BAD_ROW_KEY)
    }

    fn in_study(&self, span: &Span, message: String) -> Fault {
        self.study.source.fault(span, message).coded(codes::BAD_ROW_KEY)
    }

    fn missing(&self, row: usize, key: &str, what: &str) -> Fault {
        self.in_row(row, format!("`{key}` is missing, but every row needs its {what}. Fill it in or remove the row."))
    }

    fn holds_text(&self, key: &Located<String>, what: &str, remedy: &str) -> Fault {
        let shown = match column(self.table, key) {
            Values::Text { levels, .. } => examples(levels, 4),
            Values::Numbers { .. } => String::new(),
        };

        let message = format!("`{}` holds text ({shown}), but the {what} must be a number. {remedy}", key.value);
        self.in_study(&key.span, message).naming_subjects()
    }

    /// Each row's time, which only a row that has no owner may lack.
    fn visits(&self, key: &Located<String>, owners: &RowOwners) -> Result<&[f64]> {
        let Values::Numbers { values, .. } = column(self.table, key) else {
            return Err(self.holds_text(key, "time", "Give each name its t in [data.waves], as in month_6 = 6."));
        };

        match owners.rows().find(|&(row, ..)| values[row].is_nan()) {
            Some((row, ..)) => Err(self.missing(row, key, "time")),
            None => Ok(values),
        }
    }

    /// The imputations' numbers. The original data, which are imputation 0, are not among them.
    fn imputations(&self, notes: &mut Vec<Note>) -> Result<Index<Option<u32>>> {
        let Some(key) = &self.study.data.imputation else {
            return Ok(Index { values: vec![None], places: vec![Some(0); self.table.rows] });
        };
        let name = &key.value;

        let values =
            self.table.numbers_as_typed(key).ok_or_else(|| self.holds_text(key, "imputation", "Recode it."))?;
        if let Some(row) = values.iter().position(|value| value.is_nan()) {
            return Err(self.missing(row, key, "imputation"));
        }
        if let Some(row) = values.iter().position(|value| value.fract() != 0.0 || !(0.0..1e9).contains(value)) {
            let value = format_number(values[row]);
            return Err(
                self.in_row(row, format!("`{name}` is {value}, but imputations are numbered 0, 1, 2 and so on"))
            );
        }

        let numbers: BTreeSet<u32> = values.iter().map(|&value| value as u32).filter(|&number| number > 0).collect();
        let numbers = Vec::from_iter(numbers);
        if numbers.is_empty() {
            let message = format!("`{name}` is 0 in every row, so there are no imputations. Remove the key.");
            return Err(self.in_study(&key.span, message));
        }
        if numbers.len() == 1 {
            let message = "There is only one imputation, so the intervals ignore the uncertainty of imputing.";
            notes.push(codes::ONE_IMPUTATION.warning(message).at("data.imputation"));
        }
        if values.contains(&0.0) {
            notes.push(self.note_original(name, &values, &numbers).at("data.imputation"));
        }

        let places = values.iter().map(|&value| numbers.binary_search(&(value as u32)).ok()).collect();
        Ok(Index { values: numbers.into_iter().map(Some).collect(), places })
    }

    /// Says that imputation 0 is skipped. It is a warning if that is as complete as the next, and so no original.
    fn note_original(&self, name: &str, imputation_of: &[f64], numbers: &[u32]) -> Note {
        let known_cells = |number: u32| -> usize {
            let rows = || (0..self.table.rows).filter(|&row| imputation_of[row] == f64::from(number));
            let known = self.table.columns.iter().map(|column| match &column.values {
                Values::Numbers { values, .. } => rows().filter(|&row| !values[row].is_nan()).count(),
                Values::Text { codes, .. } => rows().filter(|&row| codes[row] != MISSING).count(),
            });
            known.sum()
        };

        let remaining = count(numbers.len(), "imputation");
        if known_cells(0) < known_cells(numbers[0]) {
            let message = format!("Imputation 0, the original data, is skipped. {remaining} remain.");
            return codes::ROWS_SKIPPED.notice(message);
        }
        codes::IMPUTATION_ZERO_COMPLETE.warning(format!(
            "Imputation 0 is skipped as the original data, which leaves {remaining}. But it is as complete as they \
             are, in the columns that the study uses. If the imputations are numbered from 0, add 1 to `{name}` so \
             that all of them count."
        ))
    }

    /// The ids in their default order.
    fn subjects(&self, imputations: &Index<Option<u32>>) -> Result<Index<String>> {
        let Some(key) = &self.study.data.id else { return Ok(number_rows(imputations)) };
        let Values::Text { codes, levels, .. } = column(self.table, key) else {
            return Err(self.missing(0, key, "subject"));
        };
        if let Some(row) = codes.iter().position(|&code| code == MISSING) {
            return Err(self.missing(row, key, "subject"));
        }

        let order = sort_labels(levels);
        let mut place_of_code = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &code)| place_of_code[code as usize] = place);

        Ok(Index {
            values: order.iter().map(|&code| levels[code as usize].clone()).collect(),
            places: codes.iter().map(|&code| Some(place_of_code[code as usize])).collect(),
        })
    }

    /// The wide layout's waves. Each row holds them all, and has the place of the first.
    fn wide_waves(&self) -> Index<f64> {
        let data = &self.study.data;
        let waves = data.repeated.first().map_or(1, |(_, columns)| columns.len());
        let numbered = || (0..waves).map(|wave| wave as f64).collect();

        let values = data.times.as_ref().map_or_else(numbered, |times| times.value.clone());
        Index { values, places: vec![Some(0); self.table.rows] }
    }

    /// The long layout's waves. `values` are those of the column `key`.
    fn long_waves(
        &self,
        key: &Located<String>,
        values: &[f64],
        owners: &RowOwners,
        notes: &mut Vec<Note>,
    ) -> Result<Index<f64>> {
        let name = &key.value;
        if let (Some(window), Some(listed)) = (self.study.visits.window, &self.study.data.times) {
            let assignment = windows::assign(self.study, window, listed, values, owners, notes)?;
            return Ok(Index { values: assignment.times, places: assignment.waves });
        }
        notes.extend(schedule::unshared_times(self.study, name, values, owners));

        let mut times = longmed_mediation::distinct(values);
        if let Some(kept) = &self.study.data.times {
            if let Some(&absent) = kept.iter().find(|time| !times.contains(time)) {
                let found = examples(times.iter().map(|&time| format_number(time)), 12);
                let message = format!("no row has `{name}` = {}. Its values are {found}.", format_number(absent));
                return Err(self.in_study(&kept.span, message));
            }
            times.retain(|time| kept.contains(time));
        }
        if times.len() > limits::WAVES {
            let message = format!(
                "`{name}` has {} values, more than the limit of {} waves. If each visit has its own time, set \
                 `times` and `window` in [data].",
                times.len(),
                limits::WAVES
            );
            return Err(self.in_study(&key.span, message));
        }

        let place = |value: &f64| times.binary_search_by(|time| time.total_cmp(&(value + 0.0))).ok();
        let places: Vec<Option<usize>> = values.iter().map(place).collect();
        let unused = places.iter().zip(values).filter(|(place, value)| place.is_none() && !value.is_nan()).count();
        if unused > 0 {
            let message = format!("Not used, being at waves that `times` does not list: {}.", count(unused, "row"));
            notes.push(codes::ROWS_SKIPPED.notice(message).at("data.times"));
        }
        Ok(Index { values: times, places })
    }

    /// See [`RowKeys::rows`].
    fn rows(
        &self,
        imputations: &Index<Option<u32>>,
        subjects: &Index<String>,
        waves: &Index<f64>,
        visits: Option<&[f64]>,
    ) -> Result<Vec<Vec<Vec<u32>>>> {
        let data = &self.study.data;
        let wave_count = if data.time.is_some() { waves.values.len() } else { 1 };
        if imputations.values.len() * wave_count * subjects.values.len() > SPARSEST * self.table.rows {
            refuse!(
                codes::BAD_ROW_KEY,
                "{} has {} for {}, {} and {}, so nearly all combinations are absent. Check `id`, `time` and \
                 `imputation`.",
                data.path.display(),
                count(self.table.rows, "row"),
                count(subjects.values.len(), "subject"),
                count(wave_count, "wave"),
                count(imputations.values.len(), "data set")
            );
        }

        let mut rows = vec![vec![vec![MISSING; subjects.values.len()]; wave_count]; imputations.values.len()];
        for row in 0..self.table.rows {
            let Some(imputation) = imputations.places[row] else { continue };
            let Some(subject) = subjects.places[row] else { continue };
            let Some(wave) = waves.places[row] else { continue };

            let earlier = std::mem::replace(&mut rows[imputation][wave][subject], row as u32);
            if earlier != MISSING {
                let time = visits.map_or(waves.values[wave], |visits| visits[row]);
                return Err(self.duplicate(row, earlier as usize, &subjects.values[subject], time));
            }
        }
        Ok(rows)
    }

    fn duplicate(&self, row: usize, earlier: usize, id: &str, time: f64) -> Fault {
        let data = &self.study.data;
        let when = data.time.as_ref().map(|key| format!(" at `{}` = {}", key.value, format_number(time)));
        let remedy = match data.time {
            Some(_) => "Keep one row for each subject and wave",
            None => "Keep one row for each subject, or set `time` in [data] if the layout is long",
        };
        let imputed = if data.imputation.is_none() { ", or `imputation` if the data are multiply imputed" } else { "" };

        let first = self.table.place(earlier);
        let message = format!("subject {id}{} is a duplicate of {first}. {remedy}{imputed}.", when.unwrap_or_default());
        fault_in_row(self.study, self.table, row, message).coded(codes::DUPLICATE_ROW).naming_subjects()
    }

    fn check_imputations_whole(&self, imputations: &Index<Option<u32>>, subjects: &Index<String>) -> Result<()> {
        if self.study.data.imputation.is_none() {
            return Ok(());
        }

        let mut listed = vec![vec![false; subjects.values.len()]; imputations.values.len()];
        for (imputation, subject) in imputations.places.iter().zip(&subjects.places) {
            if let (Some(imputation), Some(subject)) = (imputation, subject) {
                listed[*imputation][*subject] = true;
            }
        }

        for (number, listed) in imputations.values.iter().flatten().zip(&listed) {
            if let Some(subject) = listed.iter().position(|listed| !listed) {
                let message = format!(
                    "subject {} is absent from imputation {number}, but each imputation must hold every subject under \
                     the same id. Export with complete(imp, \"long\") in mice, or after `mi convert flong` in Stata.",
                    subjects.values[subject]
                );
                return Err(codes::IMPUTATION_INCOMPLETE
                    .fault(message)
                    .in_file(&self.study.data.path)
                    .naming_subjects());
            }
        }
        Ok(())
    }
}

/// The subjects of a file without ids, whose rows are numbered within their imputation.
fn number_rows(imputations: &Index<Option<u32>>) -> Index<String> {
    let original = imputations.values.len();
    let mut seen = vec![0; original + 1];

    let mut places = Vec::with_capacity(imputations.places.len());
    for imputation in &imputations.places {
        let seen = &mut seen[imputation.unwrap_or(original)];
        places.push(Some(*seen));
        *seen += 1;
    }

    let subjects = seen.into_iter().max().unwrap_or(0);
    Index { values: (1..=subjects).map(|number| number.to_string()).collect(), places }
}
