//! Builds a tidy table from some rows, a column at a time.

use crate::disclosure::Counts;
use crate::findings::Findings;
use longmed_artifact::{Column, Dictionary, Table};
use longmed_mediation::effects::Estimate;

/// Some rows, and the columns that have been made of them so far.
pub(crate) struct Tidy<T> {
    rows: Vec<T>,
    pub table: Table,
}

impl<T> Tidy<T> {
    pub fn of(rows: impl IntoIterator<Item = T>) -> Self {
        Self { rows: rows.into_iter().collect(), table: Table::default() }
    }

    /// The rows of several groups, with a first column that has each row's group.
    pub fn grouped<'a>(name: &str, groups: impl Iterator<Item = (&'a str, impl IntoIterator<Item = T>)>) -> Self {
        let (labels, rows): (Vec<_>, _) =
            groups.flat_map(|(label, rows)| rows.into_iter().map(move |row| (Some(label), row))).unzip();
        Self { rows, table: Table::default().with(name, Column::text(labels)) }
    }

    pub fn column(self, name: &str, column: impl FnOnce(&[T]) -> Column) -> Self {
        Self { table: self.table.with(name, column(&self.rows)), rows: self.rows }
    }

    pub fn number<N: Into<Option<f64>>>(self, name: &str, pick: impl Fn(&T) -> N) -> Self {
        let value = |row: &T| pick(row).into().unwrap_or(f64::NAN);
        self.column(name, |rows| Column::Numbers(rows.iter().map(value).collect()))
    }

    /// A column that only some tables have.
    pub fn number_if<N: Into<Option<f64>>>(self, is_wanted: bool, name: &str, pick: impl Fn(&T) -> N) -> Self {
        if is_wanted { self.number(name, pick) } else { self }
    }

    /// A column of counts of subjects, in which one that the study hides is empty.
    pub fn count<N: Into<Option<usize>>>(self, name: &str, counts: Counts, pick: impl Fn(&T) -> N) -> Self {
        self.number(name, |row| Some(counts.number(pick(row).into()?)? as f64))
    }

    pub fn word<S: AsRef<str>>(self, name: &str, pick: impl Fn(&T) -> S) -> Self {
        let words: Vec<S> = self.rows.iter().map(pick).collect();
        self.column(name, |_| Column::text(words.iter().map(|word| Some(word.as_ref()))))
    }

    /// A column of values of the exposure, spelled as in the data.
    pub fn exposure(self, name: &str, findings: &Findings<'_>, pick: impl Fn(&T) -> f64) -> Self {
        let Some(levels) = &findings.exposure.levels else { return self.number(name, pick) };
        let codes = self.rows.iter().map(|row| pick(row) as u32).collect();
        self.column(name, |_| Dictionary::new(levels.clone()).column(codes))
    }

    /// The columns of an estimate, its standard error and its interval.
    pub fn interval(self, pick: impl Fn(&T) -> Option<Estimate>) -> Self {
        self.number("estimate", |row| Some(pick(row)?.value))
            .number("std_error", |row| Some(pick(row)?.std_error))
            .number("conf_low", |row| Some(pick(row)?.low))
            .number("conf_high", |row| Some(pick(row)?.high))
    }

    /// The same, with any p-value and whatever the study's variance method and imputations add.
    pub fn estimate(self, findings: &Findings<'_>, tested: bool, pick: impl Fn(&T) -> Option<Estimate>) -> Self {
        let has_mc_error = self.rows.iter().filter_map(&pick).any(|estimate| estimate.mc_error.is_some());
        let degrees = |estimate: Estimate| estimate.missing_information.map_or(findings.degrees, |(_, pooled)| pooled);

        self.interval(&pick)
            .number_if(tested, "p_value", |row| pick(row)?.p_value)
            .number_if(has_mc_error, "mc_error", |row| pick(row)?.mc_error)
            .number_if(findings.imputations.len() > 1, "fmi", |row| Some(pick(row)?.missing_information?.0))
            .number_if(findings.has_degrees(), "df", |row| pick(row).map(degrees).filter(|df| df.is_finite()))
    }

    /// The columns that name the study's variance method, and say what it leaves out. `flag` gives a row's own remark.
    pub fn method(self, findings: &Findings<'_>, flag: impl Fn(&T) -> Option<&'static str>) -> Self {
        let caveat = findings.caveat();
        let note = |row: &T| caveat.as_deref().into_iter().chain(flag(row)).collect::<Vec<_>>().join("; ");
        self.word("method", |_| findings.method()).word("note", note)
    }
}
