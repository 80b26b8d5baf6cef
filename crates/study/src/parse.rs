//! Turns a study file into a [`Study`], checking all that can be checked without the data.

use crate::fields::{Fields, Reader, Value, canonical, entries, items};
use crate::settings::*;
use crate::source::{Located, Source, StudyFormula};
use longmed_formula::{Reference, Timing};
use longmed_message::{Fault, Note, Result, limits, refuse};
use longmed_regression::Penalty;
use longmed_regression::gee::{Link, MeanModel, Variance};
use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use toml::Spanned;
use toml::de::DeTable;

/// Sets of covariate values in `at`.
const SETTINGS: usize = 1_000;

impl Study {
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes: Vec<u8> = Vec::new();
        let read =
            std::fs::File::open(path).and_then(|file| file.take(limits::STUDY_BYTES + 1).read_to_end(&mut bytes));
        if let Err(error) = read {
            refuse!("cannot read the study file {}: {error}. `longmed init DATA` writes one.", path.display());
        }
        if bytes.len() as u64 > limits::STUDY_BYTES {
            refuse!(
                "{} is larger than a study file's limit of {} bytes. Is it the data file?",
                path.display(),
                limits::STUDY_BYTES
            );
        }
        let utf16 = |unit: fn([u8; 2]) -> u16| -> Option<String> {
            String::from_utf16(&bytes.as_chunks::<2>().0.iter().map(|pair| unit(*pair)).collect::<Vec<u16>>()).ok()
        };
        let text: Option<String> = match bytes[..] {
            [0xFF, 0xFE, ..] => utf16(u16::from_le_bytes),
            [0xFE, 0xFF, ..] => utf16(u16::from_be_bytes),
            _ => String::from_utf8(bytes.clone()).ok(),
        };
        match text {
            Some(text) => {
                Self::parse(path, &text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
            }
            None => {
                refuse!("the study file {} is not UTF-8 text. Save it again with the encoding UTF-8.", path.display())
            }
        }
    }

    /// `path` names the file in messages, and the data's path is relative to its folder.
    pub fn parse(path: &Path, text: &str) -> Result<Self> {
        let source: Source = Source { path: path.to_owned(), text: text.to_owned() };
        let document: Spanned<DeTable<'_>> = DeTable::parse(text).map_err(|error| {
            let line: &str = error
                .span()
                .and_then(|span| text.lines().nth(text.get(..span.start)?.matches('\n').count()))
                .unwrap_or("");
            let hint: &str = match error.message() {
                _ if line.contains(['\u{a0}', '“', '”', '‘', '’']) => {
                    ". The line has a no-break space or a curly quote: type it again in a plain text editor."
                }
                message if message.contains("escape") || message.contains("unicode") => {
                    ". Write a Windows path with / or in 'single quotes'."
                }
                _ => "",
            };
            source.fault(
                &error.span().unwrap_or(0..0),
                format!("the study file is not valid TOML: {}{hint}", error.message()),
            )
        })?;
        let reader: Reader<'_> = Reader { source: &source, faults: Default::default() };
        let top: Fields<'_> = reader.fields("", Some(document.get_ref()), 0..0);
        let blocks: &[Value<'_>] = top.get("mediator").map_or(&[], items);
        for (name, heading) in
            [("data", "[data]"), ("exposure", "[exposure]"), ("mediator", "[[mediator]]"), ("model", "[model]")]
        {
            if top.get(name).is_none_or(|value| items(value).is_empty()) {
                let message: String =
                    format!("{} has no {heading} table. `longmed init DATA` writes a whole study.", path.display());
                reader.faults.borrow_mut().push(Fault::input(message));
            }
        }
        let mut notes: Vec<Note> = Vec::new();
        let data: Option<Data> = data(&top.table("data"), path);
        let exposure: Option<Exposure> = exposure(&top.table("exposure"));
        let mediators: Vec<Option<Mediator>> =
            blocks.iter().map(|block| mediator(&top.table_from("mediator", Some(block)))).collect();
        let dropout: Option<Dropout> = dropout(&top.table("dropout"));
        let weights: Weighting = weighting(&top.table("weights"), exposure.as_ref(), &mut notes);
        let model: Option<Model> = model(&top.table("model"));
        let variance: Inference = inference(&top.table("variance"));
        let fields: Fields<'_> = top.table("report");
        let report: Report = Report {
            title: fields.text("title").map(|title| title.value),
            subjects: fields.flag("subjects").unwrap_or(false),
        };
        reader.faults.take().finish()?;

        let mut keys: BTreeMap<String, String> = BTreeMap::new();
        for (name, value) in entries(document.get_ref()) {
            match value.get_ref().as_table() {
                Some(table) => keys.extend(
                    entries(table).iter().map(|(key, value)| (format!("{}.{}", *name, **key), canonical(value))),
                ),
                None => drop(keys.insert(format!("{}.all", *name), canonical(value))),
            }
        }
        let (Some(data), Some(exposure), Some(mediators), Some(model)) =
            (data, exposure, mediators.into_iter().collect(), model)
        else {
            refuse!("{} is not a complete study", path.display());
        };
        Ok(Self {
            source: source.clone(),
            data,
            exposure,
            mediators,
            dropout,
            weights,
            model,
            variance,
            report,
            notes,
            canonical: keys,
        })
    }
}

