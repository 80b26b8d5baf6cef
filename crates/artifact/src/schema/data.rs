//! data.parquet: `id`, `t` and each variable, for every subject and wave at which the subject is present.

use super::{Carried, column_name, subject_groups};
use crate::codes;
use crate::provenance::{Piece, details, from_details};
use crate::read::Artifact;
use crate::table::{Column, Dictionary, Table};
use crate::write::Writer;
use longmed_intake::{Account, Intake, Prepared, Sample};
use longmed_mediation::Cohort;
use longmed_message::{Code, Note, Result};
use longmed_study::{Labels, Layout, Located, Study};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const RESERVED: [&str; 3] = ["id", "t", "imputation"];

/// The user's data file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    /// Without its folder, so that an artifact does not depend on where it was made.
    pub file: String,
    /// BLAKE3.
    pub hash: String,
    /// Whether a flag gave it, in place of the file that the study names.
    pub given: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Details {
    pub origin: Origin,
    pub layout: Arc<Layout>,
}

/// The metadata as they are stored. Files of version 0.1.0 have no labels.
#[derive(Serialize, Deserialize)]
struct LabelledDetails {
    #[serde(flatten)]
    details: Details,
    #[serde(default, skip_serializing_if = "Labels::is_empty")]
    labels: Labels,
    /// The columns of `[data] keep`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    kept: Option<Arc<Layout>>,
}

pub fn write(writer: &mut Writer, prepared: &Prepared, origin: Origin) -> Result<()> {
    write_with_labels(writer, prepared, origin, Labels::default())
}

/// As [`write()`], with the variable labels of the user's file.
pub fn write_with_labels(writer: &mut Writer, prepared: &Prepared, origin: Origin, labels: Labels) -> Result<()> {
    write_with_kept(writer, prepared, origin, labels, &[])
}

/// As [`write_with_labels`], with each sample's columns of `[data] keep`.
#[doc(hidden)]
pub fn write_with_kept(
    writer: &mut Writer,
    prepared: &Prepared,
    origin: Origin,
    labels: Labels,
    kept: &[Cohort],
) -> Result<()> {
    let layout: &Layout = &prepared.layout;
    let own = Details { origin, layout: prepared.layout.clone() };
    let of_kept = kept.first().map(|kept| kept.layout.clone()).filter(|layout| !layout.variables.is_empty());
    writer.provenance.details = details(&LabelledDetails { details: own, labels, kept: of_kept });
    writer.provenance.notes.clone_from(&prepared.notes);

    for (place, Sample { imputation, cohort, account, notes }) in prepared.samples.iter().enumerate() {
        let variables = Carried::all([cohort].into_iter().chain(kept.get(place)), &RESERVED);
        let ids = Dictionary::new(cohort.ids.clone());
        let tables = subject_groups(cohort.subjects(), layout.times.len()).map(|subjects| {
            let rows: Vec<(usize, usize)> = subjects
                .flat_map(|subject| (0..usize::from(cohort.present[subject])).map(move |wave| (subject, wave)))
                .collect();
            let mut table = Table::default()
                .with("id", ids.column(rows.iter().map(|&(subject, _)| subject as u32).collect()))
                .with("t", Column::among(&layout.times, rows.iter().map(|&(_, wave)| wave as u32).collect()));
            for variable in &variables {
                table = table.with(&variable.name, variable.column(rows.iter().copied()));
            }
            Ok(table)
        });
        let piece =
            Piece { imputation: *imputation, notes: notes.clone(), details: details(account), ..Piece::default() };
        writer.piece(piece, tables)?;
    }
    Ok(())
}

/// The metadata of one of our own files.
pub fn describe(artifact: &Artifact) -> Result<Option<Details>> {
    artifact.details()
}

/// The variable labels of the user's file. Another tool's artifact has none.
pub fn labels(artifact: &Artifact) -> Result<Labels> {
    Ok(artifact.details::<LabelledDetails>()?.map(|stored| stored.labels).unwrap_or_default())
}

/// One imputation's columns of `[data] keep` in one of our own files, if it has any.
#[doc(hidden)]
pub fn kept(artifact: &Artifact, imputation: Option<u32>) -> Result<Option<Cohort>> {
    let layout = artifact.details::<LabelledDetails>()?.and_then(|stored| stored.kept);
    layout.map(|layout| Ok(read(artifact, &layout, imputation)?.cohort)).transpose()
}

