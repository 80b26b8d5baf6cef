//! A Cox model's design.
//!
//! Only rows of one wave are ever at risk together, so the baseline hazard takes up whatever they share. Taking one row
//! of each wave from all its rows changes no estimate, and turns the intercept and any term in t alone into zeros.

use crate::expanded::Expanded;
use longmed_regression::{Design, add_scaled};

/// What is taken from the rows of each wave.
pub(crate) struct Centred {
    /// For each wave, the row that is taken away. `None` if the wave has no event, and so says nothing of any term.
    origins: Vec<Option<Vec<f64>>>,
}

impl Centred {
    /// The centred cells. Each of `cells` must belong to one wave, which is its offset.
    pub fn new(table: &Expanded, cells: &Design) -> (Self, Design) {
        let wave_of = |cell: usize| cells.offset(cell) as usize;
        let mut has_event = vec![false; table.times.len()];
        for subject in 0..table.subjects() {
            table.outcomes[table.visits(subject)].iter().zip(&mut has_event).for_each(|(&y, has)| *has |= y == 1.0);
        }

        let mut origins = vec![None; table.times.len()];
        for cell in (0..cells.rows()).filter(|&cell| has_event[wave_of(cell)]) {
            origins[wave_of(cell)].get_or_insert_with(|| dense(cells, cell));
        }

        let centred = Self { origins };
        let design = centred.apply(cells, wave_of);
        (centred, design)
    }

    /// Any rows, centred in the same way.
    pub fn apply(&self, design: &Design, wave_of: impl Fn(usize) -> usize) -> Design {
        let mut centred = Design::new(design.width());
        for row in 0..design.rows() {
            let mut values = Vec::new();
            if let Some(origin) = &self.origins[wave_of(row)] {
                values = dense(design, row);
                add_scaled(&mut values, origin, -1.0);
            }
            centred.push(values.into_iter().enumerate());
        }
        centred
    }
}

fn dense(design: &Design, row: usize) -> Vec<f64> {
    let mut values = vec![0.0; design.width()];
    design.row(row).add_scaled_to(&mut values, 1.0);
    values
}
