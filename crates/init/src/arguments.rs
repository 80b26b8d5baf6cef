//! The flags of `longmed init`.

use crate::series;
use longmed_message::{Result, refuse};
use longmed_stage::codes;
use longmed_tabular::Options;
use std::path::PathBuf;

/// Look at a data file, and write a commented study for it
///
/// It recognises the wide and long layouts, repeated names such as M1 or bmi_w2, a baseline visit, visits on irregular
/// days, a time to an event and imputations, and guesses the families. Given --exposure, --mediator and --outcome, the study runs as it is. It is a draft all the same: only you
/// can say which variables are confounders.
#[derive(clap::Args, Clone, Debug)]
pub struct Arguments {
    /// The data file: text, Stata, SPSS, SAS, R, a spreadsheet, Parquet or Arrow
    #[arg(value_name = "DATA")]
    pub(crate) data: PathBuf,
    /// The study file to write, or - for standard output
    #[arg(long, short, value_name = "FILE", default_value = "study.toml")]
    pub(crate) output: PathBuf,
    /// Replace the study file if it exists
    #[arg(long)]
    pub(crate) force: bool,

    /// The exposure. Of a column that changes over time, the first wave's value is taken
    #[arg(long, value_name = "NAME", help_heading = "Variables")]
    pub(crate) exposure: Option<String>,
    /// A mediator: a column, or the stem of repeated ones (bmi for bmi_w1, bmi_w2). Repeat it for several, in causal order
    #[arg(long, value_name = "NAME", help_heading = "Variables")]
    pub(crate) mediator: Vec<String>,
    /// The outcome: a column, the stem of repeated ones, or a time to an event as "Surv(time, status)"
    #[arg(long, value_name = "NAME", help_heading = "Variables")]
    pub(crate) outcome: Option<String>,
    /// The status of interest, in a time to an event [default: the commonest that is not censoring]
    #[arg(long, value_name = "STATUS", help_heading = "Variables")]
    pub(crate) event: Option<String>,
    /// The baseline confounders, or "" for none [default: a guess, which the study marks as unreviewed]
    #[arg(long, value_name = "NAME,...", help_heading = "Variables")]
    pub(crate) baseline: Option<Vec<String>>,
    /// Confounders that precede the mediator at each wave. With several waves, one that is fixed counts as if it were in --baseline
    #[arg(long, value_name = "NAME,...", help_heading = "Variables")]
    pub(crate) confounders: Vec<String>,

    /// The exposure was randomised, and a first wave at time 0 is the visit before that
    #[arg(long, visible_aliases = ["randomised", "randomized"], help_heading = "Layout and design")]
    pub(crate) trial: bool,
    /// The time of a first wave that precedes the exposure [default: that of a wave named like a baseline]
    #[arg(long, value_name = "T", allow_hyphen_values = true, help_heading = "Layout and design")]
    pub(crate) baseline_wave: Option<f64>,
    /// The column that names the subjects [default: recognised]
    #[arg(long, value_name = "NAME", help_heading = "Layout and design")]
    pub(crate) id: Option<String>,
    /// The column of each visit's number, name, day or date in the long layout [default: recognised]
    #[arg(long, value_name = "NAME", help_heading = "Layout and design")]
    pub(crate) time: Option<String>,
    /// The column of dates from which the visits' dates are counted [default: recognised]
    #[arg(long, value_name = "NAME", help_heading = "Layout and design")]
    pub(crate) origin: Option<String>,
    /// The column that numbers the imputations [default: recognised]
    #[arg(long, value_name = "NAME", help_heading = "Layout and design")]
    pub(crate) imputation: Option<String>,
    /// The column of sampling weights
    #[arg(long, value_name = "NAME", help_heading = "Layout and design")]
    pub(crate) weights: Option<String>,
    /// The column of clusters
    #[arg(long, value_name = "NAME", help_heading = "Layout and design")]
    pub(crate) cluster: Option<String>,
    /// The column of strata
    #[arg(long, value_name = "NAME", help_heading = "Layout and design")]
    pub(crate) strata: Option<String>,

    /// A further code for missing values. Repeat it for several
    #[arg(long, value_name = "CODE", allow_hyphen_values = true, help_heading = "Reading the file")]
    pub(crate) missing: Vec<String>,
    /// The character between fields
    #[arg(long, value_name = "CHARACTER", help_heading = "Reading the file")]
    pub(crate) delimiter: Option<char>,
    /// The decimal mark
    #[arg(long, value_name = "CHARACTER", help_heading = "Reading the file")]
    pub(crate) decimal: Option<char>,
    /// The text encoding, such as windows-1250
    #[arg(long, value_name = "NAME", help_heading = "Reading the file")]
    pub(crate) encoding: Option<String>,
    /// Lines or sheet rows above the header
    #[arg(long, value_name = "N", help_heading = "Reading the file")]
    pub(crate) skip: Option<usize>,
    /// The sheet of a workbook, or the data set in a file that holds several
    #[arg(long, value_name = "NAME", help_heading = "Reading the file")]
    pub(crate) sheet: Option<String>,

