//! The imputation and the subject of each row of the file, whether the row belongs to a wave or not.

use std::sync::Arc;

/// Whose each row is.
pub(crate) struct RowOwners {
    pub imputations: usize,
    pub ids: Arc<[String]>,
    /// For each row, the places of its imputation and its subject. The rows of imputation 0 have none.
    pub places: Vec<Option<(u32, u32)>>,
}

/// Two values in one subject's rows, where there should be one.
pub(crate) struct Disagreement<'a> {
    pub id: &'a str,
    pub rows: [usize; 2],
}

impl RowOwners {
    /// Each row that is used, with the places of its imputation and its subject.
    pub fn rows(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let places = self.places.iter().enumerate();
        places
            .filter_map(|(row, place)| place.map(|(imputation, subject)| (row, imputation as usize, subject as usize)))
    }

    /// The rows of the first imputation, with their subjects. The others repeat its visits.
    pub fn first_imputation(&self) -> impl Iterator<Item = (usize, usize)> {
        self.rows().filter(|&(_, imputation, _)| imputation == 0).map(|(row, _, subject)| (row, subject))
    }

    /// By imputation and subject, the one value that a column has in the subject's rows, or NaN if it has none.
    pub fn per_subject(&self, column: &[f64]) -> Result<Vec<Vec<f64>>, Disagreement<'_>> {
        let mut values = vec![vec![f64::NAN; self.ids.len()]; self.imputations];

        for (row, imputation, subject) in self.rows().filter(|&(row, ..)| !column[row].is_nan()) {
            let earlier = std::mem::replace(&mut values[imputation][subject], column[row]);

            if !earlier.is_nan() && earlier != column[row] {
                let is_first = |&other: &usize| self.places[other] == self.places[row] && column[other] == earlier;
                return Err(Disagreement {
                    id: &self.ids[subject],
                    rows: [(0..row).find(is_first).unwrap_or(row), row],
                });
            }
        }
        Ok(values)
    }
}