fn times(fields: &Fields<'_>) -> Option<Times> {
    fields.numbers("times", limits::WAVES)
}

fn data(fields: &Fields<'_>, study: &Path) -> Option<Data> {
    let path: Option<Located<String>> = fields.required_text("path", "cohort.csv");
    let joined = |path: &Located<String>| -> Located<PathBuf> {
        Located { value: study.parent().unwrap_or(Path::new("")).join(&path.value), span: path.span.clone() }
    };
    let data: Data = Data {
        path: path.as_ref().map_or(Located { value: PathBuf::new(), span: 0..0 }, joined),
        id: fields.text("id"),
        time: fields.text("time"),
        times: times(fields),
        categorical: fields.labels("categorical"),
        numeric: fields.labels("numeric"),
        missing: fields.labels("missing").into_iter().map(|code| code.value).collect(),
        weights: fields.text("weights"),
        cluster: fields.text("cluster"),
        strata: fields.text("strata"),
        imputation: fields.text("imputation"),
        repeated: fields.lists("repeated"),
        levels: fields.lists("levels"),
        delimiter: fields.character("delimiter"),
        decimal: fields.character("decimal"),
        encoding: fields.text("encoding").map(|name| name.value),
        skip: fields.whole("skip", 0..=1_000_000).map(|lines| lines as usize),
        sheet: fields.label("sheet").map(|name| name.value),
    };
    let refuse = |span: &crate::Span, message: String| -> Option<()> { fields.reader.refuse(span, message) };
    if let (Some(time), None) = (&data.time, fields.get("id")) {
        refuse(&time.span, "the long layout needs `id` in [data], to tell which rows are one subject's".to_owned());
    }
    if let (Some(time), false) = (&data.time, data.repeated.is_empty()) {
        refuse(
            &time.span,
            "`time` is for the long layout and [data.repeated] for the wide one: keep one of them".to_owned(),
        );
    }
    let waves: usize = data.repeated.first().map_or(1, |(_, columns)| columns.len());
    for (place, (name, columns)) in data.repeated.iter().enumerate() {
        if columns.len() != waves || columns.iter().all(|column| column.is_empty()) {
            let advice: &str = "Give one column for each wave, and \"\" for a wave at which it was not measured.";
            refuse(
                &name.span,
                format!("`{}` has {} columns, but the study has {waves} waves. {advice}", **name, columns.len()),
            );
        } else if waves > limits::WAVES {
            refuse(&name.span, format!("`{}` has {waves} waves, more than the limit of {}", **name, limits::WAVES));
        } else if let Some(twice) =
            (0..waves).find(|&i| !columns[i].is_empty() && columns[..i].iter().any(|c| c.value == *columns[i]))
        {
            let name: &str = &data.repeated[place].0;
            refuse(
                &columns[twice].span,
                format!("`{name}` lists the column `{}` twice: each wave has its own", *columns[twice]),
            );
        }
    }
    if let (Some(times), None) = (&data.times, &data.time) {
        if times.len() != waves {
            refuse(
                &times.span,
                format!(
                    "`times` has {} values, but [data.repeated] gives {waves} waves: give one for each",
                    times.len()
                ),
            );
        } else if !times.is_sorted() {
            refuse(
                &times.span,
                "`times` must increase: list the waves, and their columns, from first to last".to_owned(),
            );
        }
    }
    for (name, levels) in &data.levels {
        if levels.len() > limits::LEVELS {
            refuse(&name.span, format!("`{}` has more levels than the limit of {}", **name, limits::LEVELS));
        } else if let Some(twice) =
            (0..levels.len()).find(|&i| levels[..i].iter().any(|level| level.value == *levels[i]))
        {
            refuse(&levels[twice].span, format!("the level `{}` of `{}` is listed twice", *levels[twice], **name));
        }
    }
    let declared = || data.categorical.iter().chain(data.levels.iter().map(|(name, _)| name));
    for name in data.numeric.iter().filter(|name| declared().any(|other| other.value == name.value)) {
        refuse(&name.span, format!("`{}` is declared both numeric and categorical: keep one", **name));
    }
    path.map(|_| data)
}

