//! Walks the page's elements, and gathers their text into paragraphs.

use crate::codes::defect;
use crate::content::{Block, Content, Figure, Format, Inline, Label, List, Paragraph, Script, Style};
use crate::markup::{Element, Node};
use longmed_message::Result;

/// The classes that give a paragraph its style.
const STYLE_CLASSES: [(&str, Style); 4] =
    [("note", Style::Note), ("absent", Style::Note), ("warning", Style::Warning), ("critical", Style::Critical)];

/// What an element passes on to those inside it.
#[derive(Clone, Default)]
pub(super) struct Inherited {
    pub style: Style,
    pub format: Format,
    /// The innermost list, as an index of [`Content::lists`].
    pub list: Option<usize>,
}

#[derive(Default)]
pub(super) struct Reader<'a> {
    pub content: Content<'a>,
    /// The paragraph being gathered. While it has no inlines, its anchors and its page break wait for the next text.
    pub open: Paragraph,
    /// The labels of the captions so far.
    pub labels: Vec<Label>,
}

/// Whether an element serves only the screen, as do the links to the sections and a figure's version for phones.
fn is_left_out(element: &Element<'_>) -> bool {
    element.name == "nav" || element.has_class("narrow")
}

/// The style of a paragraph that an element stands for.
fn style_of(name: &str) -> Option<Style> {
    Some(match name {
        "h1" => Style::Title,
        "h2" => Style::Heading1,
        "h3" => Style::Heading2,
        "h4" => Style::Heading3,
        "h5" | "h6" => Style::Heading4,
        "summary" => Style::Subheading,
        "dt" => Style::Term,
        "dd" => Style::Definition,
        "pre" => Style::Preformatted,
        _ => return None,
    })
}

/// The format of the text in an element, if it is one that stands within a line.
fn format_of(element: &Element<'_>, around: &Format) -> Option<Format> {
    let mut format = around.clone();

    match element.name.as_str() {
        "strong" | "b" => format.bold = true,
        "em" | "i" | "cite" | "var" => format.italic = true,
        "code" => format.code = true,
        "small" => format.small = true,
        "sub" => format.script = Some(Script::Subscript),
        "sup" => format.script = Some(Script::Superscript),
        "a" => format.link = element.attribute("href").map(str::to_owned),
        "span" | "abbr" | "wbr" => format.small |= element.has_class("note"),
        _ => return None,
    }
    Some(format)
}

impl<'a> Reader<'a> {
    pub fn children(&mut self, parent: &Element<'a>, inherited: &Inherited) -> Result<()> {
        for child in &parent.children {
            match child {
                Node::Text(text) if inherited.style == Style::Preformatted => self.verbatim(text, inherited),
                Node::Text(text) => self.words(text, inherited),
                Node::Element(element) => self.element(element, inherited)?,
            }
        }
        Ok(())
    }

    pub fn element(&mut self, element: &Element<'a>, inherited: &Inherited) -> Result<()> {
        if is_left_out(element) {
            return Ok(());
        }
        if element.name == "br" {
            self.push(Inline::LineBreak, inherited.style);
            return Ok(());
        }

        match format_of(element, &inherited.format) {
            Some(format) => {
                self.open.anchors.extend(element.attribute("id").map(str::to_owned));
                self.children(element, &Inherited { format, ..inherited.clone() })
            }
            None => self.block(element, inherited),
        }
    }

    /// Reads an element that stands on lines of its own.
    pub fn block(&mut self, element: &Element<'a>, around: &Inherited) -> Result<()> {
        self.end_paragraph();
        self.open.anchors.extend(element.attribute("id").map(str::to_owned));
        self.open.starts_page |= element.has_class("appendix");

        let of_class = STYLE_CLASSES.iter().find(|(class, _)| element.has_class(class)).map(|(_, style)| *style);
        let own_style = style_of(&element.name);
        let inherited = Inherited { style: of_class.or(own_style).unwrap_or(around.style), ..around.clone() };

        match element.name.as_str() {
            "body" | "main" | "header" | "footer" | "section" | "aside" | "div" | "details" | "dl" | "p" => {
                self.children(element, &inherited)?;
            }
            _ if own_style.is_some() => self.children(element, &inherited)?,
            "ul" | "ol" => self.list(element, inherited)?,
            "li" => {
                self.open.list = inherited.list;
                self.children(element, &Inherited { style: Style::ListParagraph, ..inherited })?;
            }
            "figure" => self.figure(element, &inherited)?,
            "table" => self.table(element)?,
            "svg" => self.drawing(element),
            unknown => return Err(defect(format!("<{unknown}> has no counterpart in the document"))),
        }

        self.end_paragraph();
        Ok(())
    }

    fn list(&mut self, list: &Element<'a>, around: Inherited) -> Result<()> {
        let lists = &mut self.content.lists;
        let depth = around.list.map_or(0, |outer| lists[outer].depth + 1);
        lists.push(List { is_ordered: list.name == "ol", depth });

        let inherited = Inherited { list: Some(lists.len() - 1), ..around };
        self.children(list, &inherited)
    }

    fn drawing(&mut self, svg: &Element<'a>) {
        let description = svg.find("title").map(Element::text).unwrap_or_default();
        self.content.figures.push(Figure { svg: svg.source, description });
        self.push(Inline::Figure(self.content.figures.len() - 1), Style::Figure);
    }

    /// Adds text as a browser shows it: a run of white space is one space, and no line starts with one.
    fn words(&mut self, text: &str, inherited: &Inherited) {
        let mut follows_word = matches!(self.open.inlines.last(), Some(Inline::Text(last, _)) if !last.ends_with(' '));
        let mut collapsed = String::new();

        for character in text.chars() {
            let is_space = character.is_ascii_whitespace();
            if follows_word || !is_space {
                collapsed.push(if is_space { ' ' } else { character });
            }
            follows_word = !is_space;
        }

        if !collapsed.is_empty() {
            self.push(Inline::Text(collapsed, inherited.format.clone()), inherited.style);
        }
    }

    /// Adds text with its spaces and lines as they are. Like a browser, it drops a line break that comes first.
    fn verbatim(&mut self, text: &str, inherited: &Inherited) {
        let text = text.strip_prefix('\n').filter(|_| self.open.inlines.is_empty()).unwrap_or(text);

        for (place, line) in text.split('\n').enumerate() {
            if place > 0 {
                self.push(Inline::LineBreak, inherited.style);
            }
            if !line.is_empty() {
                self.push(Inline::Text(line.to_owned(), inherited.format.clone()), inherited.style);
            }
        }
    }

    fn push(&mut self, inline: Inline, style: Style) {
        self.open.style = style;
        self.open.inlines.push(inline);
    }

    /// The open paragraph, without the white space at its end.
    pub fn take_paragraph(&mut self) -> Paragraph {
        let mut paragraph = std::mem::take(&mut self.open);

        match paragraph.inlines.last_mut() {
            Some(Inline::Text(text, _)) => text.truncate(text.trim_end_matches(' ').len()),
            Some(Inline::LineBreak) => drop(paragraph.inlines.pop()),
            _ => {}
        }
        paragraph
    }

    pub fn end_paragraph(&mut self) {
        if !self.open.inlines.is_empty() {
            let paragraph = self.take_paragraph();
            self.content.blocks.push(Block::Paragraph(paragraph));
        }
    }
}
