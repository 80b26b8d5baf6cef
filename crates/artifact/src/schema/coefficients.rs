//! exposure, mediators, dropout, nem and variance.parquet: a row for each pair of a model's coefficients.
//!
//! The columns are `model, t, level, term, level_2, term_2, estimate, covariance, diverging`. A pair appears once. The
//! row that pairs a coefficient with itself holds its estimate and its variance.

use crate::codes;
use crate::provenance::{Piece, details, from_details};
use crate::read::Artifact;
use crate::table::{Column, Dictionary, Interner, NULL, Table};
use crate::write::Writer;
use longmed_formula::format_number;
use longmed_mediation::estimator::FitName;
use longmed_mediation::{Coefficients, FitSummary, Name};
use longmed_message::{Result, limits, refuse};
use longmed_regression::{Matrix, packed};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

#[allow(deprecated)]
pub use crate::released::read_nem;

/// What variance.parquet says of its method.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct VarianceDetails {
    pub method: String,
    /// The weights that another tool supplied, whose estimation the covariance ignores.
    pub known: Vec<String>,
}

/// What the metadata say of each model, so that reading it back takes only its two columns of numbers.
#[derive(Serialize, Deserialize)]
struct Header {
    model: String,
    t: Option<f64>,
    /// Each coefficient's level and term.
    names: Vec<(Option<String>, String)>,
    diverging: Vec<usize>,
    summary: Option<FitSummary>,
}

impl Header {
    fn new(fit: &Coefficients) -> Self {
        Self {
            model: fit.model.clone(),
            t: fit.t,
            names: fit.names.iter().map(|name| (name.level.clone(), name.term.clone())).collect(),
            diverging: (0..fit.names.len()).filter(|&i| fit.diverging[i]).collect(),
            summary: fit.summary.clone(),
        }
    }

    fn with_numbers(self, table: &Table) -> Result<Coefficients> {
        let (size, estimates, covariances) =
            (self.names.len(), table.numbers("estimate")?, table.numbers("covariance")?);
        if table.rows() != packed(size, 0) {
            refuse!(codes::CONTENT, "its rows do not match its metadata. Make it again.");
        }
        let number = |value: f64| Some(value).filter(|value| !value.is_nan());
        Ok(Coefficients {
            model: self.model,
            t: self.t,
            names: self.names.into_iter().map(|(level, term)| Name { level, term }).collect(),
            estimates: (0..size).map(|i| number(estimates[packed(i, i)])).collect(),
            covariance: Matrix::from_fn(size, size, |i, j| {
                number(covariances[packed(i.max(j), i.min(j))]).unwrap_or(0.0)
            }),
            diverging: (0..size).map(|i| self.diverging.contains(&i)).collect(),
            summary: self.summary,
        })
    }
}

/// Writes some models as one piece, with a row group for each.
pub fn write(writer: &mut Writer, piece: Piece, models: &[Coefficients]) -> Result<()> {
    let headers: Vec<Header> = models.iter().map(Header::new).collect();
    let empty = Coefficients {
        model: String::new(),
        t: None,
        names: Vec::new(),
        estimates: Vec::new(),
        covariance: Matrix::default(),
        diverging: Vec::new(),
        summary: None,
    };
    let tables = models.iter().chain(models.is_empty().then_some(&empty)).map(|model| Ok(table(model)));
    writer.piece(Piece { details: details(&headers), ..piece }, tables)
}

