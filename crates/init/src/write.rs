//! Writes a draft as a commented study file.

use crate::arguments::Arguments;
use crate::confounders;
use crate::draft::{Draft, Model};
use crate::follow_up::Status;
use crate::text::wrap;
use longmed_formula::format_number;
use longmed_message::toml_string;
use longmed_study::{Choice, EstimatorName};
use toml_writer::ToTomlKey;

const WIDTH: usize = 110;

fn strings<S: AsRef<str>>(items: &[S]) -> String {
    format!("[{}]", items.iter().map(|item| toml_string(item.as_ref())).collect::<Vec<String>>().join(", "))
}

fn numbers(values: &[f64]) -> String {
    format!("[{}]", values.iter().map(|&value| format_number(value)).collect::<Vec<String>>().join(", "))
}

/// A TOML key. One with a hyphen is quoted too, so that it does not read as a subtraction.
fn key(name: &str) -> String {
    if name.contains('-') { toml_string(name) } else { name.to_toml_key() }
}

fn status(status: &Status) -> String {
    match status {
        Status::Number(_) => status.to_string(),
        Status::Word(word) => toml_string(word),
    }
}

#[derive(Default)]
struct StudyText(String);

impl StudyText {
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
        value.iter().for_each(|value| self.line(format!("{key} = {}", toml_string(value.as_ref()))));
    }

    fn model(&mut self, model: &Model) {
        self.text("formula", Some(&model.formula));
        self.line(format!("family = {}  # {}", toml_string(model.family.name), model.family.reason));
        if model.firth {
            self.line(
                "penalty = \"firth\"  # A level is rare for so many terms. The penalty keeps the coefficients finite.",
            );
        }
    }
}

