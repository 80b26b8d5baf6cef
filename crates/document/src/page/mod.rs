//! Reads the report's page as a sequence of paragraphs and tables.
//!
//! Elements and a few classes carry the meaning, and the style sheet is not read. An element that is not known here is
//! an error, so that nothing on the page can go missing from the document unnoticed.

mod captions;
mod reader;
mod tables;

use crate::codes::defect;
use crate::content::Content;
use crate::markup::Element;
use longmed_message::Result;
use reader::{Inherited, Reader};

pub(crate) fn read<'a>(page: &Element<'a>) -> Result<Content<'a>> {
    let body = page.find("body").ok_or_else(|| defect("the page has no <body>"))?;

    let mut reader = Reader::default();
    reader.block(body, &Inherited::default())?;
    reader.content.title = body.find("h1").map(Element::text).unwrap_or_default();
    Ok(reader.content)
}