fn table(model: &Coefficients) -> Table {
    let size = model.names.len();
    let pairs: Vec<(usize, usize)> = (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
    let levels = Column::text(model.names.iter().map(|name| name.level.as_deref()));
    let terms = Column::text(model.names.iter().map(|name| Some(name.term.as_str())));
    let (first, second): (Vec<usize>, Vec<usize>) = pairs.iter().copied().unzip();
    let estimate = |&(i, j): &(usize, usize)| model.estimates[i].filter(|_| i == j).unwrap_or(f64::NAN);
    let covariance = |&(i, j): &(usize, usize)| {
        model.estimates[i].and(model.estimates[j]).map_or(f64::NAN, |_| model.covariance[(i, j)])
    };
    Table::default()
        .with("model", Dictionary::text([model.model.clone()].into()).column(vec![0; pairs.len()]))
        .with("t", Column::Numbers(vec![model.t.unwrap_or(f64::NAN); pairs.len()]))
        .with("level", levels.take(&first))
        .with("term", terms.take(&first))
        .with("level_2", levels.take(&second))
        .with("term_2", terms.take(&second))
        .with("estimate", Column::Numbers(pairs.iter().map(estimate).collect()))
        .with("covariance", Column::Numbers(pairs.iter().map(covariance).collect()))
        .with("diverging", Column::Flags(pairs.iter().map(|&(i, j)| i == j && model.diverging[i]).collect()))
}

/// The models of one imputation, in the file's order.
pub fn read(artifact: &Artifact, imputation: Option<u32>) -> Result<Vec<Coefficients>> {
    let decode = || -> Result<Vec<Coefficients>> {
        if artifact.is_foreign() {
            return from_table(&artifact.table(imputation, &|_| true)?);
        }
        let mut models: Vec<Coefficients> = Vec::new();
        for piece in artifact.pieces(imputation) {
            for (header, &group) in from_details::<Vec<Header>>(&piece.details)?.into_iter().zip(&piece.row_groups) {
                let table = artifact.row_groups(&[group], &|name| name == "estimate" || name == "covariance")?;
                models.push(header.with_numbers(&table)?);
            }
        }
        Ok(models)
    };
    decode().map_err(|fault| artifact.blame(fault))
}

/// The fits of the natural effect model in one imputation, which always hold [`FitName::Main`].
///
/// Another tool may give the main fit any name.
pub fn read_fits(artifact: &Artifact, imputation: Option<u32>) -> Result<BTreeMap<FitName, Coefficients>> {
    let models = read(artifact, imputation)?;
    let count = models.len();
    let fits: BTreeMap<FitName, Coefficients> =
        models.into_iter().map(|fit| (FitName::parse(&fit.model).unwrap_or(FitName::Main), fit)).collect();

    if fits.len() < count || !fits.contains_key(&FitName::Main) {
        refuse!(
            codes::CONTENT,
            "{} must hold exactly one natural effect model. Leave `t` empty, and give one value of `model`.",
            artifact.path.display()
        );
    }
    Ok(fits)
}

/// What variance.parquet says of its method. `None` if another tool wrote it.
pub fn variance_details(artifact: &Artifact) -> Result<Option<VarianceDetails>> {
    artifact.details()
}

/// A column of labels that another tool may leave out.
struct Labels<'a> {
    codes: Cow<'a, [u32]>,
    labels: Arc<[String]>,
}

impl<'a> Labels<'a> {
    fn new(table: &'a Table, name: &str, required: bool) -> Result<Self> {
        let (codes, labels) = if required || table.has(name) {
            table.labels(name)?
        } else {
            (vec![NULL; table.rows()].into(), Arc::default())
        };
        Ok(Self { codes, labels })
    }

    fn at(&self, row: usize) -> Option<&str> {
        self.labels.get(self.codes[row] as usize).map(String::as_str)
    }
}

