//! Finds the factors of the weights in a file, from the data and the models beside it, and exports them as a long table.

use super::rows::Chosen;
use super::tables::take;
use crate::export::Destination;
use crate::text::rounded;
use longmed_artifact::{Column, Kind, Table};
use longmed_diagnostics::summaries::running_products;
use longmed_mediation::explain::{Driver, Explained, Explainer, Factor};
use longmed_mediation::{Dataset, Expanded};
use longmed_message::{Result, refuse};
use longmed_stage::{Context, Data, Inputs, Loaded, ModelPaths, Supply, codes, folder};
use longmed_study::Study;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The columns that tell the weights apart.
pub const KEYS: [&str; 5] = ["imputation", "id", "t", "a", "a_star"];
/// About how many weights are explained at a time.
const WEIGHTS_AT_A_TIME: usize = 1 << 14;

/// The files from which weights were made, where they are not beside them.
#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "What --why and --factors read, if it is not in the weights' folder", about = None, long_about = None)]
pub struct SourcePaths {
    /// The study [default: the copy that expand-weights keeps]
    #[arg(long, value_name = "STUDY.toml")]
    study: Option<PathBuf>,
    /// The prepared data
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    #[command(flatten)]
    models: ModelPaths,
}

impl SourcePaths {
    pub fn are_given(&self) -> bool {
        [&self.study, &self.data].into_iter().chain(self.models.all()).any(Option::is_some)
    }
}

/// What a file's weights were made from.
pub struct Sources {
    pub study: Study,
    data: Data,
    supply: Supply,
}

/// One data set's weights.
pub struct Weights<'a> {
    /// The keys and the weight of each row of the file, which are in the order of the expanded table.
    pub stored: Table,
    /// The places of the rows that pass the filter.
    pub chosen: Vec<usize>,
    pub data: Dataset<'a>,
    pub table: &'a Expanded,
    explainer: Explainer<'a>,
}

impl Sources {
    pub fn open(chosen: &Chosen<'_>, paths: &SourcePaths) -> Result<Self> {
        let path = &chosen.artifact.path;
        match chosen.artifact.provenance.as_ref().map(|own| own.kind) {
            Some(Kind::Weights) => {}
            Some(Kind::Imputed) => {
                refuse!(codes::ARGUMENTS, "sequential regression has no weights, so there are none to explain.")
            }
            Some(_) => refuse!(
                codes::ARGUMENTS,
                "--why and --factors are for weights.parquet, and {} holds no weights.",
                path.display()
            ),
            None => refuse!(
                codes::ARGUMENTS,
                "another tool wrote {}, so longmed does not know the factors of any weight in it.",
                path.display()
            ),
        }

        let study = paths.study.clone().unwrap_or_else(|| folder::study_beside(path));
        if paths.study.is_none() && !study.is_file() {
            refuse!(
                codes::INPUT_ABSENT,
                "the study of {} is not kept beside it. Give it with --study.",
                path.display()
            );
        }
        let context =
            Context::unlocked(Study::read_for_table(&study)?, path.parent().unwrap_or(Path::new("")))?.without_swaps();

        let mut inputs = Inputs::new(&context, Kind::Weights);
        inputs.open(Kind::Weights, &Some(path.clone()))?;
        let data = Data::open(&mut inputs, &paths.data)?;
        let supply = Supply::own(&mut inputs, &paths.models, &data)?;
        Ok(Self { study: context.study, data, supply })
    }

    pub fn load(&self, imputation: Option<u32>) -> Result<Arc<Loaded>> {
        self.supply.load(&self.study, &self.data, imputation)
    }

    pub fn weights<'a>(&'a self, loaded: &'a Loaded, chosen: &Chosen<'_>) -> Result<Weights<'a>> {
        let (data, table, imputation) =
            (loaded.dataset(&self.study, &self.data), &loaded.table, loaded.sample.imputation);
        let observed = match &self.supply {
            Supply::Models(models) => models.observed_densities(data, table, imputation)?,
            _ => None,
        };

        let stored = chosen.artifact.table(imputation, &|name| KEYS.contains(&name) || name == "weight")?;
        match Explainer::new(data, table, &loaded.ingredients, observed)? {
            Some(explainer) if stored.rows() == table.rows() => {
                Ok(Weights { chosen: chosen.places(&stored)?, stored, data, table, explainer })
            }
            _ => refuse!(
                codes::STALE_INPUT,
                "{} does not match its data. Run expand-weights again.",
                chosen.artifact.path.display()
            ),
        }
    }
}

