//! Draws plots and diagrams as plain SVG: no styles, ids or scripts, so that a page and an editor show the same.

mod axis;
mod canvas;
mod figure;
mod graph;
mod panel;
#[cfg(test)]
mod tests;
mod text;

pub use axis::Axis;
pub use canvas::{Anchor, Canvas, Font, GREY, INK, PALE, Style};
pub use figure::Figure;
pub use graph::{Edge, Node, draw_graph};
pub use panel::{Mark, Panel, Point, Series};
pub use text::{escape, wrap};
