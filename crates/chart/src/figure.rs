//! Lays panels out in a grid, with their legends and a footnote.

use crate::axis::Scale;
use crate::canvas::{Anchor, Canvas, Font, Style};
use crate::panel::{Mark, Panel};
use crate::text::{shorten, width};

const MARGIN: f64 = 8.0;
const GUTTER: f64 = 14.0;
/// A drawing narrower than this has one column.
const TWO_COLUMNS: f64 = 560.0;

#[derive(Clone, Debug, Default)]
pub struct Figure {
    /// It is not drawn, since a journal sets its own caption.
    pub title: String,
    pub panels: Vec<Panel>,
    /// Whether all panels have the same ranges.
    pub shared: bool,
    pub note: String,
}

/// An entry of a legend.
#[derive(PartialEq)]
struct Key<'a> {
    label: &'a str,
    style: Style,
    line: bool,
    /// Whether its marker is hollow, if it has one.
    marker: Option<bool>,
}

fn keys(panel: &Panel) -> Vec<Key<'_>> {
    let keys = panel.marks.iter().filter_map(|mark| match mark {
        Mark::Series(series) => Some(Key {
            label: &series.label,
            style: series.style,
            line: series.line,
            marker: series.markers.then(|| series.points.iter().all(|point| point.hollow)),
        }),
        Mark::Histogram { label, style, .. } => Some(Key { label, style: *style, line: true, marker: None }),
        _ => None,
    });
    keys.filter(|key| !key.label.is_empty()).collect()
}

/// Draws keys in as many lines as they need. Returns where they end.
fn legend(canvas: &mut Canvas, keys: &[Key<'_>], (left, right): (f64, f64), mut bottom: f64) -> f64 {
    let mut x = f64::INFINITY;
    for key in keys {
        let label = shorten(key.label, Font::LABEL.size, right - left - 32.0);
        let length = 32.0 + width(&label, Font::LABEL.size);
        if x + length > right {
            (x, bottom) = (left, bottom + 17.0);
        }
        let y = bottom - 9.0;
        if key.line {
            canvas.line(&[(x, y), (x + 26.0, y)], key.style.colour(), 1.4, key.style.dashes());
        }
        if let Some(hollow) = key.marker {
            canvas.marker((x + if key.line { 13.0 } else { 22.0 }, y), key.style, hollow);
        }
        canvas.text((x + 32.0, y + 4.0), &label, Font::LABEL, Anchor::Start);
        x += length + 14.0;
    }
    bottom
}

impl Figure {
    fn scales(&self, panel: &Panel) -> [Scale; 2] {
        let panels: &[Panel] = if self.shared { &self.panels } else { std::slice::from_ref(panel) };
        [(&panel.x, true), (&panel.y, false)]
            .map(|(axis, of_x)| axis.scale(panels.iter().flat_map(|panel| panel.values(of_x))))
    }

    /// The drawing at a width in pixels. Its text has the same size at any width.
    pub fn svg(&self, width: f64) -> String {
        let mut canvas = Canvas::new(width);
        let columns: usize = if width < TWO_COLUMNS { 1 } else { self.panels.len().clamp(1, 2) };
        let each = (width - 2.0 * MARGIN + GUTTER) / columns as f64;
        let sides = |column: usize| (MARGIN + column as f64 * each, MARGIN + (column + 1) as f64 * each - GUTTER);
        let legends: Vec<Vec<Key<'_>>> = self.panels.iter().map(keys).collect();
        let common = legends.windows(2).all(|pair| pair[0] == pair[1]);
        let mut top = MARGIN;
        if let Some(keys) = legends.first().filter(|keys| common && !keys.is_empty()) {
            top = legend(&mut canvas, keys, (MARGIN, width - MARGIN), top) + 7.0;
        }
        for (panels, legends) in self.panels.chunks(columns).zip(legends.chunks(columns)) {
            let mut start = top;
            for (column, (panel, keys)) in panels.iter().zip(legends).enumerate() {
                let (left, right) = sides(column);
                let below = canvas.paragraph((left, top), right - left, &panel.title, Font::TITLE, Anchor::Start);
                start = start.max(if common { below } else { legend(&mut canvas, keys, (left, right), below + 2.0) });
            }
            for (column, panel) in panels.iter().enumerate() {
                top = top.max(panel.draw(&mut canvas, self.scales(panel), sides(column), start + 8.0) + 10.0);
            }
        }
        let bottom = canvas.paragraph((MARGIN, top - 2.0), width - 2.0 * MARGIN, &self.note, Font::NOTE, Anchor::Start);
        canvas.finish(bottom + 6.0, &self.title)
    }
}
