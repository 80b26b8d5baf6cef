//! Lays a formula's terms out as the columns of a design matrix, with R's treatment coding and names.

use crate::coding::{Coded, Coding};
use crate::error::backtick_advice;
use crate::rows::{self, Entry, Layout, Part};
use crate::terms::Term;
use crate::variable::Variable;
use crate::{Formula, Frame, Reference, codes, columns};
use indexmap::IndexSet;
use longmed_message::limits::PARAMETERS;
use longmed_message::{Fault, Note, Result, refuse};
use std::collections::HashMap;

const INTERCEPT: &str = "(Intercept)";

/// A column of a design matrix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DesignColumn {
    /// The coefficient's name. No two columns share one.
    pub name: String,
    /// The term that it belongs to, as R labels it.
    pub term: String,
    /// The data columns that the term uses, each once.
    pub variables: Vec<String>,
}

/// Turns rows into those of a design matrix.
#[derive(Clone, Debug)]
pub struct Encoder {
    variables: Vec<Variable>,
    codings: Vec<Coding>,
    /// The terms that have columns. The intercept is a term of no parts.
    layouts: Vec<Layout>,
    columns: Vec<DesignColumn>,
    notes: Vec<Note>,
}

impl Encoder {
    /// Learns, from the rows that a model is fitted to, the levels that occur, the coefficients of `poly()` and the
    /// knots of `ns()`. Every later frame is encoded with these.
    pub fn learn(formula: &Formula, frame: &dyn Frame) -> Result<Self> {
        if formula.unwritten.is_some() {
            return Err(codes::HISTORY_UNWRITTEN
                .failure(format!("history() in `{}` was not written out for a wave", formula.text())));
        }

        let right = &formula.right;
        let mut notes: Vec<Note> = right.only_removed.iter().map(|name| removes_nothing(formula, name)).collect();
        let mut codings: Vec<Coding> = Vec::new();

        for (variable, used) in right.variables.iter().zip(right.in_use()) {
            codings.push(if used { Coding::learn(variable, frame, &mut notes)? } else { Coding::Number });
        }

        let variables = right.variables.clone();
        let mut encoder = Self { variables, codings, layouts: Vec::new(), columns: Vec::new(), notes };
        if right.intercept {
            encoder.add_term(INTERCEPT.to_owned(), &[])?;
        }

        let mut constant_spanned = right.intercept;
        for (position, term) in right.terms.iter().enumerate() {
            let mut parts: Vec<(usize, bool)> = Vec::new();
            for &variable in term {
                let mut contrasts = false;
                if matches!(encoder.codings[variable], Coding::Levels(_)) {
                    // Without an intercept, the first factor keeps all its levels in the intercept's place.
                    contrasts = constant_spanned && has_margin(term, variable, &right.terms[..position]);
                    constant_spanned = true;
                }

                parts.push((variable, contrasts));
            }
            encoder.add_term(right.label(term), &parts)?;
        }

        encoder.check_names()?;
        Ok(encoder)
    }

    /// The columns of the design matrix. The intercept comes first, if there is one.
    pub fn columns(&self) -> &[DesignColumn] {
        &self.columns
    }

    /// What the user should know of how the formula was coded.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// The uses of data columns in the term of the design column at this position.
    pub fn references(&self, column: usize) -> Vec<Reference> {
        let parts = &self.layout(column).parts;
        parts.iter().flat_map(|part| &self.variables[part.variable].references).cloned().collect()
    }

    /// A design column's name without the factors of its interaction that use only `variable`: without `A`, the name
    /// `Acoach:sex` is `sex`. The name is unchanged if nothing would be left.
    pub fn name_without(&self, column: usize, variable: &str) -> String {
        let layout = self.layout(column);
        let uses_another =
            |part: &&Part| self.variables[part.variable].references.iter().any(|used| used.name != variable);
        let piece = |part: &Part| {
            let suffixes = suffixes(&self.codings[part.variable], part.contrasts);
            self.part_name(part, &suffixes, column - layout.start)
        };

        let pieces: Vec<String> = layout.parts.iter().filter(uses_another).map(piece).collect();
        if pieces.is_empty() { self.columns[column].name.clone() } else { pieces.join(":") }
    }

    /// The layout of the term that a design column belongs to.
    fn layout(&self, column: usize) -> &Layout {
        &self.layouts[self.layouts.partition_point(|layout| layout.start <= column) - 1]
    }

    /// What one variable adds to the name of its term's column at `place`.
    fn part_name(&self, part: &Part, suffixes: &[String], place: usize) -> String {
        format!("{}{}", self.variables[part.variable].label, suffixes[place / part.stride % part.width])
    }

    /// Calls `row` for each row of the frame, in order, with its non-zero (column, value) entries in ascending order.
    /// Only terms whose columns satisfy `keep` are produced, and only their variables are fetched. Columns keep their
    /// positions in [`Self::columns`].
    pub fn encode(
        &self,
        frame: &dyn Frame,
        keep: &dyn Fn(&DesignColumn) -> bool,
        row: &mut dyn FnMut(&[Entry]),
    ) -> Result<()> {
        let kept: Vec<&Layout> = self.layouts.iter().filter(|layout| keep(&self.columns[layout.start])).collect();
        let mut coded: Vec<Option<Coded>> = self.variables.iter().map(|_| None).collect();
        for &Part { variable, .. } in kept.iter().flat_map(|layout| &layout.parts) {
            if coded[variable].is_none() {
                coded[variable] = Some(self.codings[variable].apply(&self.variables[variable], frame)?);
            }
        }

        rows::emit(&kept, &coded, frame.rows(), row).map_err(|(row, column)| self.too_large(frame, row, column))
    }

