//! A command that replaces a stage: the files that it names, and the running of it.

use crate::order::stage_named;
use crate::{codes, log};
use longmed_artifact::{Kind, hash_file};
use longmed_message::{Fault, Result};
use longmed_study::Study;
use std::collections::{BTreeMap, VecDeque};
use std::ffi::OsString;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf, absolute};
use std::process::{self, ExitStatus, Stdio};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// In a command's environment, the name of the stage that it replaces, and after a space the output folder.
const REPLACING: &str = "LONGMED_REPLACING";
/// The last lines of a failed command's output that its error repeats.
const SHOWN_LINES: usize = 40;
/// How long a command may be silent before it is looked at. Its own children may keep its output open after its end.
const PATIENCE: Duration = Duration::from_millis(200);

/// The stage whose replacement has started this program, if one has, and it works in this folder.
pub(crate) fn being_replaced(out: &Path) -> Option<Kind> {
    let setting = std::env::var(REPLACING).ok()?;
    let (stage, folder) = setting.split_once(' ')?;
    stage_named(stage).ok().filter(|_| out.canonicalize().is_ok_and(|out| out == Path::new(folder)))
}

#[derive(Clone)]
pub(super) struct Command {
    pub text: String,
    words: Vec<String>,
    /// A study's command runs in this folder, without a shell. One from a flag has a shell, and runs where longmed does.
    folder: Option<PathBuf>,
    reads: Vec<String>,
}

impl Command {
    pub fn of_study(study: &Study, text: &str, words: &[String], reads: &[String]) -> Self {
        let folder = study.source.path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        Self { text: text.to_owned(), words: words.to_vec(), folder: Some(folder.to_owned()), reads: reads.to_vec() }
    }

    pub fn of_shell(line: &str) -> Self {
        let words = shlex::split(line).unwrap_or_else(|| line.split_whitespace().map(str::to_owned).collect());
        Self { text: line.to_owned(), words, folder: None, reads: Vec::new() }
    }

    /// Its text, in which nothing can hide: on one line, and with every invisible character spelled out.
    pub fn shown(&self) -> String {
        let spell = |c: char| if matches!(c, '"' | '\'' | '\\') { c.to_string() } else { c.escape_debug().to_string() };
        self.text.chars().map(spell).collect()
    }

    fn path(&self, name: &str) -> PathBuf {
        match &self.folder {
            Some(folder) => folder.join(name),
            None => expanded(name).into(),
        }
    }

    pub fn declared_inputs(&self) -> Vec<PathBuf> {
        self.reads.iter().map(|name| self.path(name)).collect()
    }

    /// The files of `reads`, and those that a word names, whole or in part as `--config=FILE` does. The artifacts in `out`
    /// are not among them.
    pub fn files(&self, out: &Path) -> BTreeMap<String, PathBuf> {
        let redirected: Vec<&String> =
            self.words.windows(2).filter(|pair| pair[0].ends_with('>')).map(|pair| &pair[1]).collect();
        let words = self.words.iter().filter(|word| !redirected.contains(word) && !word.contains('>'));
        let artifacts = crate::order::STAGES.map(|kind| absolute(out.join(kind.file_name())).ok());

        let mut files = BTreeMap::new();
        for name in words.flat_map(|word| candidates(word)) {
            let path = self.path(name);
            if path.is_file() && !artifacts.contains(&absolute(&path).ok()) {
                files.insert(name.to_owned(), path);
            }
        }
        files.extend(self.reads.iter().map(|name| (name.clone(), self.path(name))));
        files
    }

    /// The hash of each of its files, by name. It fails if one of `reads` cannot be read.
    pub fn hashes(&self, out: &Path) -> Result<BTreeMap<String, String>> {
        let mut hashes = BTreeMap::new();
        for (name, path) in self.files(out) {
            match hash_file(&path) {
                Ok(hash) => _ = hashes.insert(name, hash),
                Err(error) if self.reads.contains(&name) => {
                    let message = format!(
                        "cannot read {}, which `reads` names: {error}. Its path is relative to the study file.",
                        path.display()
                    );
                    return Err(codes::INPUT_ABSENT.fault(message).at("stages"));
                }
                Err(_) => {}
            }
        }
        Ok(hashes)
    }

    /// The hash of each program on the PATH that it names. A shell's command may have several.
    pub fn programs(&self) -> BTreeMap<String, String> {
        let search = search_path();
        let hash = |word: &String| {
            let path = std::env::split_paths(&search).map(|folder| folder.join(word)).find(|path| path.is_file())?;
            Some((word.clone(), hash_file(&path).ok()?))
        };

        let words = self.words.iter().take(if self.folder.is_some() { 1 } else { usize::MAX });
        words.filter(|word| !word.contains('/')).filter_map(hash).collect()
    }

