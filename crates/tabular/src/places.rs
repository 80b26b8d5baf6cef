//! The numbers by which the user knows a file's rows.

use std::path::Path;

/// The line or row number of each row of data.
#[derive(Clone, Debug, Default)]
pub struct Places {
    pub are_lines: bool,
    /// (row, its number), wherever the numbering jumps.
    jumps: Vec<(usize, usize)>,
    /// In a folder, each file's first row and its name.
    files: Vec<(usize, String)>,
}

impl Places {
    /// Rows must come in order.
    pub fn record(&mut self, row: usize, number: usize) {
        if self.jumps.last().is_none_or(|(from, start)| start + (row - from) != number) {
            self.jumps.push((row, number));
        }
    }

    /// Says that the rows from `row` on are those of another file.
    pub fn start_file(&mut self, row: usize, name: &Path) {
        self.files.push((row, name.display().to_string()));
    }

    pub fn name(&self, row: usize) -> String {
        if let Some((first, file)) = self.files.iter().rfind(|(first, _)| *first <= row) {
            return format!("row {} of {file}", row - first + 1);
        }

        let before: &[(usize, usize)] = &self.jumps[..self.jumps.partition_point(|(from, _)| *from <= row)];
        let (from, start) = before.last().copied().unwrap_or((0, 1));
        format!("{} {}", if self.are_lines { "line" } else { "row" }, start + (row - from))
    }
}