    /// The status in an outcome that was given as Surv(). `outcome` is then the follow-up time.
    #[arg(skip)]
    pub(crate) status: Option<String>,
}

/// A name that a flag gives.
pub(crate) struct Named<'a> {
    pub flag: &'static str,
    pub name: &'a String,
    /// Whether it may be the stem of a repeated variable.
    pub repeatable: bool,
}

impl Named<'_> {
    /// A confounder may also be a stratum, and a repeated variable's first value a baseline covariate.
    fn clashes_with(&self, later: &Self) -> bool {
        let shareable = ["cluster", "strata"].contains(&later.flag)
            || later.flag == "baseline" && ["confounders", "mediator", "outcome"].contains(&self.flag);
        self.name == later.name && !shareable
    }
}

impl Arguments {
    pub(crate) fn options(&self) -> Options {
        let Self { missing, delimiter, decimal, encoding, skip, sheet, .. } = self.clone();
        Options { missing, delimiter, decimal, encoding, skip, sheet }
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.exposure.is_some() && !self.mediator.is_empty() && self.outcome.is_some()
    }

    pub(crate) fn responses(&self) -> impl Iterator<Item = &String> {
        self.mediator.iter().chain(&self.outcome)
    }

    /// Everything that the flags put into formulas.
    pub(crate) fn variables(&self) -> impl Iterator<Item = &String> {
        self.responses()
            .chain(&self.status)
            .chain(&self.exposure)
            .chain(&self.confounders)
            .chain(self.baseline.iter().flatten())
    }

    pub(crate) fn named(&self) -> impl Iterator<Item = Named<'_>> {
        let flags: [(&str, &[String], bool); 13] = [
            ("exposure", self.exposure.as_slice(), false),
            ("mediator", &self.mediator, true),
            ("outcome", self.outcome.as_slice(), true),
            ("outcome", self.status.as_slice(), false),
            ("origin", self.origin.as_slice(), false),
            ("id", self.id.as_slice(), false),
            ("time", self.time.as_slice(), false),
            ("imputation", self.imputation.as_slice(), false),
            ("confounders", &self.confounders, true),
            ("baseline", self.baseline.as_deref().unwrap_or_default(), true),
            ("weights", self.weights.as_slice(), false),
            ("cluster", self.cluster.as_slice(), false),
            ("strata", self.strata.as_slice(), false),
        ];
        flags
            .into_iter()
            .flat_map(|(flag, names, repeatable)| names.iter().map(move |name| Named { flag, name, repeatable }))
    }

    /// Splits the lists at commas, except in a column's own name, takes first() and Surv() apart, and refuses a variable
    /// with two roles.
    pub(crate) fn resolved(&self, columns: &[String]) -> Result<Self> {
        let stems: Vec<String> = series::find(columns, &[]).into_iter().map(|series| series.name).collect();
        let split = |list: &Vec<String>| -> Vec<String> {
            let parts = |item: &String| -> Vec<String> {
                let whole = columns.contains(item) || stems.contains(item);
                item.split(|c| c == ',' && !whole).map(|name| name.trim().to_owned()).collect()
            };
            list.iter().flat_map(parts).filter(|name| !name.is_empty()).collect()
        };
        let inside = |function: &str, text: &String| -> Option<String> {
            let inner = text.strip_prefix(function)?.strip_prefix('(')?.strip_suffix(')')?;
            (!columns.contains(text)).then(|| inner.to_owned())
        };
        let bare = |name: &str| name.trim().trim_matches('`').to_owned();
        let at_first = |name: &String| inside("first", name).map_or_else(|| name.clone(), |inner| bare(&inner));

        let mut resolved = Self {
            exposure: self.exposure.as_ref().map(at_first),
            mediator: split(&self.mediator),
            confounders: split(&self.confounders),
            baseline: self.baseline.as_ref().map(|list| split(list).iter().map(at_first).collect()),
            ..self.clone()
        };
        let survival = self.outcome.as_ref().and_then(|outcome| inside("Surv", outcome));
        if let Some((time, status)) = survival.as_ref().and_then(|inner| inner.split_once(',')) {
            resolved.outcome = Some(bare(time));
            resolved.status = Some(bare(status));
        }

        let named: Vec<Named<'_>> = resolved.named().collect();
        for (place, later @ Named { flag, name, .. }) in named.iter().enumerate() {
            if let Some(Named { flag: earlier, .. }) = named[..place].iter().find(|earlier| earlier.clashes_with(later))
            {
                refuse!(
                    codes::ARGUMENTS,
                    "`{name}` is given to both --{earlier} and --{flag}. Give each variable one part."
                );
            }
        }
        Ok(resolved)
    }
}