/// The one variable on the left of a formula.
fn response(fields: &Fields<'_>, formula: &StudyFormula, what: &str) -> Option<String> {
    match &formula.response_references()[..] {
        [Reference { name, .. }] if name == "t" => fields.refuse(
            "formula",
            format!("`t` means the wave's time in every formula: give the {what} another name in the data"),
        ),
        [Reference { name, timing: Timing::Lag(0), .. }] => Some(name.clone()),
        _ => fields.refuse(
            "formula",
            format!("the left side of this formula must be one variable, the {what}, followed by `~`"),
        ),
    }
}

fn penalty(fields: &Fields<'_>, family: Option<FamilyName>) -> Penalty {
    let penalty: Penalty = fields.choice("penalty").unwrap_or_default();
    if penalty == Penalty::Firth && !matches!(family, None | Some(FamilyName::Binomial | FamilyName::Multinomial)) {
        fields.refuse::<()>("penalty", "Firth's penalty is for the binomial and multinomial families only: remove it");
    }
    penalty
}

fn exposure(fields: &Fields<'_>) -> Option<Exposure> {
    let formula: Option<StudyFormula> = fields.formula("A ~ age + sex");
    let family: Option<FamilyName> =
        fields.family(|family| matches!(family, FamilyName::Binomial | FamilyName::Multinomial | FamilyName::Gaussian));
    let continuous: bool = family == Some(FamilyName::Gaussian);
    for key in ["contrasts", "a_star", "copies", "seed"].into_iter().filter(|key| fields.get(key).is_some()) {
        if family.is_some() && !continuous {
            fields
                .refuse::<()>(key, format!("`{key}` is for a continuous exposure (family = \"gaussian\"): remove it"));
        }
    }
    let (penalty, weighting): (Penalty, bool) =
        (penalty(fields, family), fields.flag("weighting").unwrap_or(!continuous));
    let reference: Option<Located<String>> = fields.label("reference");
    if continuous && reference.as_ref().is_some_and(|value| !value.parse::<f64>().is_ok_and(f64::is_finite)) {
        fields.refuse::<()>("reference", "the reference value of a continuous exposure must be a number");
    }
    let contrasts: Option<Located<Vec<f64>>> = fields.numbers("contrasts", limits::LEVELS);
    let a_star: Copies = fields.choice("a_star").unwrap_or(Copies::Random);
    let copies: usize = fields.whole("copies", 1..=limits::COPIES as u64).unwrap_or(5) as usize;
    if a_star == Copies::Quantiles && copies < 2 {
        fields.refuse::<()>("copies", "quantiles from 0.05 to 0.95 need at least 2 copies");
    }
    let seed: u64 = fields.whole("seed", 0..=u64::MAX).unwrap_or(DEFAULT_SEED);
    let formula: StudyFormula = formula?;
    let name: String = response(fields, &formula, "exposure")?;
    if !formula.response_is_plain() {
        return fields.refuse(
            "formula",
            "the exposure must be a column as it is: make the transformed exposure a column of the data",
        );
    }
    Some(Exposure { name, formula, family: family?, penalty, weighting, reference, contrasts, a_star, copies, seed })
}

fn mediator(fields: &Fields<'_>) -> Option<Mediator> {
    let formula: Option<StudyFormula> = fields.formula("M ~ A + lag(M) + age");
    let family: Option<FamilyName> = fields.family(|_| true);
    let (penalty, pooled, times) = (penalty(fields, family), fields.flag("pooled").unwrap_or(false), times(fields));
    let formula: StudyFormula = formula?;
    if family == Some(FamilyName::Ordinal) && !formula.has_intercept() {
        return fields.refuse("formula", "an ordinal model's thresholds are its intercepts: remove the `0 +` or `- 1`");
    }
    Some(Mediator { name: response(fields, &formula, "mediator")?, formula, family: family?, penalty, pooled, times })
}

fn dropout(fields: &Fields<'_>) -> Option<Dropout> {
    let penalty: Penalty = penalty(fields, None);
    let formula: StudyFormula = fields.formula("~ A + lag(M) + lag(Y)")?;
    if formula.response_label().is_some() {
        return fields.refuse("formula", "the drop-out formula is one-sided: remove what stands before `~`");
    }
    Some(Dropout { formula, penalty })
}

