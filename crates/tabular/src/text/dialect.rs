//! Works out the delimiter and the header of a text file from its first lines.

use super::scan::{Field, Scanner};
use crate::column::{Marks, trim};
use crate::header::{self, Row, SAMPLE_ROWS};
use crate::sink::Sink;
use crate::source::HEAD_BYTES;
use crate::{Options, codes};
use longmed_message::{Result, refuse};

pub struct Dialect<'a> {
    pub delimiter: u8,
    /// One for each field of a record. Some may be empty.
    pub names: Vec<String>,
    pub header_line: usize,
    /// The decimal marks that the first rows show, in any column.
    pub marks: Marks,
    /// Placed just after the header.
    pub body: Scanner<'a>,
}

/// The first rows under one delimiter.
struct Sample<'a> {
    delimiter: u8,
    rows: Vec<Row>,
    /// For each row, the scanner after it and whether its first field is quoted.
    after: Vec<(Scanner<'a>, bool)>,
    header: usize,
    /// What ended the sample early, if anything did.
    outcome: Result<()>,
}

impl<'a> Sample<'a> {
    fn take(start: &Scanner<'a>, delimiter: u8, header_is_first: bool) -> Self {
        let mut sample = Self { delimiter, rows: Vec::new(), after: Vec::new(), header: 0, outcome: Ok(()) };
        let mut scanner = start.with_delimiter(delimiter);
        let mut fields: Vec<Field> = Vec::new();
        // Well within the head of the file, so that its names are the same whether or not the rest is read.
        while sample.rows.len() < SAMPLE_ROWS && start.rest().len() - scanner.rest().len() < HEAD_BYTES / 8 {
            let number = scanner.line;
            match scanner.record(&mut fields) {
                Ok(true) if fields.iter().all(|field| field.is_empty()) => {}
                Ok(true) => {
                    let cells: Vec<String> = fields.iter().map(|field| trim(&field.text()).to_owned()).collect();
                    sample.rows.push(Row { number, cells });
                    sample.after.push((scanner.clone(), fields[0].quoted));
                }
                ended => {
                    sample.outcome = ended.map(|_| ());
                    break;
                }
            }
        }
        if !header_is_first {
            sample.header = header::find(&sample.rows);
        }
        sample
    }

    /// Higher for a likelier delimiter: a header of words, then many rows that are as long as the header.
    fn score(&self) -> Option<(bool, usize)> {
        let head = self.rows.get(self.header).filter(|head| head.cells.len() > 1)?;
        let fitting = self.rows[self.header..].iter().filter(|row| row.cells.len().abs_diff(head.cells.len()) <= 1);
        let split = fitting.filter(|row| row.cells.len() > 1).count();
        let has_digits_only = |cell: &String| cell.starts_with(|c: char| c.is_ascii_digit()) || cell.is_empty();
        (split > 1 || self.rows.len() == 1).then_some((!head.cells.iter().all(has_digits_only), split))
    }
}

pub fn sniff<'a>(text: &'a str, options: &Options, sink: &mut Sink) -> Result<Dialect<'a>> {
    let mut start = Scanner::new(text, b',');
    start.skip_lines(options.skip.unwrap_or(0));
    let mut declared: Option<u8> = match options.delimiter {
        Some(delimiter)
            if !delimiter.is_ascii() || delimiter.is_ascii_alphanumeric() || "\"\r\n".contains(delimiter) =>
        {
            refuse!(
                codes::BAD_READING_OPTION,
                "`[data] delimiter` is {delimiter:?}, but it must be a tab, a space or ASCII punctuation."
            )
        }
        delimiter => delimiter.map(|delimiter| delimiter as u8),
    };
    // Excel's way to state the delimiter.
    if let [b's', b'e', b'p', b'=', delimiter @ (b',' | b';' | b'\t' | b'|'), b'\r' | b'\n', ..] =
        start.rest().as_bytes()
    {
        declared = declared.or(Some(*delimiter));
        start.skip_lines(1);
    }
    let take = |delimiter: u8| Sample::take(&start, delimiter, options.skip.is_some());
    let head: &[u8] = &start.rest().as_bytes()[..start.rest().len().min(HEAD_BYTES / 8)];
    let best = |delimiters: &[u8]| -> Option<Sample<'a>> {
        let present = delimiters.iter().filter(|delimiter| memchr::memchr(**delimiter, head).is_some());
        present.map(|delimiter| take(*delimiter)).filter(|sample| sample.score().is_some()).max_by_key(Sample::score)
    };
    // On a tie the last wins: commas are the likeliest to occur inside values.
    let sample = declared.map(take).or_else(|| best(b",|;\t")).or_else(|| best(b" ")).unwrap_or_else(|| take(b','));
    // The head of a file is too short if it ends within the rows that are judged.
    if sample.outcome.is_err() || sample.after.last().is_none_or(|(scanner, _)| scanner.rest().is_empty()) {
        sink.head_only = false;
    }
    if sample.rows.is_empty() {
        sample.outcome?;
        refuse!(
            codes::FILE_EMPTY,
            "the file has no header{}.",
            if options.skip.is_some() { " below `[data] skip`" } else { " and no data" }
        );
    }
    header::note_titles(&sample.rows, sample.header, "line", options, sink);
    let (head, below) = (&sample.rows[sample.header], &sample.rows[sample.header + 1..]);
    let mut names = head.cells.clone();
    if names.len() == 1 {
        sink.hint("The header has only one column. If it should have more, set `[data] delimiter`.");
    } else if options.delimiter.is_some() {
        sink.hint(&format!("The header was split at {:?}, as `[data] delimiter` says.", char::from(sample.delimiter)));
    }
    if has_row_names(&sample) {
        names.insert(0, String::new());
        sink.note(codes::LAYOUT_ASSUMED.notice(
            "Each row has one value more than the header, so its first is taken to be a row name, as R writes.",
        ));
    }
    let cells = below.iter().flat_map(|row| &row.cells);
    let marks: Marks = cells.fold(Marks::default(), |marks, cell| marks.or(Marks::of(cell)));
    let body = sample.after[sample.header].0.clone();
    Ok(Dialect { delimiter: sample.delimiter, names, header_line: head.number, marks, body })
}

/// Whether the rows start with a name that has no place in the header, as from R's `write.table`.
fn has_row_names(sample: &Sample) -> bool {
    let width = sample.rows[sample.header].cells.len();
    let below: &[Row] = &sample.rows[sample.header + 1..];
    let distinct = below.iter().map(|row| &row.cells[0]).collect::<rustc_hash::FxHashSet<_>>().len();
    // Between commas, the extra field may instead be the second half of a number with a decimal comma.
    let marked = sample.delimiter != b',' || sample.after[sample.header + 1..].iter().all(|(_, quoted)| *quoted);
    below.iter().all(|row| row.cells.len() == width + 1)
        && below.iter().any(|row| !row.cells[width].is_empty())
        && distinct == below.len()
        && marked
}
