//! Writes content as a Word document: a zip archive of XML parts, as ECMA-376 defines them.
//!
//! Lengths are in twips, which are twentieths of a point. The parts that never change are in templates/.

mod body;
mod paragraphs;
mod tables;
mod widths;

use crate::codes::defect;
use crate::content::{Block, Content, List, Paragraph, Style};
use crate::mark::MARK;
use crate::picture::Picture;
use body::{Body, bookmarks, escaped, list_level};
use longmed_message::Result;
use std::io::{Cursor, Write};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, System, ZipWriter};

const FIXED_PARTS: [(&str, &str); 5] = [
    ("[Content_Types].xml", include_str!("../../templates/content-types.xml")),
    ("_rels/.rels", include_str!("../../templates/package-relationships.xml")),
    ("word/styles.xml", include_str!("../../templates/styles.xml")),
    ("word/settings.xml", include_str!("../../templates/settings.xml")),
    ("word/footer.xml", include_str!("../../templates/footer.xml")),
];

pub(crate) fn write(content: &Content<'_>, pictures: &[Picture]) -> Result<Vec<u8>> {
    let body = Body { content, pictures, bookmarks: bookmarks(content) };
    let images: String = (1..=pictures.len()).map(image_relationship).collect();
    let lists: String = content.lists.iter().enumerate().map(list_numbering).collect();

    let filled_parts = [
        ("word/document.xml", include_str!("../../templates/document.xml"), body.xml()),
        ("word/_rels/document.xml.rels", include_str!("../../templates/document-relationships.xml"), images),
        ("word/numbering.xml", include_str!("../../templates/numbering.xml"), lists),
        ("docProps/core.xml", include_str!("../../templates/properties.xml"), escaped(&content.title)),
    ];

    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    archive.set_comment(MARK).map_err(defect)?;

    for (name, xml) in FIXED_PARTS {
        add(&mut archive, name, xml.as_bytes(), CompressionMethod::Deflated)?;
    }
    for (name, template, filling) in filled_parts {
        let xml = template.replacen("<!-- content -->", &filling, 1);
        add(&mut archive, name, xml.as_bytes(), CompressionMethod::Deflated)?;
    }
    for (picture, number) in pictures.iter().zip(1..) {
        add(&mut archive, &format!("word/media/image{number}.png"), &picture.png, CompressionMethod::Stored)?;
    }
    Ok(archive.finish().map_err(defect)?.into_inner())
}

/// Adds a file with a fixed date and system, so that the archive's bytes depend on its content alone.
fn add(archive: &mut ZipWriter<Cursor<Vec<u8>>>, name: &str, bytes: &[u8], method: CompressionMethod) -> Result<()> {
    let options = SimpleFileOptions::default().last_modified_time(DateTime::default()).system(System::Dos);

    archive.start_file(name, options.compression_method(method)).map_err(defect)?;
    archive.write_all(bytes).map_err(defect)
}

impl Body<'_> {
    fn xml(&self) -> String {
        let blocks = &self.content.blocks;
        let block_xml = |(place, block): (usize, &Block)| match block {
            Block::Paragraph(paragraph) => self.paragraph(paragraph, introduces(paragraph, blocks.get(place + 1))),
            Block::Table(table) => self.table(table, blocks.get(place + 1)),
        };
        blocks.iter().enumerate().map(block_xml).collect::<Vec<String>>().join("\n")
    }
}

/// Whether a paragraph leads into a table or a figure, and should share its page.
fn introduces(paragraph: &Paragraph, next: Option<&Block>) -> bool {
    let is_display = |next: &Paragraph| matches!(next.style, Style::Subheading | Style::TableCaption | Style::Figure);
    paragraph.style == Style::BodyText && matches!(next, Some(Block::Paragraph(next)) if is_display(next))
}

fn image_relationship(number: usize) -> String {
    const KIND: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/image";
    format!(r#"<Relationship Id="image{number}" Type="{KIND}" Target="media/image{number}.png"/>"#)
}

/// Each list has a numbering of its own, so that it starts from 1.
fn list_numbering((place, list): (usize, &List)) -> String {
    format!(
        r#"<w:num w:numId="{}"><w:abstractNumId w:val="{}"/><w:lvlOverride w:ilvl="{}"><w:startOverride w:val="1"/></w:lvlOverride></w:num>"#,
        place + 1,
        usize::from(list.is_ordered),
        list_level(list),
    )
}
