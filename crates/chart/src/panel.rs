//! One pair of axes and what is drawn between them.

use crate::axis::{Axis, Scale};
use crate::canvas::{Anchor, Canvas, Font, GREY, INK, Style};
use crate::text::{shorten, width, wrap};

const GRID: &str = "#ebebeb";
/// The label of a y axis has at most so many lines, so many pixels apart.
const LABEL_LINES: usize = 3;
const LABEL_SPACING: f64 = 14.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    /// Along y, or along x where y names categories.
    pub interval: Option<(f64, f64)>,
    pub hollow: bool,
}

impl Point {
    pub fn at(x: f64, y: f64) -> Self {
        Self { x, y, ..Self::default() }
    }
}

#[derive(Clone, Debug)]
pub struct Series {
    /// For the legend, which leaves out a series without one.
    pub label: String,
    pub style: Style,
    pub points: Vec<Point>,
    pub line: bool,
    pub markers: bool,
    /// Pixels by which it steps aside, so that its intervals do not hide another's.
    pub shift: f64,
}

#[derive(Clone, Debug)]
pub enum Mark {
    Series(Series),
    /// It has one more edge than heights.
    Histogram {
        label: String,
        style: Style,
        edges: Vec<f64>,
        heights: Vec<f64>,
    },
    /// A shaded band, from an x with its lower and upper y to the next.
    Band {
        style: Style,
        limits: Vec<(f64, (f64, f64))>,
    },
    /// A labelled line of texts below the x axis, each at its x, such as the numbers at risk.
    Footer {
        label: String,
        texts: Vec<(f64, String)>,
    },
    /// Lines of reference.
    Horizontal(f64),
    Vertical(f64),
}

#[derive(Clone, Debug, Default)]
pub struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub marks: Vec<Mark>,
}

/// Where a panel's values go on the canvas.
struct Area {
    scales: [Scale; 2],
    across: (f64, f64),
    /// The pixels of the y axis's lowest and highest values.
    up: (f64, f64),
}

impl Area {
    fn place(&self, x: f64, y: f64) -> (f64, f64) {
        (self.scales[0].place(x, self.across), self.scales[1].place(y, self.up))
    }
}

impl Panel {
    /// The values that the x axis, or else the y axis, must show.
    pub(crate) fn values(&self, of_x: bool) -> Vec<f64> {
        let mut values: Vec<f64> = Vec::new();
        for mark in &self.marks {
            match mark {
                Mark::Series(series) => {
                    for point in &series.points {
                        values.push(if of_x { point.x } else { point.y });
                        let interval = point.interval.filter(|_| of_x == self.y.categories);
                        values.extend(interval.into_iter().flat_map(<[f64; 2]>::from));
                    }
                }
                Mark::Histogram { edges, heights, .. } => values.extend(if of_x { edges } else { heights }),
                Mark::Band { limits, .. } if of_x => values.extend(limits.iter().map(|(x, _)| x)),
                Mark::Band { limits, .. } => values.extend(limits.iter().flat_map(|&(_, (low, high))| [low, high])),
                Mark::Footer { .. } => {}
                Mark::Horizontal(y) => values.extend((!of_x).then_some(y)),
                Mark::Vertical(x) => values.extend(of_x.then_some(x)),
            }
        }
        values
    }

    /// Draws it between two x's, below `top`. Returns where it ends.
    pub(crate) fn draw(&self, canvas: &mut Canvas, scales: [Scale; 2], (left, right): (f64, f64), top: f64) -> f64 {
        let rows = self.y.categories;
        let height = match self.y.ticks.len() as f64 {
            count if rows => count * if count > 8.0 { 17.0 } else { 27.0 },
            _ => (0.6 * (right - left)).clamp(150.0, 260.0),
        };
        let bottom = top + height;
        let y_ticks = self.y.ticks(&scales[1], height / 42.0);
        let widest = y_ticks.iter().map(|(_, label)| width(label, Font::TICK.size)).fold(22.0, f64::max);
        let room = widest.min(0.48 * (right - left));
        let y_label = label_lines(&self.y.label, height + 30.0);
        let start =
            left + room + 8.0 + if y_label.is_empty() { 0.0 } else { 5.0 + LABEL_SPACING * y_label.len() as f64 };
        let area = Area { scales, across: (start, right - 8.0), up: if rows { (top, bottom) } else { (bottom, top) } };
        for (value, label) in &y_ticks {
            let y = scales[1].place(*value, area.up);
            canvas.line(&[(start, y), (area.across.1, y)], GRID, 1.0, "");
            canvas.text((start - 6.0, y + 4.0), &shorten(label, Font::TICK.size, room), Font::TICK, Anchor::End);
        }
        for (place, line) in y_label.iter().enumerate() {
            let x = left + 11.0 + LABEL_SPACING * place as f64;
            canvas.text((x, 0.5 * (top + bottom)), line, Font::LABEL, Anchor::Upright);
        }
        let mut taken = f64::NEG_INFINITY;
        for (value, label) in self.x.ticks(&scales[0], ((right - start) / 58.0).min(7.0)) {
            let x = scales[0].place(value, area.across);
            let half = 0.5 * width(&label, Font::TICK.size);
            canvas.line(&[(x, bottom), (x, bottom + 4.0)], INK, 0.8, "");
            if x - half >= taken && x + half <= canvas.width {
                canvas.text((x, bottom + 16.0), &label, Font::TICK, Anchor::Middle);
                taken = x + half + 4.0;
            }
        }
        for mark in &self.marks {
            mark.draw(canvas, &area, rows);
        }
        canvas.line(&[(start, top), (start, bottom), (area.across.1, bottom)], INK, 0.8, "");
        let middle = 0.5 * (start + area.across.1);
        let below =
            canvas.paragraph((middle, bottom + 21.0), right - start, &self.x.label, Font::LABEL, Anchor::Middle);
        self.draw_footers(canvas, &area, (left, right), below)
    }

