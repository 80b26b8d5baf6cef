//! Finds each row's imputation, subject and wave.

use crate::columns::column;
use longmed_formula::format_number;
use longmed_message::{Fault, Note, Result, count, examples, limits, refuse};
use longmed_study::{Data, Located, Study, sort_labels};
use longmed_tabular::{MISSING, Table, Values};
use std::collections::BTreeSet;
use std::sync::Arc;

/// Cells of the table of subjects by waves that a row of the file may stand for. Past that it is mostly empty.
const SPARSEST: usize = 50;

pub(crate) struct Keys {
    pub imputations: Vec<Option<u32>>,
    pub ids: Arc<[String]>,
    pub times: Vec<f64>,
    /// By imputation, wave and subject, the row of the file or [`MISSING`]. The wide layout has one wave here.
    pub rows: Vec<Vec<Vec<u32>>>,
}

struct File<'a> {
    study: &'a Study,
    table: &'a Table,
}

impl File<'_> {
    fn fault(&self, row: usize, message: String) -> Fault {
        Fault::input(format!("{}, {}: {message}", self.study.data.path.display(), self.table.place(row)))
    }

    /// A key column of numbers with none missing.
    fn numbers(&self, key: &Located<String>, what: &str) -> Result<&[f64]> {
        match column(self.table, key) {
            Values::Numbers { values, .. } => match values.iter().position(|value| value.is_nan()) {
                None => Ok(values),
                Some(row) => Err(self.fault(
                    row,
                    format!("`{}` is missing, but every row needs its {what}. Fill it in or remove the row.", **key),
                )),
            },
            Values::Text { levels, .. } => {
                let message: String = format!(
                    "`{}` holds text ({}), but the {what} must be a number. Recode it.",
                    **key,
                    examples(levels, 4)
                );
                Err(self.study.source.fault(&key.span, message))
            }
        }
    }

    /// The imputations' numbers, and each row's place among them. The original data have none.
    fn imputations(&self, notes: &mut Vec<Note>) -> Result<(Vec<Option<u32>>, Vec<Option<usize>>)> {
        let Some(key) = &self.study.data.imputation else { return Ok((vec![None], vec![Some(0); self.table.rows])) };
        let values: &[f64] = self.numbers(key, "imputation")?;
        if let Some(row) = values.iter().position(|value| value.fract() != 0.0 || !(0.0..1e9).contains(value)) {
            return Err(self.fault(
                row,
                format!(
                    "`{}` is {}, but imputations are numbered 0, 1, 2 and so on",
                    **key,
                    format_number(values[row])
                ),
            ));
        }
        let numbers: Vec<u32> = values
            .iter()
            .map(|&value| value as u32)
            .filter(|&number| number > 0)
            .collect::<BTreeSet<u32>>()
            .into_iter()
            .collect();
        match numbers.len() {
            0 => {
                return Err(self.study.source.fault(
                    &key.span,
                    format!("`{}` is 0 in every row, so there are no imputations. Remove the key.", **key),
                ));
            }
            1 => notes.push(Note::warning(
                "There is only one imputation, so the intervals ignore the uncertainty of imputing.",
            )),
            _ => {}
        }
        if values.contains(&0.0) {
            notes.push(Note::notice(format!(
                "Imputation 0, the original data, is skipped. {} remain.",
                count(numbers.len(), "imputation")
            )));
        }
        let places: Vec<Option<usize>> =
            values.iter().map(|&value| numbers.binary_search(&(value as u32)).ok()).collect();
        Ok((numbers.into_iter().map(Some).collect(), places))
    }

    /// The ids in order, and each row's place among them. Without `id`, rows are numbered within their imputation.
    fn subjects(&self, imputation_of: &[Option<usize>], imputations: usize) -> Result<(Arc<[String]>, Vec<u32>)> {
        let Some(key) = &self.study.data.id else {
            let mut seen: Vec<u32> = vec![0; imputations + 1];
            let number = |imputation: &Option<usize>| -> u32 {
                let seen: &mut u32 = &mut seen[imputation.unwrap_or(imputations)];
                std::mem::replace(seen, *seen + 1)
            };
            let subject_of: Vec<u32> = imputation_of.iter().map(number).collect();
            return Ok((
                (1..=seen.into_iter().max().unwrap_or(0)).map(|number| number.to_string()).collect(),
                subject_of,
            ));
        };
        let (codes, levels): (&[u32], &[String]) = match column(self.table, key) {
            Values::Text { codes, levels, .. } => (codes, levels),
            Values::Numbers { .. } => (&[MISSING], &[]),
        };
        if let Some(row) = codes.iter().position(|&code| code == MISSING) {
            return Err(self.fault(
                row,
                format!("`{}` is missing, but every row needs its subject. Fill it in or remove the row.", **key),
            ));
        }
        let order: Vec<u32> = sort_labels(levels);
        let mut places: Vec<u32> = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &code)| places[code as usize] = place as u32);
        Ok((
            order.iter().map(|&code| levels[code as usize].clone()).collect(),
            codes.iter().map(|&code| places[code as usize]).collect(),
        ))
    }

    /// The long layout's waves, and each row's place among them.
    fn waves(&self, key: &Located<String>, notes: &mut Vec<Note>) -> Result<(Vec<f64>, Vec<Option<usize>>)> {
        let values: &[f64] = self.numbers(key, "time")?;
        let mut times: Vec<f64> = values.iter().map(|value| value + 0.0).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        if let Some(kept) = &self.study.data.times {
            if let Some(absent) = kept.iter().find(|time| !times.contains(time)) {
                let found: String = examples(times.iter().map(|&time| format_number(time)), 12);
                return Err(self.study.source.fault(
                    &kept.span,
                    format!("no row has `{}` = {}. Its values are {found}.", **key, format_number(*absent)),
                ));
            }
            times.retain(|time| kept.contains(time));
        }
        if times.len() > limits::WAVES {
            let message: String = format!(
                "`{}` has {} values, more than the limit of {} waves. It must name the wave, not each visit's own date.",
                **key,
                times.len(),
                limits::WAVES
            );
            return Err(self.study.source.fault(&key.span, message));
        }
        let places: Vec<Option<usize>> =
            values.iter().map(|value| times.binary_search_by(|time| time.total_cmp(&(value + 0.0))).ok()).collect();
        let unused: usize = places.iter().filter(|place| place.is_none()).count();
        if unused > 0 {
            notes.push(Note::notice(format!(
                "Not used, being at waves that `times` does not list: {}.",
                count(unused, "row")
            )));
        }
        Ok((times, places))
    }
}

