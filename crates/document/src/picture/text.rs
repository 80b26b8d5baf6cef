//! Sets a line of text as outlines, with letters joined and ordered as their script requires.

use super::fonts::{self, Font};
use crate::codes::defect;
use longmed_message::Result;
use rustybuzz::ttf_parser::{GlyphId, OutlineBuilder};
use rustybuzz::{Direction, Face, UnicodeBuffer};
use std::fmt::Write;
use unicode_bidi::{Level, ParagraphBidiInfo};

/// A line whose baseline starts at the origin.
#[derive(Default)]
pub(super) struct Line {
    /// Its outlines, in SVG's notation for a path.
    pub path: String,
    pub width: f32,
    /// The characters that are drawn as boxes.
    pub missing: Vec<char>,
}

pub(super) fn set(text: &str, size: f32, is_bold: bool) -> Result<Line> {
    let mut line = Line::default();
    if text.is_empty() {
        return Ok(line);
    }

    // The runs come from left to right, and each has one direction.
    let (levels, runs) = ParagraphBidiInfo::new(text, Some(Level::ltr())).visual_runs(0..text.len());
    for run in runs {
        let direction = if levels[run.start].is_rtl() { Direction::RightToLeft } else { Direction::LeftToRight };
        let mut pieces = by_font(&text[run], is_bold);
        if direction == Direction::RightToLeft {
            pieces.reverse();
        }

        for (font, piece) in pieces {
            line.add(&piece, font, size, direction)?;
        }
    }
    Ok(line)
}

/// A text in pieces, each of which one font can draw.
fn by_font(text: &str, is_bold: bool) -> Vec<(Font, String)> {
    let mut pieces: Vec<(Font, String)> = Vec::new();

    for (character, font) in text.chars().zip(fonts::choose(text, is_bold)) {
        match pieces.last_mut() {
            Some((last, piece)) if last.is(font) => piece.push(character),
            _ => pieces.push((font, character.to_string())),
        }
    }
    pieces
}

impl Line {
    fn add(&mut self, text: &str, font: Font, size: f32, direction: Direction) -> Result<()> {
        let face = Face::from_slice(font.bytes, font.index).ok_or_else(|| defect("a font cannot be read"))?;
        let scale = size / face.units_per_em() as f32;

        let mut buffer = UnicodeBuffer::new();
        buffer.push_str(text);
        buffer.set_direction(direction);
        let glyphs = rustybuzz::shape(&face, &[], buffer);

        for (glyph, position) in glyphs.glyph_infos().iter().zip(glyphs.glyph_positions()) {
            if glyph.glyph_id == 0 {
                self.missing.extend(text[glyph.cluster as usize..].chars().next());
            }

            let left = self.width + scale * position.x_offset as f32;
            let mut pen = Pen { path: &mut self.path, scale, left, rise: scale * position.y_offset as f32 };
            face.outline_glyph(GlyphId(glyph.glyph_id as u16), &mut pen);
            self.width += scale * position.x_advance as f32;
        }
        Ok(())
    }
}

/// Takes a glyph's outline from its font, and adds it to a line's path.
struct Pen<'a> {
    path: &'a mut String,
    /// The pixels in one of the font's units.
    scale: f32,
    left: f32,
    rise: f32,
}

impl Pen<'_> {
    fn draw(&mut self, command: char, points: &[(f32, f32)]) {
        self.path.push(command);
        for (x, y) in points {
            // A font's y axis points up, and a figure's points down. Writing to a string cannot fail.
            let _ = write!(self.path, "{} {} ", self.left + self.scale * x, -self.rise - self.scale * y);
        }
    }
}

impl OutlineBuilder for Pen<'_> {
    fn move_to(&mut self, x: f32, y: f32) {
        self.draw('M', &[(x, y)]);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.draw('L', &[(x, y)]);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.draw('Q', &[(x1, y1), (x, y)]);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.draw('C', &[(x1, y1), (x2, y2), (x, y)]);
    }

    fn close(&mut self) {
        self.draw('Z', &[]);
    }
}