    /// Calls `column` with the position and the values of each column that is `wanted`, in order. Only one term's variables
    /// are in memory at a time.
    pub fn encode_columns(
        &self,
        frame: &dyn Frame,
        wanted: &dyn Fn(usize) -> bool,
        column: &mut dyn FnMut(usize, &[f64]),
    ) -> Result<()> {
        let mut values = Vec::new();
        for layout in &self.layouts {
            let width: usize = layout.parts.iter().map(|part| part.width).product();
            let places: Vec<usize> = (0..width).filter(|place| wanted(layout.start + place)).collect();
            if places.is_empty() {
                continue;
            }

            let code = |part: &Part| self.codings[part.variable].apply(&self.variables[part.variable], frame);
            let coded: Vec<Coded> = layout.parts.iter().map(code).collect::<Result<_>>()?;
            for place in places {
                values.resize(frame.rows(), 0.0);
                columns::fill(&layout.parts, &coded, place, &mut values)
                    .map_err(|row| self.too_large(frame, row, layout.start + place))?;
                column(layout.start + place, &values);
            }
        }
        Ok(())
    }

    fn too_large(&self, frame: &dyn Frame, row: usize, column: usize) -> Fault {
        let name = &self.columns[column].name;
        let place = frame.describe(row);
        codes::UNDEFINED_VALUE
            .fault(format!("{name} is too large to compute for {place}. Rescale its variables."))
            .naming_subjects()
    }

    /// Adds the columns of a product of variables, each with or without its first level. The first varies fastest.
    fn add_term(&mut self, term: String, variables: &[(usize, bool)]) -> Result<()> {
        let suffixes: Vec<Vec<String>> =
            variables.iter().map(|&(variable, contrasts)| suffixes(&self.codings[variable], contrasts)).collect();
        let width = suffixes.iter().fold(1_usize, |width, suffixes| width.saturating_mul(suffixes.len()));
        if width > PARAMETERS - self.columns.len() {
            refuse!(
                codes::TOO_MANY_COLUMNS,
                "with {term} the model has more than {PARAMETERS} columns. Use fewer levels or interactions."
            );
        }

        if width == 0 {
            return Ok(());
        }

        let mut parts: Vec<Part> = Vec::new();
        let mut used = IndexSet::new();
        let mut stride = 1;

        for (&(variable, contrasts), suffixes) in variables.iter().zip(&suffixes) {
            parts.push(Part { variable, contrasts, width: suffixes.len(), stride });
            stride *= suffixes.len();
            used.extend(self.variables[variable].references.iter().map(|reference| reference.name.clone()));
        }

        let start = self.columns.len();
        for column in 0..width {
            let pieces: Vec<String> =
                parts.iter().zip(&suffixes).map(|(part, suffixes)| self.part_name(part, suffixes, column)).collect();
            let name = if pieces.is_empty() { term.clone() } else { pieces.join(":") };
            self.columns.push(DesignColumn { name, term: term.clone(), variables: Vec::from_iter(used.clone()) });
        }

        self.layouts.push(Layout { start, parts });
        Ok(())
    }

    /// Coefficients are found by name, so level `2` of `x` must not meet a column called `x2`.
    fn check_names(&self) -> Result<()> {
        let mut terms: HashMap<&str, &str> = HashMap::new();
        for DesignColumn { name, term, .. } in &self.columns {
            if let Some(earlier) = terms.insert(name, term) {
                refuse!(
                    codes::NAME_CLASH,
                    "the terms {earlier} and {term} both have a coefficient called `{name}`. \
                     Put the categorical one inside factor(), or rename a column."
                );
            }
        }
        Ok(())
    }
}

fn removes_nothing(formula: &Formula, name: &str) -> Note {
    let mentions = formula.right.variables.iter().flat_map(|variable| &variable.references);
    let hyphenated = mentions.filter(|used| used.name == name).find_map(|used| formula.hyphenated_name(used));
    let advice = hyphenated.map(backtick_advice).unwrap_or_default();

    codes::REMOVES_NOTHING.warning(format!(
        "`{name}` appears only after `-`, so it removes nothing. \
         Check its spelling, or put a subtraction inside I().{advice}"
    ))
}

/// R's rule: a factor loses its first level if the rest of its term is empty, or is contained in an earlier term.
fn has_margin(term: &Term, factor: usize, earlier: &[Term]) -> bool {
    term.len() == 1
        || earlier.iter().any(|other| term.iter().all(|variable| *variable == factor || other.contains(variable)))
}

/// What follows a variable's label in the name of each of its columns.
fn suffixes(coding: &Coding, contrasts: bool) -> Vec<String> {
    match coding {
        Coding::Levels(levels) => levels.iter().skip(usize::from(contrasts)).cloned().collect(),
        Coding::Curve(curve) if curve.width > 1 => (1..=curve.width).map(|column| column.to_string()).collect(),
        Coding::Curve(_) | Coding::Number => vec![String::new()],
    }
}
