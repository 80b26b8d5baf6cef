//! No two source files of a crate import each other, directly or in a ring.
//!
//! A file depends on the file that defines each item that it names. Declaring a module, or passing an item on with
//! `pub use`, is no dependency. Code under `#[cfg(test)]` does not count.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The words of a path such as `crate::chain::Step`. A module is known by its path from `crate`.
type Words = Vec<String>;

/// For each module, the modules that it depends on, with the items that it takes from them.
type Graph = BTreeMap<Words, BTreeMap<Words, BTreeSet<String>>>;

/// What one source file declares and names.
#[derive(Default)]
struct Module {
    children: Vec<String>,
    defined: BTreeSet<String>,
    /// The path behind each name that `use` brings in.
    imports: BTreeMap<String, Words>,
    /// The modules of which `use` brings in everything.
    globs: Vec<Words>,
    /// The paths in its code and in its private imports.
    named: Vec<Words>,
}

/// The words and marks of some Rust, without its comments and literals.
fn tokens(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let word = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
        let length = comment_or_literal(text).unwrap_or_else(|| {
            let length = if text.starts_with("::") { 2 } else { word.max(first.len_utf8()) };
            tokens.extend((!first.is_whitespace()).then_some(&text[..length]));
            length
        });
        text = &text[length..];
    }
    tokens
}

/// The length of the comment, string or character with which `text` starts.
fn comment_or_literal(text: &str) -> Option<usize> {
    for (open, close) in [("//", "\n"), ("/*", "*/"), ("r\"", "\""), ("r#\"", "\"#"), ("r##\"", "\"##")] {
        if let Some(rest) = text.strip_prefix(open) {
            return Some(open.len() + rest.find(close)? + close.len());
        }
    }

    let is_character = text.starts_with("'\\") || text.starts_with('\'') && text.chars().nth(2) == Some('\'');
    let quote = text.bytes().next().filter(|&first| first == b'"' || is_character)?;
    let mut end = 1;
    while text.as_bytes()[end] != quote {
        end += if text.as_bytes()[end] == b'\\' { 2 } else { 1 };
    }
    Some(end + 1)
}

/// The number of tokens in the first item, which ends at a semicolon or with its block.
fn item_length(tokens: &[&str]) -> usize {
    let mut depth = 0;
    let last = tokens.iter().position(|&token| {
        depth += i32::from(matches!(token, "{" | "[")) - i32::from(matches!(token, "}" | "]"));
        depth <= 0 && matches!(token, ";" | "}")
    });
    last.expect("an item has an end") + 1
}

impl Module {
    fn parse(text: &str) -> Self {
        let tokens = tokens(text);
        let mut module = Self::default();
        let mut at = 0;
        while at < tokens.len() {
            let before = tokens[..at].last().copied();
            match tokens[at..] {
                ["#", "[", "cfg", "(", "test", ")", "]", ..] => at += item_length(&tokens[at..]) - 1,
                ["mod", name, ";", ..] => {
                    module.children.push(name.into());
                    at += 2;
                }
                ["use", next, ..] if next != "<" => {
                    let length = tokens[at..].iter().position(|&token| token == ";").unwrap();
                    module.import(&tokens[at + 1..at + length], matches!(before, Some("pub" | ")")));
                    at += length;
                }
                ["struct" | "enum" | "trait" | "type" | "fn" | "const" | "static", name, ..] => {
                    module.defined.insert(name.into());
                }
                _ if matches!(before, Some("." | "::" | "fn")) => {}
                _ => {
                    let further = tokens[at + 1..].chunks_exact(2).take_while(|pair| pair[0] == "::");
                    let words = [tokens[at]].into_iter().chain(further.map(|pair| pair[1]));
                    module.named.push(words.map(String::from).collect());
                }
            }
            at += 1;
        }
        module
    }

    /// Records each leaf of a tree such as `crate::{a::B as C, d::{self, E}}`.
    fn import(&mut self, tree: &[&str], is_passed_on: bool) {
        let mut path = Words::new();
        let mut branches = Vec::new();
        for at in 0..tree.len() {
            match tree[at..] {
                ["{", ..] => branches.push(path.len()),
                ["}", ..] => branches.truncate(branches.len() - 1),
                [",", ..] => path.truncate(branches[branches.len() - 1]),
                [word, "::", ..] => path.push(word.into()),
                [word, "as", name, ..] | [word @ name, ..] if at == 0 || matches!(tree[at - 1], "::" | "{" | ",") => {
                    let mut leaf = path.clone();
                    leaf.extend((word != "self").then(|| word.into()));
                    self.named.extend((!is_passed_on).then(|| leaf.clone()));
                    match name {
                        "*" => self.globs.push(path.clone()),
                        "self" => drop(self.imports.insert(path[path.len() - 1].clone(), leaf)),
                        _ => drop(self.imports.insert(name.into(), leaf)),
                    }
                }
                _ => {}
            }
        }
    }
}

/// The modules of a crate.
#[derive(Default)]
struct Crate(BTreeMap<Words, Module>);

