//! Every output of an analysis, in memory.

use crate::circumstances::Circumstances;
use crate::files::{ColumnTypes, File, PAGE, SUMMARY};
use crate::findings::Findings;
use crate::manuscript::Manuscript;
use crate::{disclosure, figures, page, summary, tables, tidy};
use longmed_analysis::Analysis;
use longmed_artifact::Table;
use longmed_message::{Note, Result};
use longmed_regression::threads;
use longmed_stage::log;
use longmed_study::Study;
use std::borrow::Cow;

/// The summary, the tables and the page of an analysis. Each is made when it is asked for.
pub struct Report<'a> {
    study: &'a Study,
    /// As the outputs may show it.
    analysis: Cow<'a, Analysis>,
    circumstances: Circumstances,
}

impl<'a> Report<'a> {
    /// The report of what `analyse` gave for this study.
    pub fn new(study: &'a Study, analysis: &'a Analysis) -> Self {
        Self::of_run(study, analysis, Circumstances::in_memory(study))
    }

    pub(crate) fn of_run(study: &'a Study, analysis: &'a Analysis, circumstances: Circumstances) -> Self {
        Self { study, analysis: disclosure::screened(study, analysis), circumstances }
    }

    fn findings(&self) -> Findings<'_> {
        Findings::new(self.study, &self.circumstances, &self.analysis)
    }

    /// The text of summary.txt.
    pub fn summary(&self) -> String {
        log::printable(&summary::text(&self.findings()))
    }

    /// The tables of results, each with the stem of its CSV file. The effects come first.
    pub fn tables(&self) -> Vec<(&'static str, Table)> {
        tables::all(&self.findings())
    }

    /// The tables of the folder diagnostics, each with the stem of its CSV file.
    pub fn diagnostics(&self) -> Vec<(&'static str, Table)> {
        tidy::tables(&self.findings(), &self.analysis.diagnostics)
    }

    /// The text of report.html.
    pub fn html(&self) -> Result<String> {
        let findings = self.findings();
        let diagnostics = &self.analysis.diagnostics;
        page::html(&findings, diagnostics, &figures::all(&findings, diagnostics))
    }

    /// The bytes of report.docx, and a warning if a figure has a character that no font can draw.
    pub fn docx(&self) -> Result<(Vec<u8>, Option<Note>)> {
        Manuscript::document(self.files()?)
    }

    /// Every file but effects.parquet, with its path in the output folder.
    pub fn files(&self) -> Result<Vec<(String, Vec<u8>)>> {
        self.files_and_columns().map(|(files, _)| files)
    }

    /// The same, with the types of each CSV file's columns.
    pub(crate) fn files_and_columns(&self) -> Result<(Vec<File>, ColumnTypes)> {
        let findings = self.findings();
        let diagnostics = &self.analysis.diagnostics;
        let named = |folder: &'static str, tables: Vec<(&'static str, Table)>| {
            tables.into_iter().map(move |(name, table)| (format!("{folder}{name}.csv"), table))
        };
        let as_csv = || {
            let tables = named("", self.tables()).chain(named("diagnostics/", self.diagnostics()));
            tables.map(|(name, table)| ((name.clone(), table.to_csv()), (name, table.column_types()))).unzip()
        };

        let drawings = figures::all(&findings, diagnostics);
        let (page, (mut files, columns)): (_, (Vec<_>, _)) =
            threads::join(|| page::html(&findings, diagnostics, &drawings), as_csv);

        files.extend(drawings.into_iter().map(|drawing| (format!("figures/{}.svg", drawing.name), drawing.wide)));
        files.push((PAGE.to_owned(), page?));
        files.push((SUMMARY.to_owned(), self.summary()));
        Ok((files.into_iter().map(|(name, text)| (name, text.into_bytes())).collect(), columns))
    }
}
