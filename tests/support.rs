//! Scratch folders, runs of the programs, and their tables.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

pub type Row = BTreeMap<String, String>;

/// A path from the root of the repository.
pub fn root(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap().join(path)
}

/// The folder of the programs.
pub fn bin() -> &'static Path {
    Path::new(env!("CARGO_BIN_EXE_longmed")).parent().unwrap()
}

pub fn read_csv(path: &Path) -> Vec<Row> {
    let mut reader = csv::Reader::from_path(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    reader.deserialize().map(Result::unwrap).collect()
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap_or_else(|_| panic!("`{column}` is no number in {row:?}"))
}

/// The study in a folder of the repository, with the path of its data made absolute.
pub fn study_text(folder: &str) -> String {
    let absolute = |line: &str| match line.strip_prefix("path = \"") {
        Some(rest) => format!("path = '{}'\n", root(folder).join(rest.split('"').next().unwrap()).display()),
        None => format!("{line}\n"),
    };
    std::fs::read_to_string(root(folder).join("study.toml")).unwrap().lines().map(absolute).collect()
}

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    /// Asserts that the log holds each of `parts`.
    #[track_caller]
    pub fn says(self, parts: &[&str]) -> Self {
        for part in parts {
            assert!(self.stderr.contains(part), "no {part:?} in:\n{}", self.stderr);
        }
        self
    }

    /// Asserts exit 2, with each of `parts` in the message.
    #[track_caller]
    pub fn refused(self, parts: &[&str]) -> Self {
        assert_eq!(self.code, Some(2), "wanted {parts:?}, but:\n{}", self.stderr);
        self.says(parts)
    }
}

/// A folder in which programs run. The study is study.toml and the output folder is out.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn with_study(text: &str) -> Self {
        let scratch = Self::empty();
        scratch.write("study.toml", text);
        scratch
    }

    /// With the study of a folder of the repository, under a variance method and any further lines.
    pub fn case(folder: &str, method: &str, more: &str) -> Self {
        Self::with_study(&format!("{}\n[variance]\nmethod = \"{method}\"\n{more}\n", study_text(folder)))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// A table's rows. There must be some, since anything that a test says of each row would hold of none.
    #[track_caller]
    pub fn csv(&self, name: &str) -> Vec<Row> {
        let rows = read_csv(&self.path(name));
        assert!(!rows.is_empty(), "{name} has no rows");
        rows
    }

    /// Replaces the first `old` in the study, which must hold it.
    #[track_caller]
    pub fn edit(&self, old: &str, new: &str) -> &Self {
        let text = self.text("study.toml");
        assert!(text.contains(old), "no {old:?} in the study");
        self.write("study.toml", text.replacen(old, new, 1));
        self
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(bin().join(program));
        command.current_dir(self.0.path());
        command
    }

    pub fn longmed(&self, arguments: &[&str]) -> Outcome {
        Outcome::of(self.command("longmed").args(arguments))
    }

    pub fn run(&self) -> Outcome {
        self.longmed(&["run", "study.toml", "--out", "out"])
    }

    pub fn stage(&self, program: &str, flags: &[&str]) -> Outcome {
        Outcome::of(self.command(program).args(["study.toml", "--out", "out"]).args(flags))
    }
}
