use crate::text::{shorten, width};
use crate::*;

fn labels(axis: &Axis, low: f64, high: f64) -> Vec<String> {
    axis.ticks(&axis.scale([low, high].into_iter()), 5.0).into_iter().map(|(_, label)| label).collect()
}

#[test]
fn markup_and_forbidden_characters_do_not_pass() {
    assert_eq!(escape("<a href=\"x\">&\u{0}\u{1b}\u{ffff}\u{202e}é"), "&lt;a href=&quot;x&quot;&gt;&amp;é");
}

#[test]
fn ticks_are_round_numbers() {
    assert_eq!(labels(&Axis::linear(""), -0.1, 0.3), ["−0.1", "0.0", "0.1", "0.2", "0.3"]);
    assert_eq!(labels(&Axis::log(""), 0.01, 100.0), ["0.01", "0.1", "1", "10", "100"]);
    assert_eq!(labels(&Axis::log(""), 0.5, 10.0), ["0.5", "1", "2", "5", "10"]);
}

#[test]
fn every_range_gets_distinct_ticks_inside_it() {
    for (power, span, log) in (-30..30).flat_map(|p| (0..40).flat_map(move |s| [(p, s, false), (p, s, true)])) {
        let low: f64 = 1.37 * 10f64.powi(power);
        let (axis, high) = (Axis { log, ..Axis::default() }, low * (1.0 + 1e-4 * (1.7f64.powi(span) - 1.0)));
        let scale = axis.scale([low, high].into_iter());
        let ticks = axis.ticks(&scale, 5.0);
        assert!((2..=10).contains(&ticks.len()), "{low} {high} {ticks:?}");
        assert!(ticks.windows(2).all(|pair| pair[0].1 != pair[1].1), "{ticks:?}");
        for (value, label) in ticks {
            let read: f64 = label.replace('−', "-").parse().unwrap();
            assert!(scale.holds(value) && (read - value).abs() <= 1e-9 * high, "{label} for {value}");
        }
    }
}

#[test]
fn text_keeps_to_its_room() {
    let long: String = format!("{} = never", "smoking_".repeat(20));
    let short: String = shorten(&long, 12.0, 150.0);
    assert!(width(&short, 12.0) <= 150.0 && short.starts_with("smoking") && short.ends_with("= never"));
    assert!(wrap(&long, 12.0, 80.0).iter().all(|line| width(line, 12.0) <= 80.0));
}

#[test]
fn a_point_is_drawn_where_the_ticks_say() {
    let points: Vec<Point> = vec![Point::at(0.0, 1.0), Point::at(1.0, 10.0), Point::at(2.0, 100.0)];
    let series = Series { label: String::new(), style: Style(0), points, line: false, markers: true, shift: 0.0 };
    let panel = Panel { y: Axis::log(""), marks: vec![Mark::Series(series)], ..Panel::default() };
    let svg: String = Figure { panels: vec![panel], ..Figure::default() }.svg(600.0);
    let attribute = |line: &str, name: &str| -> f64 {
        line.split(&format!(" {name}=\"")).nth(1).unwrap().split('"').next().unwrap().parse().unwrap()
    };
    let circles: Vec<&str> = svg.lines().filter(|line| line.starts_with("<circle")).collect();
    assert_eq!(circles.len(), 3);
    for (circle, label) in circles.into_iter().zip(["1", "10", "100"]) {
        let tick: &str = svg.lines().find(|line| line.ends_with(&format!("\"end\">{label}</text>"))).unwrap();
        assert!((attribute(circle, "cy") + 4.0 - attribute(tick, "y")).abs() < 0.11);
    }
}
