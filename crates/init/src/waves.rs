//! The waves that a data file is found to have.

/// The waves, and how the rows or the columns are assigned to them.
#[derive(Default)]
pub struct Waves {
    pub times: Vec<f64>,
    /// Whether the first is named like a baseline visit.
    pub starts_at_baseline: bool,
    /// The span around each time from which a visit is taken, if the visits are irregular.
    pub window: Option<[f64; 2]>,
    /// The column of dates from which the visits' dates are counted.
    pub origin: Option<String>,
    /// The t of each named visit.
    pub named: Vec<(String, f64)>,
    /// The outcome's variable and wave, if the flag named one column of a repeated variable.
    pub single_outcome: Option<(String, f64)>,
    /// Each column that looks like a wave and has no place, with the variable that it resembles.
    pub unplaced: Vec<(String, String)>,
}