impl Draft<'_> {
    /// `path` is the data's, from the study's folder. A table in memory has none.
    pub fn to_toml(&self, arguments: &Arguments, path: Option<&str>) -> String {
        let mut file = StudyText::default();
        file.comment(format!("A first draft from `longmed init`, for {}.", self.shape()));
        if !arguments.is_complete() {
            file.comment("Replace the names in capitals with the file's own.");
        }
        self.doubts().iter().for_each(|doubt| file.comment(&doubt.message));

        self.data(&mut file, arguments, path);
        self.waves(&mut file, arguments);
        self.adjustment(&mut file, arguments);
        self.effects(&mut file);
        self.inference(&mut file);
        file.0
    }

    /// Comments that name the columns which a guess of the confounders left out.
    pub fn omissions(&self) -> String {
        let mut file = StudyText::default();
        for line in self.left_out().iter().filter(|_| self.roles.is_guessed) {
            file.comment(format!("Left out {line}."));
        }
        if file.0.is_empty() { file.0 } else { format!("\n{}", file.0) }
    }

    fn data(&self, file: &mut StudyText, arguments: &Arguments, path: Option<&str>) {
        let keys = &self.overview.keys;
        file.line("\n[data]");
        file.text("path", path);
        for (key, value) in [
            ("id", &keys.id),
            ("time", &keys.time),
            ("origin", &self.overview.waves.origin),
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
            let mut fixed =
                self.roles.unused.iter().map(|(measure, _)| measure).filter(|measure| measure.measured.is_none());
            if let Some(measure) =
                fixed.find(|measure| given.is_none() && confounders::design_key(measure) == Some(key))
            {
                file.line(format!("# {key} = {}  # Set this if it is part of the design.", toml_string(&measure.name)));
            }
        }
        if !self.categorical.is_empty() {
            file.comment("These whole numbers are taken as codes. Remove any that is a quantity.");
            file.line(format!("categorical = {}", strings(&self.categorical)));
        }
    }

    /// The end of [data], and the tables within it.
    fn waves(&self, file: &mut StudyText, arguments: &Arguments) {
        let waves = &self.overview.waves;
        let is_wide = self.overview.keys.time.is_none() && waves.times.len() > 1;

        if let Some(window) = waves.window {
            file.comment("The visits are irregular. Each wave takes the nearest one in its window: [before, after].");
            file.line(format!("times = {}\nwindow = {}", numbers(&waves.times), numbers(&window)));
        } else if is_wide {
            file.line(format!("times = {}  # Each wave's t, from the columns' names.", numbers(&waves.times)));
        }
        if let Some(order) = self.order_of_first_wave() {
            let off = if self.roles.has_baseline_wave { "" } else { "# " };
            file.comment(order);
            file.line(format!("{off}baseline_wave = {}", format_number(waves.times[0])));
        }

        if !waves.named.is_empty() {
            file.section("Each visit's t, from its name.", "[data.waves]");
            waves.named.iter().for_each(|(name, time)| file.line(format!("{} = {}", key(name), format_number(*time))));
        }
        if is_wide {
            file.section("A column for each wave, or \"\" where it was not measured.", "[data.repeated]");
            let is_used = |name: &String| !arguments.is_complete() || self.roles.all().any(|own| own.name == *name);
            for measure in self.overview.measures.iter().filter(|own| !own.columns.is_empty() && is_used(&own.name)) {
                file.line(format!("{} = {}", key(&measure.name), strings(&measure.columns)));
            }
        }
    }

    /// The formulas of the exposure, the mediators and drop-out.
    fn adjustment(&self, file: &mut StudyText, arguments: &Arguments) {
        let comment = match arguments.trial {
            true => "The exposure was randomised, so any terms here only add precision.",
            false => "The exposure, given the baseline confounders.",
        };
        file.section(comment, "[exposure]");
        file.model(&self.exposure);
        if self.roles.is_guessed {
            file.comment(format!("{} Then remove this line.", crate::assumptions::YOUR_CHOICE));
            file.line("unreviewed = true");
        }
        if self.exposure.family.name == "gaussian" {
            file.comment(
                "The effects compare the mean plus one standard deviation with the mean, unless these say otherwise.",
            );
            file.line("# reference = 0\n# contrasts = [1]");
        }

        for (place, mediator) in self.mediators.iter().enumerate() {
            let comment = match (place, self.overview.waves.times.len()) {
                (0, 1) => "The mediator, given the exposure and its confounders with the outcome.",
                (0, _) => {
                    "The mediator at each wave, given the exposure and the past. Add its time-varying confounders here."
                }
                _ => "The next mediator. The indirect effect is through all of them jointly.",
            };
            file.section(comment, "[[mediator]]");
            file.model(mediator);
        }

        if let Some(formula) = self.dropout.as_ref().filter(|_| self.weights_for_dropout) {
            file.section("Subjects leave between waves. Those who stay are weighted to stand for them.", "[dropout]");
            file.text("formula", Some(formula));
        }
    }

    fn effects(&self, file: &mut StudyText) {
        let mut comment =
            "`a` carries the direct effect and `a_star` the indirect one. a * a_star lets them interact.".to_owned();
        if self.exposure.family.name == "gaussian" {
            comment +=
                " A continuous exposure is adjusted for here, so this formula needs every baseline confounder too.";
        }
        file.section(&comment, "[model]");
        file.model(&self.outcome);
        self.outcome_times
            .iter()
            .for_each(|times| file.line(format!("times = {}  # The outcome waves.", numbers(times))));

        if let Some(follow_up) = &self.roles.follow_up {
            let competing =
                if follow_up.competing.is_empty() { "" } else { "  # Any other but censoring is a competing event." };
            file.line(format!("event = {}{competing}", status(&follow_up.event)));
            follow_up.censored.iter().for_each(|censored| file.line(format!("censored = {}", status(censored))));
        }
    }

    fn inference(&self, file: &mut StudyText) {
        if self.estimator != EstimatorName::Weighting {
            let comment = match self.lacks_balance {
                true => {
                    "Like balancing, which has no solution on these data, this needs no model of the mediator's distribution."
                }
                false => "Balancing needs no model of the mediator's distribution, which the paper's weights do.",
            };
            file.section(comment, "[estimator]");
            file.text("method", Some(self.estimator.name()));
        }

        file.line("\n[variance]\nmethod = \"sandwich\"");
        if self.exposure.family.is_categorical() && !self.lacks_balance {
            file.section(
                "The estimators rest on different models, so see that they agree.",
                "[report]\ncompare = true",
            );
        }
    }
}
