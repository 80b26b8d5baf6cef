//! What the writers of paragraphs and of tables share.

use crate::content::{Block, Content, Label, List, Paragraph};
use crate::picture::Picture;

/// The width of an A4 page between the margins that templates/document.xml sets.
pub(super) const TEXT_WIDTH: usize = 9638;

/// What the paragraphs and tables of one document refer to.
pub(super) struct Body<'a> {
    pub content: &'a Content<'a>,
    /// One for each of the content's figures.
    pub pictures: &'a [Picture],
    pub bookmarks: Vec<Bookmark<'a>>,
}

/// A place to which links may point. It is named by its index, since Word allows few characters in a name.
pub(super) struct Bookmark<'a> {
    /// The id that the page gives it.
    pub anchor: &'a str,
    pub label: Option<&'a Label>,
}

pub(super) fn bookmarks<'a>(content: &'a Content<'_>) -> Vec<Bookmark<'a>> {
    let paragraphs_of = |block: &'a Block| -> Vec<&'a Paragraph> {
        match block {
            Block::Paragraph(paragraph) => vec![paragraph],
            Block::Table(table) => {
                table.rows.iter().flat_map(|row| &row.cells).flat_map(|cell| &cell.paragraphs).collect()
            }
        }
    };
    let bookmarks_of = |paragraph: &'a Paragraph| {
        paragraph.anchors.iter().map(|anchor| Bookmark { anchor, label: paragraph.label.as_ref() })
    };
    content.blocks.iter().flat_map(paragraphs_of).flat_map(bookmarks_of).collect()
}

/// templates/numbering.xml defines three levels.
pub(super) fn list_level(list: &List) -> usize {
    list.depth.min(2)
}

/// Text for an element or a quoted attribute. Word refuses a whole document for one character that XML forbids.
pub(super) fn escaped(text: &str) -> String {
    let is_allowed = |c: &char| matches!(c, '\t' | '\n') || !(c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'));
    quick_xml::escape::escape(text.chars().filter(is_allowed).collect::<String>()).into_owned()
}
