//! The shapes that figures are made of, in pixels from the top left corner.

use crate::text::{escape, wrap};

pub const INK: &str = "#1a1a1a";
pub const GREY: &str = "#666666";
pub const PALE: &str = "#b5b5b5";

/// Okabe and Ito's colours, which readers with the common kinds of colour blindness can tell apart.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", INK, "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const DASHES: [&str; 4] = ["", "6 3", "2 2", "8 3 2 3"];

/// The look of the nth series. Its marker and dashes differ too, so that nothing rests on colour alone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Style(pub usize);

impl Style {
    pub fn colour(self) -> &'static str {
        COLOURS[self.0 % COLOURS.len()]
    }

    pub fn dashes(self) -> &'static str {
        DASHES[self.0 % DASHES.len()]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Anchor {
    Start,
    Middle,
    End,
    /// Centred, and reading upwards.
    Upright,
}

#[derive(Clone, Copy, Debug)]
pub struct Font {
    pub size: f64,
    pub bold: bool,
    pub colour: &'static str,
}

impl Font {
    pub const LABEL: Self = Self { size: 12.0, bold: false, colour: INK };
    pub const TITLE: Self = Self { bold: true, ..Self::LABEL };
    pub const TICK: Self = Self { size: 11.0, ..Self::LABEL };
    pub const NOTE: Self = Self { size: 10.5, bold: false, colour: GREY };
}

pub struct Canvas {
    pub width: f64,
    body: String,
}

/// A coordinate to a tenth of a pixel. Going through a whole number keeps it short, and quick to write.
fn px(value: f64) -> String {
    let tenths = (10.0 * value).round() as i64;
    let sign = if tenths < 0 { "-" } else { "" };
    let whole = tenths.unsigned_abs() / 10;
    let rest = tenths.unsigned_abs() % 10;
    if rest == 0 { format!("{sign}{whole}") } else { format!("{sign}{whole}.{rest}") }
}

fn through(points: &[(f64, f64)]) -> String {
    let pairs: Vec<String> = points.iter().map(|&(x, y)| format!("{},{}", px(x), px(y))).collect();
    pairs.join(" ")
}

impl Canvas {
    pub fn new(width: f64) -> Self {
        Self { width, body: String::new() }
    }

    fn stroke(&mut self, path: String, colour: &str, width: f64, dashes: &str) {
        let dashes = if dashes.is_empty() { String::new() } else { format!(" stroke-dasharray=\"{dashes}\"") };
        self.body +=
            &format!("<path d=\"{path}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"{dashes}/>\n");
    }

    pub fn line(&mut self, points: &[(f64, f64)], colour: &str, width: f64, dashes: &str) {
        if points.len() > 1 {
            self.stroke(format!("M{}", through(points)), colour, width, dashes);
        }
    }

    pub fn polygon(&mut self, points: &[(f64, f64)], colour: &str, opacity: f64) {
        self.body += &format!("<path d=\"M{}Z\" fill=\"{colour}\" fill-opacity=\"{opacity}\"/>\n", through(points));
    }

    /// The outline of a box.
    pub fn frame(&mut self, (x, y): (f64, f64), (width, height): (f64, f64), colour: &str) {
        self.stroke(format!("M{}h{}v{}h{}Z", through(&[(x, y)]), px(width), px(height), px(-width)), colour, 1.0, "");
    }

    pub fn circle(&mut self, (x, y): (f64, f64), radius: f64, fill: &str, stroke: &str) {
        let (x, y) = (px(x), px(y));
        self.body += &format!("<circle cx=\"{x}\" cy=\"{y}\" r=\"{radius}\" fill=\"{fill}\" stroke=\"{stroke}\"/>\n");
    }

    pub fn marker(&mut self, (x, y): (f64, f64), style: Style, hollow: bool) {
        let colour = style.colour();
        let fill = if hollow { "#ffffff" } else { colour };
        let corners: &[(f64, f64)] = match style.0 % 4 {
            0 => return self.circle((x, y), 3.1, fill, colour),
            1 => &[(-2.8, -2.8), (2.8, -2.8), (2.8, 2.8), (-2.8, 2.8)],
            2 => &[(0.0, -3.8), (3.5, 2.4), (-3.5, 2.4)],
            _ => &[(0.0, -3.8), (3.8, 0.0), (0.0, 3.8), (-3.8, 0.0)],
        };
        let corners: Vec<(f64, f64)> = corners.iter().map(|(dx, dy)| (x + dx, y + dy)).collect();
        self.body += &format!("<path d=\"M{}Z\" fill=\"{fill}\" stroke=\"{colour}\"/>\n", through(&corners));
    }

    /// An arrowhead at `tip`, pointing away from `from`.
    pub fn head(&mut self, from: (f64, f64), tip: (f64, f64), colour: &str) {
        let length = (tip.0 - from.0).hypot(tip.1 - from.1).max(1e-9);
        let (dx, dy) = ((tip.0 - from.0) / length, (tip.1 - from.1) / length);
        let wing = |side: f64| (tip.0 - 7.0 * dx + side * dy, tip.1 - 7.0 * dy - side * dx);
        self.polygon(&[tip, wing(3.0), wing(-3.0)], colour, 1.0);
    }

    /// An arrow along a quadratic curve.
    pub fn arrow(&mut self, [from, control, to]: [(f64, f64); 3], colour: &str, width: f64) {
        // The shaft stops inside the head, whose tip would otherwise be blunt.
        let back = 4.0 / (to.0 - control.0).hypot(to.1 - control.1).max(4.0);
        let end = (to.0 + back * (control.0 - to.0), to.1 + back * (control.1 - to.1));
        self.stroke(format!("M{}Q{}", through(&[from]), through(&[control, end])), colour, width, "");
        self.head(control, to, colour);
    }

    /// Text whose baseline is at `y`.
    pub fn text(&mut self, (x, y): (f64, f64), text: &str, font: Font, anchor: Anchor) {
        if text.is_empty() {
            return;
        }
        let (x, y) = (px(x), px(y));
        let placing = match anchor {
            Anchor::Start => String::new(),
            Anchor::Middle => " text-anchor=\"middle\"".to_owned(),
            Anchor::End => " text-anchor=\"end\"".to_owned(),
            Anchor::Upright => format!(" text-anchor=\"middle\" transform=\"rotate(-90 {x} {y})\""),
        };
        let weight = if font.bold { " font-weight=\"bold\"" } else { "" };
        let Font { size, colour, .. } = font;
        let text = escape(text);
        self.body += &format!(
            "<text x=\"{x}\" y=\"{y}\" font-size=\"{size}\" fill=\"{colour}\"{weight}{placing}>{text}</text>\n"
        );
    }

    /// Wrapped text below `top`. Returns where it ends.
    pub fn paragraph(&mut self, (x, mut top): (f64, f64), room: f64, text: &str, font: Font, anchor: Anchor) -> f64 {
        for line in wrap(text, font.size * if font.bold { 1.07 } else { 1.0 }, room) {
            top += 1.25 * font.size;
            self.text((x, top - 0.25 * font.size), &line, font, anchor);
        }
        top
    }

    /// The whole drawing, on white.
    pub fn finish(self, height: f64, title: &str) -> String {
        let [width, height] = [self.width, height.ceil()].map(px);
        let title = escape(title);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             role=\"img\" font-family=\"Helvetica, Arial, sans-serif\">\n<title>{title}</title>\n\
             <rect width=\"{width}\" height=\"{height}\" fill=\"#ffffff\"/>\n{}</svg>\n",
            self.body
        )
    }
}
