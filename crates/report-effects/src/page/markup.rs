//! HTML in which text is escaped unless it is already markup.

use longmed_chart::escape;

#[derive(Clone, Debug, Default)]
pub(super) struct Html(pub String);

pub(super) trait Markup {
    fn markup(&self) -> String;
}

impl Markup for Html {
    fn markup(&self) -> String {
        self.0.clone()
    }
}

impl Markup for str {
    fn markup(&self) -> String {
        escape(self)
    }
}

impl Markup for String {
    fn markup(&self) -> String {
        escape(self)
    }
}

impl<T: Markup + ?Sized> Markup for &T {
    fn markup(&self) -> String {
        (**self).markup()
    }
}

/// As `format!`, with every argument escaped. `concat!` stops the template from capturing a variable, which would not be.
macro_rules! html {
    ($template:literal $(, $argument:expr)* $(,)?) => {
        $crate::page::markup::Html(format!(concat!($template) $(, $crate::page::markup::Markup::markup(&$argument))*))
    };
}
pub(super) use html;

impl std::ops::AddAssign for Html {
    fn add_assign(&mut self, more: Self) {
        self.0 += &more.0;
    }
}

impl FromIterator<Html> for Html {
    fn from_iter<I: IntoIterator<Item = Html>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

/// A name from the user's study or data.
pub(super) fn code(name: impl Markup) -> Html {
    html!("<code>{}</code>", name)
}

/// "a", "a and b", or "a, b and c".
pub(super) fn listed(items: impl IntoIterator<Item = Html>) -> Html {
    let mut items: Vec<String> = items.into_iter().map(|item| item.0).collect();
    let last: String = items.pop().unwrap_or_default();
    Html(if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) })
}

/// A message, with what it has in backticks as code.
pub(super) fn message(text: &str) -> Html {
    if text.matches('`').count() % 2 == 1 {
        return html!("{}", text);
    }
    text.split('`')
        .enumerate()
        .map(|(place, part)| if place % 2 == 1 { code(part) } else { html!("{}", part) })
        .collect()
}

/// Numbers, with a true minus sign. An interval may move to the next line, but is not broken.
pub(super) fn figures(numbers: impl AsRef<str>) -> Html {
    html!("{}", numbers.as_ref().replace('-', "−").replace(", ", ",\u{a0}"))
}

/// A table. The first `names` columns are text, and the rest numbers.
pub(super) fn table<H: Markup>(
    caption: impl Markup,
    heads: impl IntoIterator<Item = H>,
    names: usize,
    rows: impl IntoIterator<Item = Vec<Html>>,
) -> Html {
    let head = |(place, head): (usize, H)| -> Html {
        if place < names { html!("<th class=\"name\">{}</th>", head) } else { html!("<th>{}</th>", head) }
    };
    let heads: Html = heads.into_iter().enumerate().map(head).collect();
    let mut body: String = String::new();
    for row in rows {
        body += "<tr>";
        for (place, cell) in row.iter().enumerate() {
            body.extend(if place < names {
                ["<th scope=\"row\">", &cell.0, "</th>"]
            } else {
                ["<td>", &cell.0, "</td>"]
            });
        }
        body += "</tr>\n";
    }
    html!(
        "<figure class=\"table\"><figcaption>{}</figcaption><div class=\"scroll\" tabindex=\"0\"><table>\n\
         <thead><tr>{}</tr></thead>\n<tbody>\n{}</tbody></table></div></figure>\n",
        caption,
        heads,
        Html(body)
    )
}

/// Something that opens at a click, and is open in print.
pub(super) fn folded(summary: impl Markup, inside: Html) -> Html {
    html!("<details><summary>{}</summary>\n{}</details>\n", summary, inside)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_escaped_once_wherever_it_goes() {
        assert_eq!(html!("<p>{} {}</p>", "<b>&", code("<i>")).0, "<p>&lt;b&gt;&amp; <code>&lt;i&gt;</code></p>");
        assert_eq!(message("`<a>` < 1").0, "<code>&lt;a&gt;</code> &lt; 1");
        assert_eq!(message("a ` <").0, "a ` &lt;");
    }
}