    /// Runs `COMMAND STUDY --out OUT`. What it prints goes to the log, unless it is the report.
    pub fn run(&self, kind: Kind, study: &Path, out: &Path) -> Result<()> {
        let stage = kind.program();
        tracing::info!("running {}", self.shown());

        let (status, output) =
            self.process(study, out).and_then(|process| watch(process, kind, out)).map_err(|error| {
                codes::COMMAND_FAILED.fault(format!(
                    "cannot start `{}`, which replaces {stage}: {error}. Check its name, and the PATH.",
                    self.text
                ))
            })?;
        if status.success() { Ok(()) } else { Err(self.failure(stage, status, output)) }
    }

    fn failure(&self, stage: &str, status: ExitStatus, output: VecDeque<String>) -> Fault {
        let mut message = format!("`{}`, which replaces {stage}, failed ({status}).", self.text);
        if !output.is_empty() && !log::shows_progress() {
            message += "\nIts output ends with:";
            message.extend(output.iter().map(|line| format!("\n  {line}")));
        }

        // A signal, which a shell reports as a status above 128, says nothing of the command or its data.
        match status.code().filter(|&code| code < 128) {
            Some(_) => codes::COMMAND_FAILED.fault(message),
            None => codes::COMMAND_FAILED.failure(message),
        }
    }

    fn process(&self, study: &Path, out: &Path) -> io::Result<process::Command> {
        let Some(folder) = &self.folder else {
            let mut shell = process::Command::new("sh");
            shell.arg("-c").arg(format!("{} \"$@\"", self.text)).arg("sh").arg(study).arg("--out").arg(out);
            return Ok(shell);
        };

        let name = &self.words[0];
        let mut program =
            process::Command::new(if name.contains('/') { absolute(folder.join(name))? } else { name.into() });
        program.current_dir(folder).args(&self.words[1..]).arg(absolute(study)?).arg("--out").arg(absolute(out)?);
        Ok(program)
    }
}

/// The parts of a word that may be a file's name: itself, what follows a `=` or a short flag, and the items of a list.
fn candidates(word: &str) -> impl Iterator<Item = &str> {
    let values = word.match_indices('=').map(|(place, _)| &word[place + 1..]);
    let after_flag = word.get(2..).filter(|_| word.starts_with('-') && !word.starts_with("--"));
    let items = word.split(|c: char| c.is_whitespace() || "=,:;@<|&()'\"".contains(c));

    [word].into_iter().chain(values).chain(after_flag).chain(items).filter(|name| !name.is_empty())
}

/// A name as a shell would take it, with `~/` and the environment's variables filled in.
fn expanded(name: &str) -> String {
    let name = name.strip_prefix("~/").map_or(name.to_owned(), |rest| format!("$HOME/{rest}"));
    let mut pieces = name.split('$');

    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let end = piece.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(piece.len());
        let (variable, rest) =
            piece.strip_prefix('{').and_then(|inner| inner.split_once('}')).unwrap_or(piece.split_at(end));
        text += &(std::env::var(variable).unwrap_or_default() + rest);
    }
    text
}

/// The PATH, and after it this program's folder, so that a command finds `longmed`.
fn search_path() -> OsString {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let own = std::env::current_exe().ok().and_then(|program| Some(program.parent()?.to_owned()));
    std::env::join_paths(std::env::split_paths(&path).chain(own)).unwrap_or(path)
}

/// Runs a process to its end, and logs its lines as they come. Gives its status and its last lines.
fn watch(mut process: process::Command, kind: Kind, out: &Path) -> io::Result<(ExitStatus, VecDeque<String>)> {
    let (reader, writer) = io::pipe()?;
    let stdout = if kind == Kind::Effects { Stdio::inherit() } else { writer.try_clone()?.into() };
    process.env("PATH", search_path()).env(REPLACING, format!("{} {}", kind.program(), out.canonicalize()?.display()));
    let mut child = process.stdin(Stdio::null()).stdout(stdout).stderr(writer).spawn()?;
    // It holds the pipe's ends, which must be closed for the reading to end.
    drop(process);

    let (sender, lines) = channel();
    std::thread::Builder::new().spawn(move || {
        let mut lines = BufReader::new(reader).split(b'\n').map_while(io::Result::ok);
        lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).trim_end().to_owned()))
    })?;

    let mut last = VecDeque::new();
    loop {
        match lines.recv_timeout(PATIENCE) {
            Ok(line) => {
                tracing::info!("{line}");
                last.push_back(line);
                last.drain(..last.len().saturating_sub(SHOWN_LINES));
            }
            Err(RecvTimeoutError::Timeout) if child.try_wait()?.is_none() => {}
            Err(_) => return Ok((child.wait()?, last)),
        }
    }
}