impl Crate {
    /// Adds a module and all below it. `read` gives the text of a module's file.
    fn add(&mut self, path: Words, read: &dyn Fn(&[String]) -> String) {
        let module = Module::parse(&read(&path));
        for child in &module.children {
            self.add([&path[..], std::slice::from_ref(child)].concat(), read);
        }
        self.0.insert(path, module);
    }

    /// The module that defines the item at `path`, as seen from the module `from`, and the item's name there. There is
    /// none for a local value, an item of another crate or a module. A name that a module and a function share is
    /// taken for the module.
    fn definition(&self, from: &[String], path: &[String]) -> Option<(Words, String)> {
        let module = &self.0[from];
        let (first, rest) = path.split_first()?;

        match first.as_str() {
            "crate" => self.definition(&[], rest),
            "super" => self.definition(from.split_last()?.1, rest),
            "self" => self.definition(from, rest),
            _ if module.children.contains(first) => self.definition(&[from, &path[..1]].concat(), rest),
            _ if first == "*" || module.defined.contains(first) => Some((from.to_vec(), first.clone())),
            _ => match module.imports.get(first) {
                Some(import) if import[0] != *first => self.definition(from, &[import, rest].concat()),
                Some(_) => None,
                None => (module.globs.iter().filter(|glob| module.children.contains(&glob[0])))
                    .find_map(|glob| self.definition(from, &[glob, path].concat())),
            },
        }
    }

    fn graph(&self) -> Graph {
        let mut graph = Graph::new();
        for (from, module) in &self.0 {
            let edges = graph.entry(from.clone()).or_default();
            for (to, item) in module.named.iter().filter_map(|path| self.definition(from, path)) {
                edges.entry(to).or_default().insert(item);
            }
            edges.remove(from);
        }
        graph
    }
}

/// The modules on which `from` depends, directly or through others.
fn reach<'a>(graph: &'a Graph, from: &Words) -> BTreeSet<&'a Words> {
    let mut reached = BTreeSet::new();
    let mut waiting: Vec<&Words> = graph[from].keys().collect();
    while let Some(module) = waiting.pop() {
        if reached.insert(module) {
            waiting.extend(graph[module].keys());
        }
    }
    reached
}

/// Each ring of a crate, with a line for each dependency within it.
fn rings(read: &dyn Fn(&[String]) -> String) -> BTreeSet<String> {
    let mut modules = Crate::default();
    modules.add(Words::new(), read);
    let graph = modules.graph();
    let name = |module: &Words| if module.is_empty() { "lib".into() } else { module.join("/") };

    let mut rings = BTreeSet::new();
    for start in graph.keys() {
        let mut ring = reach(&graph, start);
        ring.retain(|module| reach(&graph, module).contains(start));

        let mut lines = String::new();
        for &from in &ring {
            for (to, items) in graph[from].iter().filter(|(to, _)| ring.contains(to)) {
                lines += &format!("  {} -> {}: {}\n", name(from), name(to), Vec::from_iter(items.clone()).join(", "));
            }
        }
        rings.extend((!ring.is_empty()).then_some(lines));
    }
    rings
}

/// The rings of all the crates of a workspace, or nothing.
fn rings_of_workspace(root: &Path) -> String {
    let mut folders: Vec<_> = root.join("crates").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    folders.sort();

    let mut report = String::new();
    for source in folders.iter().map(|folder| folder.join("src")).filter(|source| source.is_dir()) {
        let read = |module: &[String]| {
            let stem = source.join(if module.is_empty() { "lib".into() } else { module.join("/") });
            let text = std::fs::read_to_string(stem.with_extension("rs"));
            text.or_else(|_| std::fs::read_to_string(stem.join("mod.rs"))).expect("a module has a file")
        };
        for ring in rings(&read) {
            report += &format!("A ring in {}:\n{ring}", source.display());
        }
    }
    report
}

#[test]
fn no_files_of_a_crate_import_each_other() {
    let report = rings_of_workspace(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."));
    assert!(report.is_empty(), "Move what these files share into a file of its own.\n{report}");
}

#[test]
fn a_ring_is_found_through_names_that_are_passed_on() {
    let read = |module: &[String]| {
        String::from(match module.join("/").as_str() {
            "" => "mod a; mod b; mod c; #[cfg(test)] mod tests; pub use a::{A as First}; pub use c::*;",
            "a" => "mod inner; pub struct A; fn f<'a>() { let _ = ('\"', \"crate::C\"); inner::g() }",
            "a/inner" => "use crate::{b::{self}}; pub fn g() { b::h() } // crate::C\n",
            "b" => "use super::First; pub fn h() {} #[cfg(test)] mod tests { use crate::C; }",
            "c" => "use crate::a::A; pub struct C;",
            other => panic!("{other} is not to be read"),
        })
    };

    assert_eq!(Vec::from_iter(rings(&read)), ["  a -> a/inner: g\n  a/inner -> b: h\n  b -> a: A\n"]);
}