    /// Draws each footer between two x's, below `top`. Returns where they end.
    fn draw_footers(&self, canvas: &mut Canvas, area: &Area, (left, right): (f64, f64), mut top: f64) -> f64 {
        for mark in &self.marks {
            let Mark::Footer { label, texts } = mark else { continue };
            top = canvas.paragraph((left, top + 2.0), right - left, label, Font::NOTE, Anchor::Start) + 13.0;

            let mut taken = f64::NEG_INFINITY;
            for (value, text) in texts {
                let x = area.scales[0].place(*value, area.across);
                let half = 0.5 * width(text, Font::TICK.size);
                if x - half >= taken && x + half <= canvas.width {
                    canvas.text((x, top - 2.0), text, Font::TICK, Anchor::Middle);
                    taken = x + half + 4.0;
                }
            }
        }
        top
    }
}

/// An axis's label in lines no longer than `room`. Its last line keeps the end, where the unit is.
fn label_lines(label: &str, room: f64) -> Vec<String> {
    let mut lines = wrap(label, Font::LABEL.size, room);
    if lines.len() > LABEL_LINES {
        let last = lines.split_off(LABEL_LINES - 1).join(" ");
        lines.push(shorten(&last, Font::LABEL.size, room));
    }
    lines
}

impl Mark {
    fn draw(&self, canvas: &mut Canvas, area: &Area, rows: bool) {
        let (low, high) = (f64::NEG_INFINITY, f64::INFINITY);
        match self {
            Self::Horizontal(y) => canvas.line(&[area.place(low, *y), area.place(high, *y)], GREY, 0.8, "3 3"),
            Self::Vertical(x) => canvas.line(&[area.place(*x, low), area.place(*x, high)], GREY, 0.8, "3 3"),
            Self::Histogram { style, edges, heights, .. } => {
                let mut outline = vec![area.place(edges[0], 0.0)];
                for (bin, &height) in edges.windows(2).zip(heights) {
                    outline.extend([area.place(bin[0], height), area.place(bin[1], height)]);
                }
                outline.push(area.place(edges[edges.len() - 1], 0.0));
                outline.dedup();
                canvas.polygon(&outline, style.colour(), 0.2);
                canvas.line(&outline, style.colour(), 1.2, style.dashes());
            }
            Self::Band { style, limits } => {
                let lower = limits.iter().map(|&(x, (low, _))| area.place(x, low));
                let upper = limits.iter().rev().map(|&(x, (_, high))| area.place(x, high));
                let mut outline: Vec<(f64, f64)> = lower.chain(upper).collect();
                outline.dedup();
                canvas.polygon(&outline, style.colour(), 0.12);
            }
            Self::Footer { .. } => {}
            Self::Series(series) => series.draw(canvas, area, rows),
        }
    }
}

impl Series {
    fn draw(&self, canvas: &mut Canvas, area: &Area, rows: bool) {
        let colour = self.style.colour();
        let scale = &area.scales[usize::from(!rows)];
        let own = |point: &Point| {
            if rows { point.x } else { point.y }
        };
        let place = |point: &Point, value: f64| {
            let (x, y) = if rows { area.place(value, point.y) } else { area.place(point.x, value) };
            if rows { (x, y + self.shift) } else { (x + self.shift, y) }
        };
        for run in self.points.split(|point| !scale.holds(own(point))).filter(|_| self.line) {
            let line: Vec<(f64, f64)> = run.iter().map(|point| place(point, own(point))).collect();
            canvas.line(&line, colour, 1.4, self.style.dashes());
        }
        for point in &self.points {
            if let Some((low, high)) = point.interval {
                canvas.line(&[place(point, low), place(point, high)], colour, 1.2, "");
                for (end, other) in [(low, high), (high, low)].into_iter().filter(|(end, _)| !scale.holds(*end)) {
                    canvas.head(place(point, other), place(point, end), colour);
                }
            }
            if self.markers && scale.holds(own(point)) {
                canvas.marker(place(point, own(point)), self.style, point.hollow);
            }
        }
    }
}
