//! Which cell each row of the expanded table has. Subjects of one kind have the same cells, which are held once.

use crate::expanded::{Expanded, ExpandedFrame};
use crate::model::entries;
use longmed_formula::Encoder;
use longmed_message::Result;
use longmed_regression::{Design, DistinctRows};
use longmed_study::Study;

/// The kinds of subject, and their cells.
pub(crate) struct Kinds {
    /// Each subject's kind.
    pub kind_of: Vec<u32>,
    /// Where each kind's rows start in `cells`, and where the last one's end.
    starts: Vec<usize>,
    cells: Vec<u32>,
}

impl Kinds {
    /// The kinds, with the model's encoder and a design row for each cell. A Cox model's cell has its wave as its offset.
    pub fn new(study: &Study, table: &Expanded) -> Result<(Self, Encoder, Design)> {
        let (representatives, kind_of) = representatives(table);

        // Knots and orthogonal polynomials depend on how often each value occurs, so they are learned from every row.
        let everyone: Option<Vec<u32>> =
            study.model.formula.has_curves().then(|| (0..table.subjects() as u32).collect());
        let subjects = everyone.as_ref().unwrap_or(&representatives);
        let encoder = Encoder::learn(&study.model.formula, &ExpandedFrame { study, table, subjects })?;
        let width = encoder.columns().len();

        // An offset, or a Cox model's wave, takes one more column until the cells are known.
        let mut distinct =
            DistinctRows::new(width + usize::from(!table.offsets.is_empty() || table.follow_up.is_some()));
        let mut cells: Vec<u32> = Vec::new();
        let length = |&subject: &u32| table.rows_of(subject as usize).len();
        for subjects in representatives.chunks(1 << 14) {
            let mut waves =
                subjects.iter().flat_map(|subject| 0..length(subject)).map(|row| (row / table.copies) as f64);

            encoder.encode(&ExpandedFrame { study, table, subjects }, &|_| true, &mut |row| {
                let further = match table.follow_up {
                    Some(_) => waves.next(),
                    None => table.offsets.get(cells.len() / table.copies).copied(),
                };
                cells.push(distinct.insert(entries(row).chain(further.map(|value| (width, value)))));
            })?;
        }

        let mut starts = vec![0];
        representatives.iter().for_each(|subject| starts.push(starts[starts.len() - 1] + length(subject)));
        Ok((Self { kind_of, starts, cells }, encoder, with_offsets(distinct.finish(), width)))
    }

    /// The number of kinds.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The cell of each of a subject's rows.
    #[inline(always)]
    pub fn cells_of(&self, subject: usize) -> &[u32] {
        let kind = self.kind_of[subject] as usize;
        &self.cells[self.starts[kind]..self.starts[kind + 1]]
    }
}

/// The first subject of each distinct set of design rows, and each subject's place among those.
fn representatives(table: &Expanded) -> (Vec<u32>, Vec<u32>) {
    let everyone = || -> Vec<u32> { (0..table.subjects() as u32).collect() };
    if table.a_star.len() != table.copies || !table.offsets.is_empty() {
        return (everyone(), everyone());
    }

    let mut patterns = DistinctRows::new(table.covariates.len() + 2);
    // Without covariates, a subject's visits and exposure settle the kind, and are looked up with no hash.
    let mut known: Vec<Option<u32>> = vec![None; (table.times.len() + 1) * table.copies];
    let mut representatives: Vec<u32> = Vec::new();

    let place = |subject: usize| {
        let (visits, exposure) = (table.visits(subject).len(), table.exposure.values[subject]);
        let covariates = table.covariates.iter().map(|(_, column)| column.values[subject]);
        let insert = || patterns.insert([visits as f64, exposure].into_iter().chain(covariates).enumerate());

        let level = table.a_star.iter().filter(|&&level| level < exposure).count();
        let place = match table.covariates.is_empty() && table.a_star.get(level) == Some(&exposure) {
            true => *known[visits * table.copies + level].get_or_insert_with(insert),
            false => insert(),
        };
        if place as usize == representatives.len() {
            representatives.push(subject as u32);
        }
        place
    };

    let places: Vec<u32> = (0..table.subjects()).map(place).collect();
    (representatives, places)
}

/// Turns any column after the first `width` into the design's offsets.
fn with_offsets(cells: Design, width: usize) -> Design {
    if cells.width() == width {
        return cells;
    }

    let mut design = Design::new(width);
    let mut offsets = Vec::with_capacity(cells.rows());
    for row in (0..cells.rows()).map(|cell| cells.row(cell)) {
        design.push(row.entries().filter(|&(column, _)| column < width));
        offsets.push(row.entries().find(|&(column, _)| column == width).map_or(0.0, |(_, offset)| offset));
    }
    design.set_offsets(offsets);
    design
}
