//! report.html: one file that needs no script and no network.

mod background;
mod checks;
mod markup;
mod opening;
mod results;
mod sensitivity;

use crate::diagnostics::Diagnostics;
use crate::figures::Drawing;
use crate::findings::Findings;
use markup::{Html, Markup, code, html, listed, message};
use std::cell::Cell;

/// Should a name ever escape its quoting, the browser still runs nothing and fetches nothing.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'";

/// What the sections are written from.
struct Page<'a> {
    findings: &'a Findings<'a>,
    diagnostics: &'a Diagnostics,
    drawings: &'a [Drawing],
    /// The figures placed so far.
    figures: Cell<usize>,
}

impl Page<'_> {
    /// A numbered figure, or nothing if it was not drawn.
    fn figure(&self, name: &str, caption: impl Markup) -> Html {
        let Some(drawing) = self.drawings.iter().find(|drawing| drawing.name == name) else { return Html::default() };
        self.figures.set(self.figures.get() + 1);
        html!(
            "<figure class=\"drawing\"><div class=\"wide\">{}</div><div class=\"narrow\">{}</div>\n\
             <figcaption><strong>Figure {}.</strong> {} <span class=\"note\">figures/{}.svg</span></figcaption></figure>\n",
            Html(drawing.wide.clone()),
            Html(drawing.narrow.clone()),
            self.figures.get().to_string(),
            caption,
            name
        )
    }

    fn exposure(&self) -> Html {
        code(&self.findings.study.exposure.name)
    }

    fn mediators(&self) -> Html {
        let names: Vec<&str> = self.findings.run.data.plan.mediator_names();
        html!("{}{}", listed(names.iter().map(code)), if names.len() > 1 { " jointly" } else { "" })
    }

    /// The note under a table of intervals.
    fn intervals(&self) -> Html {
        html!("<p class=\"note\">In brackets: {}</p>\n", self.findings.intervals())
    }
}

/// Says why something is left out.
fn absent(reason: &str) -> Html {
    html!("<p class=\"absent\">Not shown. {}</p>\n", message(reason))
}

pub(crate) fn html(findings: &Findings<'_>, diagnostics: &Diagnostics, drawings: &[Drawing]) -> String {
    let page: Page<'_> = Page { findings, diagnostics, drawings, figures: Cell::new(0) };
    let title: String = findings.study.report.title.clone().unwrap_or_else(|| findings.heading());
    let sections: [(&str, &str, Html); 7] = [
        ("effects", "Effects", page.results()),
        ("subjects", "Subjects and balance", page.subjects()),
        ("weights", "Weights", page.weights()),
        ("sensitivity", "Sensitivity", page.sensitivity()),
        ("assumptions", "Assumptions", page.assumptions()),
        ("models", "Models", page.models()),
        ("reproducing", "Reproducing this run", page.reproducing()),
    ];
    let links: Html = sections.iter().map(|(id, name, _)| html!("<a href=\"#{}\">{}</a>", id, name)).collect();
    let sections = sections
        .iter()
        .map(|(id, name, body)| html!("<section id=\"{}\">\n<h2>{}</h2>\n{}</section>\n", id, name, body));
    let document: Html = html!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{}\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<link rel=\"icon\" href=\"data:,\">\n\
         <title>{}</title>\n<style>\n{}</style>\n</head>\n<body>\n<main>\n<h1>{}</h1>\n{}{}<nav>{}</nav>\n{}</main>\n</body>\n</html>\n",
        POLICY,
        title,
        Html(include_str!("style.css").to_owned()),
        title,
        page.answer(),
        page.warnings(),
        links,
        sections.collect::<Html>()
    );
    document.0
}
