//! Reads HTML in which every element is closed into a tree.

use crate::codes::defect;
use longmed_message::Result;
use quick_xml::Reader;
use quick_xml::escape::{resolve_xml_entity, unescape_with};
use quick_xml::events::{BytesStart, Event};

/// The elements that HTML writes without an end tag.
const VOID: [&str; 7] = ["br", "col", "hr", "img", "link", "meta", "wbr"];

pub(crate) enum Node<'a> {
    Element(Element<'a>),
    Text(String),
}

#[derive(Default)]
pub(crate) struct Element<'a> {
    pub name: String,
    attributes: Vec<(String, String)>,
    pub children: Vec<Node<'a>>,
    /// The markup from its start tag to its end tag.
    pub source: &'a str,
}

impl<'a> Element<'a> {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn has_class(&self, class: &str) -> bool {
        self.attribute("class").is_some_and(|classes| classes.split_ascii_whitespace().any(|own| own == class))
    }

    /// Its children that are elements.
    pub fn elements(&self) -> impl Iterator<Item = &Self> {
        self.children.iter().filter_map(|child| match child {
            Node::Element(element) => Some(element),
            Node::Text(_) => None,
        })
    }

    /// The first element of this name, at any depth.
    pub fn find(&self, name: &str) -> Option<&Self> {
        self.elements().find_map(|child| if child.name == name { Some(child) } else { child.find(name) })
    }

    /// Every element of this name that is not inside another one, in order.
    pub fn find_all(&self, name: &str) -> Vec<&Self> {
        self.elements().flat_map(|child| if child.name == name { vec![child] } else { child.find_all(name) }).collect()
    }

    /// All the text inside it, without the tags.
    pub fn text(&self) -> String {
        let text_of = |child: &Node<'a>| match child {
            Node::Element(element) => element.text(),
            Node::Text(text) => text.clone(),
        };
        self.children.iter().map(text_of).collect()
    }

    fn push_text(&mut self, text: &str) {
        match self.children.last_mut() {
            Some(Node::Text(earlier)) => earlier.push_str(text),
            _ => self.children.push(Node::Text(text.to_owned())),
        }
    }
}

/// A nameless element that holds all of the markup.
pub(crate) fn parse(markup: &str) -> Result<Element<'_>> {
    let mut reader = Reader::from_str(markup);
    reader.config_mut().check_end_names = false;

    // The elements around the current one, each with the offset at which its child began.
    let mut ancestors: Vec<(Element<'_>, usize)> = Vec::new();
    let mut current = Element::default();

    loop {
        let start = reader.buffer_position() as usize;

        match reader.read_event().map_err(defect)? {
            Event::Start(tag) if !VOID.contains(&tag.name().0) => {
                ancestors.push((std::mem::replace(&mut current, element(&tag)?), start));
            }
            Event::Start(tag) | Event::Empty(tag) => current.children.push(Node::Element(element(&tag)?)),
            Event::End(tag) => {
                let Some((parent, start)) = ancestors.pop().filter(|_| current.name == tag.name().0) else {
                    return Err(defect(format!("</{}> does not close <{}>", tag.name().0, current.name)));
                };
                let mut closed = std::mem::replace(&mut current, parent);
                closed.source = &markup[start..reader.buffer_position() as usize];
                current.children.push(Node::Element(closed));
            }
            Event::Text(_) | Event::GeneralRef(_) => {
                current.push_text(&unescaped(&markup[start..reader.buffer_position() as usize])?);
            }
            Event::Eof if ancestors.is_empty() => return Ok(current),
            Event::Eof => return Err(defect(format!("<{}> is not closed", current.name))),
            _ => {}
        }
    }
}

fn element<'a>(tag: &BytesStart<'_>) -> Result<Element<'a>> {
    let mut element = Element { name: tag.name().0.to_owned(), ..Element::default() };

    for attribute in tag.html_attributes() {
        let attribute = attribute.map_err(defect)?;
        element.attributes.push((attribute.key.0.to_owned(), unescaped(&attribute.value)?));
    }
    Ok(element)
}

fn unescaped(text: &str) -> Result<String> {
    let entity = |name: &str| if name == "nbsp" { Some("\u{a0}") } else { resolve_xml_entity(name) };
    unescape_with(text, entity).map(String::from).map_err(defect)
}
