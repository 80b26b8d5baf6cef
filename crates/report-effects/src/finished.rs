//! The results in the folder of a finished run, for the packages that open one.

use crate::files::{ColumnTypes, PAGE, SUMMARY};
use crate::manuscript::Manuscript;
use longmed_artifact::{Artifact, Kind, Provenance, Table, hash_text};
use longmed_message::{Note, Result, examples, refuse};
use longmed_stage::{codes, folder};
use std::collections::BTreeMap;
use std::path::Path;

/// The results as one run wrote them.
pub struct Finished {
    /// Those of the analysis, after a warning if a later run has left the results out of date.
    pub notes: Vec<Note>,
    /// The tables, the figures, the summary and the page, by their paths from the folder.
    pub files: BTreeMap<String, Vec<u8>>,
    /// The types of the tables' columns. Releases up to 0.2.0 did not store them.
    columns: ColumnTypes,
    /// The weights and the imputed outcomes from which the results come, each with its file if the folder still has it.
    pub rows: BTreeMap<Kind, Option<Artifact>>,
}

impl Finished {
    /// Reads the results, and refuses any that are not as they were written.
    pub fn open(out: &Path) -> Result<Self> {
        let path = out.join(Kind::Effects.file_name());
        let effects = path.is_file().then(|| Artifact::open(&path)).transpose()?;
        let Some((effects, provenance)) = effects.as_ref().and_then(|it| Some((it, it.provenance.as_ref()?))) else {
            refuse!(
                codes::INPUT_ABSENT,
                "{} has no effects.parquet of longmed's, so it is not the folder of a finished run.",
                out.display()
            );
        };

        let (mut files, mut altered) = (BTreeMap::new(), Vec::new());
        for (name, hash) in &provenance.companions {
            match std::fs::read(out.join(name)).ok().filter(|bytes| hash_text(bytes) == *hash) {
                Some(bytes) => _ = files.insert(name.clone(), bytes),
                None => altered.extend((name.ends_with(".csv") || name == SUMMARY || name == PAGE).then_some(name)),
            }
        }
        if !altered.is_empty() {
            refuse!(
                codes::STALE_INPUT,
                "in {}, these results are gone or have been changed: {}. Run the study again.",
                out.display(),
                examples(altered, 5)
            );
        }

        let rows = |kind: Kind| {
            let ancestor = provenance.lineage.get(&kind)?;
            let file = Artifact::open(&out.join(kind.file_name())).ok();
            Some((kind, file.filter(|file| folder::is_ancestor(ancestor, file))))
        };
        let columns = provenance.details["columns"].as_object().into_iter().flatten();
        Ok(Self {
            notes: folder::out_of_date(effects).into_iter().chain(effects.notes()).collect(),
            files,
            columns: columns.filter_map(|(name, types)| Some((name.clone(), types.as_str()?.to_owned()))).collect(),
            rows: [Kind::Weights, Kind::Imputed].into_iter().filter_map(rows).collect(),
        })
    }

    /// The estimator that an effects.parquet records. Releases up to 0.2.0 recorded none.
    pub fn estimator(provenance: &Provenance) -> Option<&str> {
        provenance.details["estimator"].as_str().filter(|_| provenance.kind == Kind::Effects)
    }

    /// The tables in the folder itself, for "", or in a subfolder such as "diagnostics/". Each has its file's stem.
    pub fn tables(&self, folder: &str) -> Vec<(String, Table)> {
        let table = |(name, text): (&String, &Vec<u8>)| {
            let stem = name.strip_prefix(folder)?.strip_suffix(".csv").filter(|stem| !stem.contains('/'))?;
            Some((stem.to_owned(), Table::from_csv(text, self.columns.get(name).map_or("", String::as_str))?))
        };
        self.files.iter().filter_map(table).collect()
    }

    /// The text of summary.txt.
    pub fn summary(&self) -> String {
        self.text(SUMMARY)
    }

    /// The text of report.html.
    pub fn html(&self) -> String {
        self.text(PAGE)
    }

    fn text(&self, name: &str) -> String {
        self.files.get(name).map(|bytes| String::from_utf8_lossy(bytes).into_owned()).unwrap_or_default()
    }

    /// The bytes of report.docx, and a warning if a figure has a character that no font can draw.
    pub fn docx(&self) -> Result<(Vec<u8>, Option<Note>)> {
        Manuscript::document(self.files.clone().into_iter().collect())
    }
}
