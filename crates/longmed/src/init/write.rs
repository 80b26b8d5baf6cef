//! Writes a draft as a commented study file.

use super::draft::{Draft, Model};
use super::{Arguments, names};
use crate::text::{waves, wrap};
use longmed_formula::format_number;
use longmed_message::{count, examples};

const WIDTH: usize = 110;

pub const YOUR_CHOICE: &str = "The choice of confounders is yours: the data cannot show which variables precede the \
    exposure, or what is missing. Add every common cause, and remove from the baseline ones whatever the exposure may affect.";

/// A TOML string.
fn string(text: &str) -> String {
    let escape = |c: char| -> String {
        match c {
            '"' | '\\' => format!("\\{c}"),
            _ if c.is_control() => format!("\\u{:04X}", u32::from(c)),
            _ => c.to_string(),
        }
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

fn strings<S: AsRef<str>>(items: &[S]) -> String {
    format!("[{}]", items.iter().map(|item| string(item.as_ref())).collect::<Vec<String>>().join(", "))
}

fn numbers(values: &[f64]) -> String {
    format!("[{}]", values.iter().map(|&value| format_number(value)).collect::<Vec<String>>().join(", "))
}

#[derive(Default)]
struct File(String);

impl File {
    fn line(&mut self, line: impl AsRef<str>) {
        self.0 += &format!("{}\n", line.as_ref());
    }

    fn comment(&mut self, text: impl AsRef<str>) {
        wrap(&text.as_ref().replace(char::is_control, " "), WIDTH)
            .iter()
            .for_each(|line| self.line(format!("# {line}")));
    }

    fn section(&mut self, comment: &str, heading: &str) {
        self.line("");
        self.comment(comment);
        self.line(heading);
    }

    fn text(&mut self, key: &str, value: Option<impl AsRef<str>>) {
        value.iter().for_each(|value| self.line(format!("{key} = {}", string(value.as_ref()))));
    }

    fn model(&mut self, model: &Model) {
        self.text("formula", Some(&model.formula));
        self.line(format!("family = {}  # {}", string(model.family.name), model.family.reason));
        if model.firth {
            self.line(
                "penalty = \"firth\"  # A level is rare for so many terms. The penalty keeps the coefficients finite.",
            );
        }
    }
}

impl Draft<'_> {
    /// "545 subjects in the long layout, at t = 1980, 1981".
    pub fn shape(&self) -> String {
        let (survey, subjects) = (self.survey, count(self.survey.subjects, "subject"));
        let imputed: &str = if survey.keys.imputation.is_some() { ", multiply imputed" } else { "" };
        let layout: &str = if survey.keys.time.is_some() { "long" } else { "wide" };
        match survey.times.len() {
            1 => format!("{subjects} at one wave{imputed}"),
            _ => format!("{subjects} in the {layout} layout{imputed}, at {}", waves(survey.times.iter().copied())),
        }
    }

    /// A line for each reason to leave variables out.
    pub fn left_out(&self) -> Vec<String> {
        let mut groups: Vec<(&str, Vec<String>)> = Vec::new();
        for (measure, reason) in &self.unused {
            let name: String = format!("`{}`", measure.name);
            match groups.iter_mut().find(|(known, _)| known == reason) {
                Some((_, names)) => names.push(name),
                None => groups.push((reason, vec![name])),
            }
        }
        let line = |(reason, names): (&str, Vec<String>)| -> String {
            format!("{}: {} {reason}", examples(&names, 30), if names.len() == 1 { "it" } else { "each" })
        };
        groups.into_iter().map(line).collect()
    }

    /// `path` is the data's, from the study's folder. `dropout` turns the drop-out model on.
    pub fn to_toml(&self, arguments: &Arguments, path: &str, dropout: bool) -> String {
        let mut file: File = File::default();
        file.comment(format!("A first draft from `longmed init`, for {}.", self.shape()));
        if !arguments.is_complete() {
            file.comment("Replace the names in capitals with the file's own.");
        }
        file.line("#");
        file.comment(YOUR_CHOICE);
        if !self.unused.is_empty() {
            file.line("#\n# In no formula:");
            self.left_out().iter().for_each(|line| file.comment(format!("- {line}.")));
        }
        self.data(&mut file, arguments, path);

        file.section("The exposure, given the baseline confounders.", "[exposure]");
        file.model(&self.exposure);
        if self.exposure.family.name == "gaussian" {
            file.comment(
                "The effects compare the mean plus one standard deviation with the mean, unless these say otherwise.",
            );
            file.line("# reference = 0\n# contrasts = [1]");
        }
        for (place, mediator) in self.mediators.iter().enumerate() {
            let comment: &str = match (place, self.survey.times.len()) {
                (0, 1) => "The mediator, given the exposure and its confounders with the outcome.",
                (0, _) => {
                    "The mediator at each wave, given the exposure and the past. lag(x) is the wave before, and \
                     history(x) every earlier wave. Add here the time-varying confounders of mediator and outcome."
                }
                _ => "The next mediator. The indirect effect is through all of them jointly.",
            };
            file.section(comment, "[[mediator]]");
            file.model(mediator);
        }
        match &self.dropout {
            Some(formula) if dropout => {
                file.section(
                    "Subjects leave between waves. Those who stay are weighted to stand for them.",
                    "[dropout]",
                );
                file.text("formula", Some(formula));
            }
            Some(formula) => {
                file.section(
                    "Subjects who lack a needed value are left out. This keeps them until they leave.",
                    "# [dropout]",
                );
                file.text("# formula", Some(formula));
            }
            None => {}
        }
        file.section("If a few weights are very large, cap them at a quantile.", "# [weights]\n# truncate = 0.99");

        let mut comment: String = "The natural effect model: `a` carries the direct effect and `a_star` the indirect \
            one. a * a_star lets them interact."
            .to_owned();
        if self.outcome_waves > 1 {
            comment += " factor(t) gives each wave its own effects, and t a straight line.";
        }
        if self.exposure.family.name == "gaussian" {
            comment +=
                " A continuous exposure is adjusted for here, so this formula needs every baseline confounder too.";
        }
        file.section(&comment, "[model]");
        file.model(&self.outcome);
        self.outcome_times
            .iter()
            .for_each(|times| file.line(format!("times = {}  # The outcome waves.", numbers(times))));
        file.section("The intervals. The other methods are \"sandwich\", \"bootstrap\" and \"robust\".", "[variance]");
        file.line("method = \"perturb\"\nreplicates = 1000");
        file.0
    }

    fn data(&self, file: &mut File, arguments: &Arguments, path: &str) {
        let (survey, keys) = (self.survey, &self.survey.keys);
        file.section("The path is relative to this file.", "[data]");
        file.text("path", Some(path));
        for (key, value) in [
            ("id", &keys.id),
            ("time", &keys.time),
            ("imputation", &keys.imputation),
            ("sheet", &arguments.sheet),
            ("encoding", &arguments.encoding),
            ("delimiter", &arguments.delimiter.map(String::from)),
            ("decimal", &arguments.decimal.map(String::from)),
        ] {
            file.text(key, value.as_ref());
        }
        arguments.skip.iter().for_each(|lines| file.line(format!("skip = {lines}")));
        if !arguments.missing.is_empty() {
            file.line(format!("missing = {}", strings(&arguments.missing)));
        }
        for (key, given) in
            [("weights", &arguments.weights), ("cluster", &arguments.cluster), ("strata", &arguments.strata)]
        {
            file.text(key, given.as_ref());
            let mut fixed = self.unused.iter().map(|(measure, _)| measure).filter(|measure| measure.measured.is_none());
            if let Some(measure) =
                fixed.find(|measure| given.is_none() && names::design_key(&measure.name) == Some(key))
            {
                file.line(format!(
                    "# {key} = {}  # Set this if it is part of the survey design.",
                    string(&measure.name)
                ));
            }
        }
        if !self.categorical.is_empty() {
            file.comment("These have a few whole numbers, which are taken as codes. Remove any that is a quantity.");
            file.line(format!("categorical = {}", strings(&self.categorical)));
        }
        if keys.time.is_none() && survey.times.len() > 1 {
            file.line(format!("times = {}  # Each wave's t, from the columns' names.", numbers(&survey.times)));
            file.section("A column for each wave, or \"\" where it was not measured.", "[data.repeated]");
            for measure in survey.measures.iter().filter(|measure| !measure.columns.is_empty()) {
                let bare: bool = measure.name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
                let key: String = if bare { measure.name.clone() } else { string(&measure.name) };
                file.line(format!("{key} = {}", strings(&measure.columns)));
            }
        }
    }
}