impl Weights<'_> {
    /// Explains the rows at some ascending places, once their factors are seen to give the file's weights.
    pub fn explain(&self, places: &[usize]) -> Result<Vec<Explained>> {
        let table = self.table;
        let subject_of =
            |&place: &usize| table.starts.partition_point(|&start| start <= place / table.copies) as u32 - 1;
        let mut subjects: Vec<u32> = places.iter().map(subject_of).collect();
        subjects.dedup();

        let mut rows = self.explainer.explain(&subjects);
        rows.retain(|row| places.binary_search(&row.place(table)).is_ok());

        let stored = self.stored.numbers("weight")?;
        let agrees = |row: &&Explained| (row.weight() - stored[row.place(table)]).abs() <= 1e-6 * row.weight() + 1e-200;
        if let Some(row) = rows.iter().find(|row| !agrees(row)) {
            let (id, product, weight) = (&table.ids[row.subject], row.weight(), stored[row.place(table)]);
            refuse!(
                codes::STALE_INPUT,
                "the factors of a weight of subject {id} multiply to {product}, but the file has {weight}. Run expand-weights \
                 again, with this version of longmed."
            );
        }
        Ok(rows)
    }

    /// A row for each factor of the weights at some ascending places.
    fn long_table(&self, places: &[usize]) -> Result<Table> {
        let rows = self.explain(places)?;
        let factors: Vec<&Factor> = rows.iter().flat_map(|row| &row.factors).collect();
        let places: Vec<usize> =
            rows.iter().flat_map(|row| std::iter::repeat_n(row.place(self.table), row.factors.len())).collect();

        let numbers = |pick: &dyn Fn(&Factor) -> Option<f64>| {
            Column::Numbers(factors.iter().map(|it| pick(it).unwrap_or(f64::NAN)).collect())
        };
        let words = |pick: &dyn Fn(&Factor) -> String| {
            let words: Vec<String> = factors.iter().map(|factor| pick(factor)).collect();
            Column::text(words.iter().map(|word| Some(word.as_str()).filter(|word| !word.is_empty())))
        };

        let mut table = take(&self.stored, &places);
        table.columns.retain(|(name, _)| name != "weight");
        Ok(table
            .with("source", words(&|factor| factor.source.to_owned()))
            .with("wave", numbers(&|factor| Some(self.data.cohort.layout.times[factor.wave?])))
            .with("variable", words(&|factor| joined(factor.observed.iter().map(|it| it.name.clone()))))
            .with("value", words(&|factor| joined(factor.observed.iter().map(|it| it.value.clone()))))
            .with("numerator", numbers(&|factor| factor.numerator))
            .with("denominator", numbers(&|factor| factor.denominator))
            .with("factor", numbers(&|factor| Some(factor.factor)))
            .with("product", Column::Numbers(rows.iter().flat_map(running_products).collect()))
            .with("moved_by", words(&|factor| joined(factor.drivers.iter().map(driver)))))
    }
}

pub fn joined(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

/// "age = 71 (x2.3)".
pub fn driver(Driver { value, effect }: &Driver) -> String {
    let effect = effect.map(|effect| {
        if (0.1..100.0).contains(&effect) { format!(" (x{effect:.2})") } else { format!(" (x{})", rounded(effect)) }
    });
    format!("{} = {}{}", value.name, shortened(&value.value), effect.unwrap_or_default())
}

/// A number with many digits is rounded.
pub fn shortened(value: &str) -> String {
    value.parse().ok().filter(|_| value.len() > 7 && value.contains('.')).map_or(value.to_owned(), rounded)
}

/// Writes the factors of the chosen weights.
pub fn export(chosen: &Chosen<'_>, paths: &SourcePaths, destination: &Destination<'_>) -> Result<()> {
    let sources = Sources::open(chosen, paths)?;
    let mut imputations = sources.data.imputations.clone();
    imputations.retain(|&imputation| chosen.imputation.is_none() || imputation == chosen.imputation);

    let mut sink = destination.open()?;
    for imputation in imputations {
        let loaded = sources.load(imputation)?;
        let weights = sources.weights(&loaded, chosen)?;
        if weights.chosen.is_empty() {
            return Err(chosen.nothing());
        }
        sink.extend(weights.chosen.chunks(WEIGHTS_AT_A_TIME).map(|places| weights.long_table(places)))?;
    }
    sink.finish()
}