fn from_table(table: &Table) -> Result<Vec<Coefficients>> {
    let [model, t, level, level_2] = ["model", "t", "level", "level_2"].map(|name| Labels::new(table, name, false));
    let (model, t, sides) =
        (model?, t?, [(level?, Labels::new(table, "term", true)?), (level_2?, Labels::new(table, "term_2", true)?)]);
    let mut groups: Interner<(u32, u32)> = Interner::default();
    let mut rows: Vec<Vec<usize>> = Vec::new();
    for row in 0..table.rows() {
        let group = groups.code((model.codes[row], t.codes[row])) as usize;
        rows.resize(rows.len().max(group + 1), Vec::new());
        rows[group].push(row);
    }
    let (estimates, covariances) = (table.numbers("estimate")?, table.numbers("covariance")?);
    let flags = if let Ok(Column::Flags(flags)) = table.column("diverging") { Some(flags) } else { None };
    let decode = |rows: &Vec<usize>| -> Result<Coefficients> {
        let time = t.at(rows[0]).map(|_| table.numbers("t").map(|times| times[rows[0]])).transpose()?;
        let name: String = model.at(rows[0]).unwrap_or_default().to_owned();
        let title: String =
            format!("model `{name}`{}", time.map(|t| format!(" at t = {}", format_number(t))).unwrap_or_default());
        // Each side's codes lead to the coefficient's place, through its name.
        let mut names: Interner<Name> = Interner::default();
        let mut places: [FxHashMap<(u32, u32), u32>; 2] = Default::default();
        let mut pairs: Vec<[usize; 2]> = Vec::with_capacity(rows.len());
        for &row in rows {
            pairs.push(std::array::from_fn(|side| {
                let (level, term) = &sides[side];
                let name = || Name {
                    level: level.at(row).map(str::to_owned),
                    term: term.at(row).unwrap_or_default().to_owned(),
                };
                *places[side].entry((level.codes[row], term.codes[row])).or_insert_with(|| names.code(name())) as usize
            }));
        }
        let (names, size) = (&names.values, names.values.len());
        if size > limits::PARAMETERS {
            refuse!(codes::CONTENT, "{title} has {size} coefficients, more than the limit of {}", limits::PARAMETERS);
        }
        let mut fit = Coefficients {
            model: name,
            t: time,
            names: names.to_vec(),
            estimates: vec![None; size],
            covariance: Matrix::from_fn(size, size, |_, _| f64::NAN),
            diverging: vec![false; size],
            summary: None,
        };
        let mut seen = vec![false; size * size];
        for (&row, &[i, j]) in rows.iter().zip(&pairs) {
            if std::mem::replace(&mut seen[i * size + j], true) {
                refuse!(
                    codes::CONTENT,
                    "{title} has the pair of {} and {} twice. Keep one row for each pair.",
                    names[i],
                    names[j]
                );
            }
            fit.covariance[(i, j)] = covariances[row];
            if i == j {
                fit.estimates[i] = Some(estimates[row]).filter(|value| !value.is_nan());
                fit.diverging[i] = flags.is_some_and(|flags| flags[row]);
            }
        }
        complete(&mut fit, &title)?;
        Ok(fit)
    };
    rows.iter().map(decode).collect()
}

/// Fills in the other triangle of the covariance, and checks that it is whole and symmetric.
fn complete(fit: &mut Coefficients, title: &str) -> Result<()> {
    let Coefficients { names, estimates, covariance, .. } = fit;
    for (i, j) in (0..names.len()).flat_map(|i| (0..=i).rev().map(move |j| (i, j))) {
        let (lower, upper) = (covariance[(i, j)], covariance[(j, i)]);
        let given = if lower.is_nan() { upper } else { lower };
        let value = if estimates[i].and(estimates[j]).is_some() { given } else { 0.0 };
        if value.is_nan() {
            refuse!(
                codes::CONTENT,
                "{title} lacks the covariance of {} with {}. Give a row for every pair of coefficients.",
                names[i],
                names[j]
            );
        }
        if i == j && value < 0.0
            || value != 0.0 && (value - upper).abs() > 1e-6 * (covariance[(i, i)] * covariance[(j, j)]).sqrt()
        {
            refuse!(
                codes::CONTENT,
                "{title} has an impossible covariance of {} with {}: it is a negative variance, or differs between the two orders",
                names[i],
                names[j]
            );
        }
        (covariance[(i, j)], covariance[(j, i)]) = (value, value);
    }
    Ok(())
}