fn weighting(fields: &Fields<'_>, exposure: Option<&Exposure>, notes: &mut Vec<Note>) -> Weighting {
    let quantile: Option<f64> =
        fields.number("truncate", |x| (0.5..=1.0).contains(&x), "a quantile from 0.5 to 1, such as 0.99");
    let on: Option<Truncated> = fields.choice("truncate_on");
    let stabilize: Option<bool> = fields.flag("stabilize");
    let mut truncation: Option<Truncation> =
        quantile.map(|quantile| Truncation { quantile, on: on.unwrap_or(Truncated::Final) });
    if on.is_some() && fields.get("truncate").is_none() {
        notes.push(Note::warning("`truncate_on` is set but `truncate` is not, so no weight is truncated."));
    }
    let Some(exposure) = exposure else { return Weighting::default() };
    if !exposure.weighting && stabilize == Some(true) {
        notes.push(Note::warning("`stabilize` does nothing, because the study does not weight by the exposure."));
    }
    if !exposure.weighting && truncation.take_if(|truncation| truncation.on == Truncated::Exposure).is_some() {
        notes.push(Note::warning(
            "No weight is truncated: `truncate_on` is \"exposure\", but the study does not weight by the exposure.",
        ));
    }
    let by_density: bool = exposure.weighting && exposure.is_continuous();
    if by_density && stabilize == Some(false) {
        let message: &str = "a continuous exposure is weighted only with stabilised weights: set stabilize = true, or weighting = false";
        fields.refuse::<()>("stabilize", message);
    }
    if by_density {
        notes.push(Note::warning(
            "The continuous exposure is weighted by its stabilised normal density. Such weights are sensitive to the \
             normal model and to outliers. Compare with adjustment by regression (weighting = false).",
        ));
    }
    Weighting { truncation, stabilize: exposure.weighting && stabilize.unwrap_or(by_density) }
}

fn model(fields: &Fields<'_>) -> Option<Model> {
    let formula: Option<StudyFormula> = fields.formula("Y ~ (a + a_star) * t");
    let variance: Option<Variance> = fields.family(|_| true);
    let binary: bool = variance.is_none_or(|variance| variance == Variance::Binomial);
    let link: Option<Link> = fields.choice_among("link", |link| binary || matches!(link, Link::Identity | Link::Log));
    let times: Option<Times> = times(fields);
    let at: Vec<Setting> =
        fields.get("at").map_or(&[][..], items).iter().filter_map(|item| settings(fields, item)).flatten().collect();
    let formula: StudyFormula = formula?;
    if formula.response_references().is_empty() {
        return fields.refuse("formula", "the natural effect model needs the outcome before `~`");
    }
    for (name, meaning) in
        [("a", "the exposure on the direct path"), ("a_star", "the exposure on the path through the mediators")]
    {
        if !formula.references().iter().any(|reference| reference.name == name) {
            let message: String =
                format!("the natural effect model lacks `{name}`, {meaning}. Write it as in Y ~ (a + a_star) * t.");
            fields.refuse::<()>("formula", message);
        }
    }
    let link: Link = link.unwrap_or(match variance? {
        Variance::Binomial => Link::Logit,
        Variance::Gaussian => Link::Identity,
        Variance::Poisson | Variance::Gamma => Link::Log,
    });
    Some(Model { formula, mean: MeanModel { variance: variance?, link }, times, at })
}

/// Every combination of the values in one table of `at`.
fn settings(fields: &Fields<'_>, value: &Value<'_>) -> Option<Vec<Setting>> {
    let shape: &str = "`at` takes covariates with their values, such as at = { sex = [0, 1], age = 40 }";
    let table: &DeTable<'_> =
        value.get_ref().as_table().filter(|table| !table.is_empty()).or_else(|| fields.refuse("at", shape))?;
    let mut settings: Vec<Setting> = vec![Vec::new()];
    for (name, values) in entries(table) {
        let values: Vec<Located<String>> = fields.reader.labels(&name, values);
        if values.is_empty() || settings.len() * values.len() > SETTINGS {
            return fields.refuse("at", format!("`at` must give from 1 to {SETTINGS} combinations of values"));
        }
        let extend = |setting: &Setting, value: &Located<String>| -> Setting {
            [setting.clone(), vec![(name.clone(), value.clone())]].concat()
        };
        settings = settings.iter().flat_map(|setting| values.iter().map(|value| extend(setting, value))).collect();
    }
    Some(settings)
}

fn inference(fields: &Fields<'_>) -> Inference {
    Inference {
        method: fields.choice("method").unwrap_or(Method::Perturb),
        replicates: fields.whole("replicates", 2..=limits::REPLICATES as u64).unwrap_or(1000) as usize,
        seed: fields.whole("seed", 0..=u64::MAX).unwrap_or(DEFAULT_SEED),
        level: fields
            .number(
                "level",
                |x| (0.5..1.0).contains(&x),
                "a confidence level of at least 0.5 and below 1, such as 0.95",
            )
            .unwrap_or(0.95),
    }
}
