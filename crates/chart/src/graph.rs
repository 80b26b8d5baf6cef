//! Draws a directed graph whose arrows bend around the nodes in their way.

use crate::canvas::{Anchor, Canvas, Font, INK};

const RADIUS: f64 = 16.0;

#[derive(Clone, Debug)]
pub struct Node {
    /// One or two letters.
    pub symbol: String,
    pub at: (f64, f64),
}

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    /// Places among the nodes.
    pub from: usize,
    pub to: usize,
    pub colour: &'static str,
    pub width: f64,
}

fn distance(left: (f64, f64), right: (f64, f64)) -> f64 {
    (left.0 - right.0).hypot(left.1 - right.1)
}

/// The control point of the straightest curve that clears the other nodes.
fn control(nodes: &[Node], edge: &Edge) -> (f64, f64) {
    let (from, to) = (nodes[edge.from].at, nodes[edge.to].at);
    let bent = |bend: f64| {
        let share = bend / distance(from, to);
        (0.5 * (from.0 + to.0) + share * (to.1 - from.1), 0.5 * (from.1 + to.1) - share * (to.0 - from.0))
    };
    let clear = |control: &(f64, f64)| {
        (1..40).map(|step| f64::from(step) / 40.0).all(|s| {
            let mix = |a: f64, b: f64, c: f64| (1.0 - s) * (1.0 - s) * a + 2.0 * s * (1.0 - s) * b + s * s * c;
            let point = (mix(from.0, control.0, to.0), mix(from.1, control.1, to.1));
            nodes.iter().all(|node| node.at == from || node.at == to || distance(node.at, point) > RADIUS + 8.0)
        })
    };
    (0..14).flat_map(|step| [12.0, -12.0].map(|unit| bent(unit * f64::from(step)))).find(clear).unwrap_or(bent(0.0))
}

/// Later edges lie over earlier ones.
pub fn draw_graph(canvas: &mut Canvas, nodes: &[Node], edges: &[Edge]) {
    for edge in edges {
        let control = control(nodes, edge);
        let rim = |node: usize| {
            let centre = nodes[node].at;
            let share = (RADIUS + 2.0) / distance(centre, control);
            (centre.0 + share * (control.0 - centre.0), centre.1 + share * (control.1 - centre.1))
        };
        canvas.arrow([rim(edge.from), control, rim(edge.to)], edge.colour, edge.width);
    }
    for node in nodes {
        canvas.circle(node.at, RADIUS, "#ffffff", INK);
        canvas.text((node.at.0, node.at.1 + 5.0), &node.symbol, Font { size: 14.0, ..Font::LABEL }, Anchor::Middle);
    }
}