impl Keys {
    pub fn new(study: &Study, table: &Table, notes: &mut Vec<Note>) -> Result<Self> {
        let (file, data): (File<'_>, &Data) = (File { study, table }, &study.data);
        let (imputations, imputation_of) = file.imputations(notes)?;
        let (ids, subject_of) = file.subjects(&imputation_of, imputations.len())?;
        let (times, wave_of): (Vec<f64>, Vec<Option<usize>>) = match &data.time {
            Some(key) => file.waves(key, notes)?,
            None => {
                let waves: usize = data.repeated.first().map_or(1, |(_, columns)| columns.len());
                (
                    data.times
                        .as_ref()
                        .map_or_else(|| (0..waves).map(|wave| wave as f64).collect(), |times| times.value.clone()),
                    vec![Some(0); table.rows],
                )
            }
        };
        let waves: usize = if data.time.is_some() { times.len() } else { 1 };
        if imputations.len() * waves * ids.len() > SPARSEST * table.rows {
            refuse!(
                "{} has {} for {}, {} and {}, so nearly all combinations are absent. Check `id`, `time` and `imputation`.",
                data.path.display(),
                count(table.rows, "row"),
                count(ids.len(), "subject"),
                count(waves, "wave"),
                count(imputations.len(), "data set")
            );
        }
        let mut rows: Vec<Vec<Vec<u32>>> = vec![vec![vec![MISSING; ids.len()]; waves]; imputations.len()];
        let mut listed: Vec<Vec<bool>> = vec![vec![false; ids.len()]; imputations.len()];
        for row in 0..table.rows {
            let (Some(imputation), subject) = (imputation_of[row], subject_of[row] as usize) else { continue };
            listed[imputation][subject] = true;
            let Some(wave) = wave_of[row] else { continue };
            let earlier: u32 = std::mem::replace(&mut rows[imputation][wave][subject], row as u32);
            if earlier != MISSING {
                let (when, remedy): (String, &str) = match &data.time {
                    Some(key) => (
                        format!(" at `{}` = {}", **key, format_number(times[wave])),
                        "Keep one row for each subject and wave",
                    ),
                    None => {
                        (String::new(), "Keep one row for each subject, or set `time` in [data] if the layout is long")
                    }
                };
                let first: String = table.place(earlier as usize);
                let imputed: &str =
                    if data.imputation.is_none() { ", or `imputation` if the data are multiply imputed" } else { "" };
                return Err(file.fault(
                    row,
                    format!("subject {}{when} is a duplicate of {first}. {remedy}{imputed}.", ids[subject]),
                ));
            }
        }
        for (number, listed) in imputations.iter().flatten().zip(&listed) {
            if let Some(subject) = listed.iter().position(|listed| !listed) {
                refuse!(
                    "{}: subject {} is absent from imputation {number}, but each imputation must hold every subject under the same id. \
                     Export with complete(imp, \"long\") in mice, or after `mi convert flong` in Stata.",
                    data.path.display(),
                    ids[subject]
                );
            }
        }
        Ok(Self { imputations, ids, times, rows })
    }
}
