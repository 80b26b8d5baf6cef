//! Draws an SVG figure with resvg, and writes it as a PNG file.

mod fonts;
mod lettering;
mod text;

use crate::codes::defect;
use crate::mark::MARK;
use longmed_message::Result;
use resvg::tiny_skia::{Color, Pixmap, Transform};
use resvg::usvg::{ImageHrefResolver, Options, Tree};
use std::io::Write;

pub(crate) use lettering::Outlined;

pub(crate) const DOTS_PER_INCH: f64 = 300.0;
const METRES_PER_INCH: f64 = 0.0254;
/// SVG has 96 pixels to the inch.
const DOTS_PER_PIXEL: f32 = DOTS_PER_INCH as f32 / 96.0;
/// A picture is painted this many rows at a time, so that a tall one needs no more memory than a short one.
const BAND_ROWS: u32 = 1024;

pub(crate) struct Picture {
    pub png: Vec<u8>,
    /// In dots.
    pub width: u32,
    pub height: u32,
}

impl Picture {
    pub fn of(svg: &str) -> Result<Self> {
        // By default resvg would read the file that an <image> names.
        let no_images =
            ImageHrefResolver { resolve_data: Box::new(|_, _, _| None), resolve_string: Box::new(|_, _| None) };
        let options = Options { image_href_resolver: no_images, ..Options::default() };
        let tree = Tree::from_str(&Outlined::new(svg)?.svg, &options).map_err(defect)?;
        let width = (tree.size().width() * DOTS_PER_PIXEL).round() as u32;
        let height = (tree.size().height() * DOTS_PER_PIXEL).round() as u32;

        let mut png = Vec::new();
        let mut file = start_png(&mut png, width, height).map_err(defect)?;
        let mut rows = file.stream_writer().map_err(defect)?;

        for top in (0..height).step_by(BAND_ROWS as usize) {
            let band = Pixmap::new(width, BAND_ROWS.min(height - top));
            let mut band = band.ok_or_else(|| defect("a figure is too wide"))?;
            let to_band = Transform::from_scale(DOTS_PER_PIXEL, DOTS_PER_PIXEL).post_translate(0.0, -(top as f32));

            band.fill(Color::WHITE);
            resvg::render(&tree, to_band, &mut band.as_mut());
            write_rgb(&band, &mut rows).map_err(defect)?;
        }
        rows.finish().map_err(defect)?;
        file.finish().map_err(defect)?;
        Ok(Self { png, width, height })
    }
}

/// Starts a file of 8-bit red, green and blue, with its resolution. Journals often refuse transparency.
fn start_png<W: Write>(file: W, width: u32, height: u32) -> std::result::Result<png::Writer<W>, png::EncodingError> {
    let per_metre = (DOTS_PER_INCH / METRES_PER_INCH).round() as u32;

    let mut encoder = png::Encoder::new(file, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_pixel_dims(Some(png::PixelDimensions { xppu: per_metre, yppu: per_metre, unit: png::Unit::Meter }));
    // Flat colours compress well as they are.
    encoder.set_filter(png::Filter::NoFilter);
    encoder.add_text_chunk("Comment".to_owned(), MARK.to_owned())?;
    encoder.write_header()
}

/// Writes opaque pixels without their fourth byte, which is the opacity.
fn write_rgb(band: &Pixmap, rows: &mut impl Write) -> std::io::Result<()> {
    let mut line = vec![[0; 3]; band.width() as usize];

    for row in band.pixels().chunks_exact(line.len()) {
        for (rgb, pixel) in line.iter_mut().zip(row) {
            *rgb = [pixel.red(), pixel.green(), pixel.blue()];
        }
        rows.write_all(line.as_flattened())?;
    }
    Ok(())
}
