//! Turns longmed's report into a Word document, and its figures into PNG images.
//!
//! Both start from the markup that a browser gets, so neither can say anything else than the page does. Only the parts
//! of HTML that longmed writes are read, and any other is an error.

mod codes;
mod content;
mod mark;
mod markup;
mod page;
mod picture;
#[cfg(test)]
mod tests;
mod word;

use longmed_message::{Note, Result, examples};
use picture::{Outlined, Picture};
use rayon::prelude::*;
use std::collections::BTreeSet;

pub use mark::is_own;

/// A figure as a PNG image at 300 dots per inch, which prints at the figure's own size.
pub fn png(svg: &str) -> Result<Vec<u8>> {
    Ok(Picture::of(svg)?.png)
}

/// A page as a Word document, with numbered captions, real tables, and each figure as a picture.
pub fn docx(html: &str) -> Result<Vec<u8>> {
    let page = markup::parse(html)?;
    let content = page::read(&page)?;

    let pictures: Vec<Picture> =
        content.figures.par_iter().map(|figure| Picture::of(figure.svg)).collect::<Result<_>>()?;
    word::write(&content, &pictures)
}

/// A warning if these figures have characters that no font can draw.
pub fn check_glyphs<'a>(svgs: impl IntoIterator<Item = &'a str>) -> Result<Option<Note>> {
    let mut missing: BTreeSet<char> = BTreeSet::new();
    for svg in svgs {
        missing.extend(Outlined::new(svg)?.missing);
    }

    let named = missing.iter().map(|&character| format!("`{character}` (U+{:04X})", u32::from(character)));
    let message = format!(
        "No font on this computer has {}, so the PNG figures and the pictures in the Word document show boxes \
         instead. Install a font for that script and run again with --force, or change the label in `[data.labels]`.",
        examples(named, 5)
    );
    Ok((!missing.is_empty()).then(|| codes::GLYPH_MISSING.warning(message)))
}