/// The notes of one of our own files.
///
/// Version 0.1.0 did not mark the notes that may quote an id. Those are the ones that name the id's column.
pub fn notes(artifact: &Artifact, study: &Study) -> Vec<Note> {
    let names_ids =
        |note: &Note| study.data.id.as_ref().is_some_and(|id| note.message.contains(&format!("`{}`", id.value)));
    let migrate =
        |note: Note| if note.code == Code::UNCODED && names_ids(&note) { note.naming_subjects() } else { note };

    artifact.notes().into_iter().map(migrate).collect()
}

/// One imputation of one of our own files.
pub fn read(artifact: &Artifact, layout: &Arc<Layout>, imputation: Option<u32>) -> Result<Sample> {
    let decode = || -> Result<Sample> {
        let piece =
            artifact.pieces(imputation).next().ok_or_else(|| codes::DAMAGED.fault("it lacks that imputation"))?;
        let account: Account = from_details(&piece.details)?;
        let keys = artifact.table(imputation, &|name| name == "id")?;
        let (codes, ids) = keys.labels("id")?;
        let mut present: Vec<u16> = vec![0; ids.len()];
        codes.iter().for_each(|&subject| present[subject as usize] += 1);
        let starts: Vec<usize> =
            present.iter().scan(0, |next, &waves| Some(std::mem::replace(next, *next + usize::from(waves)))).collect();
        let mut values: Vec<Vec<Vec<f64>>> = Vec::new();
        // One column at a time, since the file repeats each baseline value at every wave.
        for variable in &layout.variables {
            let name = column_name(&variable.name, &RESERVED);
            let table = artifact.table(imputation, &|own| own == name)?;
            let column = table.values(&name, variable)?;
            let at = |wave: usize| -> Vec<f64> {
                let subjects = starts.iter().zip(&present).take(if variable.is_measured(wave) { ids.len() } else { 0 });
                subjects
                    .map(|(start, &waves)| if usize::from(waves) > wave { column[start + wave] } else { f64::NAN })
                    .collect()
            };
            values.push((0..if variable.is_repeated() { layout.times.len() } else { 1 }).map(at).collect());
        }
        let cohort = Cohort { layout: layout.clone(), ids, present, values };
        Ok(Sample { imputation, cohort, account, notes: piece.notes.clone() })
    };
    decode().map_err(|fault| artifact.blame(fault))
}

/// Another tool's file is a data file in the long layout, and is checked as one.
pub fn read_foreign(artifact: &Artifact, study: &Study) -> Result<Prepared> {
    take_in_foreign(artifact, study).map(|intake| intake.prepared)
}

/// The same with the columns of `[data] keep`.
#[doc(hidden)]
pub fn take_in_foreign(artifact: &Artifact, study: &Study) -> Result<Intake> {
    let mut study = study.clone();
    let key = |name: &str| Some(Located { value: name.to_owned(), span: study.data.path.span.clone() });
    let (id, time, imputation) = (key("id"), key("t"), study.data.imputation.as_ref().and(key("imputation")));
    let names = artifact.column_names()?;
    // The user's own column of visits holds days, dates or names where the waves' t is wanted.
    let visits = &study.visits;
    let is_recoded = visits.window.is_some() || visits.origin.is_some() || !visits.waves.is_empty();
    study.data.time.take_if(|_| is_recoded && names.iter().any(|name| name == "t"));

    let data = &mut study.data;
    // A formula may call the time by the name that the user's own file has for it.
    let time = data.time.take().filter(|own| names.contains(own)).or(time);
    (data.id, data.time, data.imputation, data.repeated) = (id, time, imputation, Vec::new());
    (data.delimiter, data.decimal, data.encoding, data.skip, data.sheet) = Default::default();
    data.path.value.clone_from(&artifact.path);
    for declared in [&mut data.categorical, &mut data.numeric] {
        declared.retain(|name| names.contains(name));
    }
    data.levels.retain(|(name, _)| names.contains(name));

    // Its rows are waves already, and its times are on the scale of t.
    study.visits = Default::default();
    study.catalog = None;
    study.death.take_if(|death| !names.contains(death));
    study.derived.clear();

    // It should hold the subset alone, and may then lack the condition's columns, or a level that it excludes.
    study.subset.take_if(|subset| !subset.references().iter().all(|used| names.contains(&used.name)));
    match Intake::read(&study, None) {
        Err(fault) if fault.code() == "formula-unknown-level" && study.subset.take().is_some() => {
            Intake::read(&study, None)
        }
        prepared => prepared,
    }
}
