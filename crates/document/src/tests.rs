//! Converts small pages and figures, and reads the files back.

use crate::markup::{Element, parse};
use crate::{check_glyphs, codes, docx, is_own, png};
use std::io::{Cursor, Read};

fn svg(height: u32, shapes: &str) -> String {
    format!(r#"<svg width="96" height="{height}"><title>A &amp; {{width}}</title>{shapes}</svg>"#)
}

fn converted(body: &str) -> Vec<u8> {
    docx(&format!("<!DOCTYPE html><html><head><meta charset=\"utf-8\"></head><body>{body}</body></html>")).unwrap()
}

fn part(document: &[u8], name: &str) -> String {
    let mut text = String::new();
    zip::ZipArchive::new(Cursor::new(document)).unwrap().by_name(name).unwrap().read_to_string(&mut text).unwrap();
    text
}

fn body_xml(body: &str) -> String {
    part(&converted(body), "word/document.xml")
}

/// The `w:val` of the first element of this name, or "" if it has none.
fn value<'a>(element: &'a Element<'_>, name: &str) -> Option<&'a str> {
    element.find(name).map(|found| found.attribute("w:val").unwrap_or_default())
}

fn shown(element: &Element<'_>) -> String {
    let text_of = |part: &Element<'_>| match part.name.as_str() {
        "w:t" => part.text(),
        "w:br" => "\n".to_owned(),
        "w:tab" => "\t".to_owned(),
        _ => shown(part),
    };
    element.elements().map(text_of).collect()
}

/// Each paragraph as "Style: text".
fn paragraphs(xml: &str) -> Vec<String> {
    let described = |it: &&Element<'_>| format!("{}: {}", value(it, "w:pStyle").unwrap(), shown(it));
    parse(xml).unwrap().find_all("w:p").iter().map(described).collect()
}

fn instructions(xml: &str) -> Vec<String> {
    parse(xml).unwrap().find_all("w:instrText").iter().map(|it| it.text().trim().to_owned()).collect()
}

#[test]
fn each_block_gets_a_style_that_the_document_defines() {
    let document = converted(
        "<h1>Title</h1><nav><a href=\"#a\">Skipped</a></nav>\n<section><h2>One</h2><h3>Two</h3>\n\
         <p>\n A <em> b </em>\n c<br> d&nbsp; </p><p class=\"warning\">W</p><p class=\"critical\">C</p>\
         <details open><summary>More</summary><p class=\"note\">N</p></details>\
         <dl><dt>Seed</dt><dd>1</dd></dl><pre>\n a  b\n\n\tc\n</pre></section>",
    );
    let found = paragraphs(&part(&document, "word/document.xml"));
    let wanted = [
        "Title: Title",
        "Heading1: One",
        "Heading2: Two",
        "BodyText: A b c\nd\u{a0}",
        "Warning: W",
        "Critical: C",
        "Subheading: More",
        "Note: N",
        "Term: Seed",
        "Definition: 1",
        "Preformatted:  a  b\n\n\tc",
    ];
    assert_eq!(found, wanted);

    let styles = part(&document, "word/styles.xml");
    for paragraph in found {
        assert!(styles.contains(&format!("w:styleId=\"{}\"", paragraph.split(':').next().unwrap())), "{paragraph}");
    }
}

#[test]
fn emphasis_nests() {
    let xml = body_xml("<p><strong>a<code>b</code></strong><sub>c</sub><sup>d</sup></p>");
    let tree = parse(&xml).unwrap();
    let runs = tree.find_all("w:r");

    assert_eq!(value(runs[0], "w:rStyle"), Some("Strong"));
    assert_eq!((value(runs[1], "w:rStyle"), value(runs[1], "w:b")), (Some("Code"), Some("")));
    assert_eq!(value(runs[2], "w:vertAlign"), Some("subscript"));
    assert_eq!(value(runs[3], "w:vertAlign"), Some("superscript"));
}

#[test]
fn each_list_is_numbered_on_its_own() {
    let xml = body_xml("<ol><li>a<ul><li>b</li></ul></li><li><p>c</p><p>d</p></li></ol><ol><li>e</li></ol>");
    let tree = parse(&xml).unwrap();
    let places: Vec<_> = tree.find_all("w:p").iter().map(|it| value(it, "w:numId").zip(value(it, "w:ilvl"))).collect();

    assert_eq!(places, [Some(("1", "0")), Some(("2", "1")), Some(("1", "0")), None, Some(("3", "0"))]);
}

#[test]
fn captions_keep_the_numbers_of_the_page_as_fields() {
    let table = |caption: &str| format!("<table><caption>{caption}</caption><tr><td>1</td></tr></table>");
    let drawing = svg(96, "");
    let xml = body_xml(&format!(
        "<p>See <a href=\"#f\">Figure 1</a>.</p>\
         <figure><div><table><tr><td>1</td></tr></table></div><figcaption>First</figcaption></figure>{}\
         <figure id=\"f\"><div class=\"wide\">{drawing}</div><div class=\"narrow\">{drawing}</div>\
         <figcaption><strong>Figure 1.</strong> Drawn</figcaption></figure><div class=\"appendix\">{}{}</div>",
        table("<strong>Table 2.</strong> Second"),
        table("Table A3. Third"),
        table("Tables"),
    ));

    let captions: Vec<String> = paragraphs(&xml).into_iter().filter(|it| it.contains("Caption")).collect();
    let wanted = [
        "TableCaption: Table 1. First",
        "TableCaption: Table 2. Second",
        "Caption: Figure 1. Drawn",
        "TableCaption: Table A3. Third",
        "TableCaption: Table A4. Tables",
    ];
    assert_eq!(captions, wanted);

    let counts = ["Table", "Table", "Figure", r"TableA \r 3", "TableA"].map(|count| format!(r"SEQ {count} \* ARABIC"));
    assert_eq!(instructions(&xml)[0], r"REF _Ref0 \h \* MERGEFORMAT");
    assert_eq!(instructions(&xml)[1..], counts);

    let tree = parse(&xml).unwrap();
    let having = |name: &str| -> Vec<String> {
        tree.find_all("w:p").into_iter().filter(|it| it.find(name).is_some()).map(shown).collect()
    };
    assert_eq!(having("w:bookmarkStart"), ["Figure 1. Drawn"]);
    assert_eq!(having("w:pageBreakBefore"), ["Table A3. Third"]);

    // One inch is 914,400 of Word's units.
    assert_eq!(tree.find_all("wp:extent").iter().map(|it| it.attribute("cx")).collect::<Vec<_>>(), [Some("914400")]);
    assert_eq!(tree.find("wp:docPr").unwrap().attribute("descr"), Some("A & {width}"));
}

#[test]
fn spans_fill_the_grid_and_header_rows_repeat() {
    let xml = body_xml(
        "<table><thead><tr><th rowspan=\"2\">a</th><th colspan=\"2\">b</th></tr><tr><th>c</th><th>d</th></tr></thead>\
         <tbody><tr><th>e</th><td colspan=\"2\" rowspan=\"2\">f</td></tr><tr><th>g</th></tr><tr><td></td></tr></tbody></table>",
    );
    let tree = parse(&xml).unwrap();
    let cell = |it: &&Element<'_>| {
        let merge = value(it, "w:vMerge").map_or("", |merge| if merge == "restart" { "v" } else { "^" });
        format!("{}{}{merge}", shown(it), value(it, "w:gridSpan").unwrap_or_default())
    };
    let rows = tree.find_all("w:tr");

    let grid: Vec<String> =
        rows.iter().map(|row| row.find_all("w:tc").iter().map(cell).collect::<Vec<_>>().join("|")).collect();
    assert_eq!(grid, ["av|b2", "^|c|d", "e|f2v", "g|2^", "||"]);

    let repeats: Vec<bool> = rows.iter().map(|row| row.find("w:tblHeader").is_some()).collect();
    assert_eq!(repeats, [true, true, false, false, false]);
}

#[test]
fn a_wide_table_wraps_its_names_before_its_numbers() {
    let widths = |name: &str, number: &str| -> Vec<usize> {
        let xml =
            body_xml(&format!("<table><tr><th>{name}</th>{}</tr></table>", format!("<td>{number}</td>").repeat(3)));
        parse(&xml)
            .unwrap()
            .find_all("w:gridCol")
            .iter()
            .map(|it| it.attribute("w:w").unwrap().parse().unwrap())
            .collect()
    };
    let roomy = widths("a", "0.123 (0.100, 0.200)");
    let tight = widths(&"word ".repeat(50), "0.123 (0.100, 0.200)");
    let overfull = widths(&"w".repeat(500), &"1".repeat(100));

    assert_eq!(roomy[1..], tight[1..]);
    for widths in [tight, overfull] {
        assert!((9630..=9638).contains(&widths.iter().sum::<usize>()), "{widths:?}");
    }
}

#[test]
fn text_stays_text_and_the_bytes_repeat() {
    let page = "<h1>&lt;/w:t&gt;&lt;!-- content --&gt; &amp;amp; \"'\u{1}\u{b}\u{ffff}日本 😀</h1>";
    let wanted = "</w:t><!-- content --> &amp; \"'日本 😀";
    let document = converted(page);

    assert_eq!(paragraphs(&part(&document, "word/document.xml")), [format!("Title: {wanted}")]);
    assert_eq!(parse(&part(&document, "docProps/core.xml")).unwrap().find("dc:title").unwrap().text(), wanted);
    assert_eq!(document, converted(page));
}

#[test]
fn markup_that_is_not_known_is_a_defect() {
    let pages = [
        ("<video></video>", "<video>"),
        ("<p><img src=\"a\"></p>", "<img>"),
        ("<table><tr><p>a</p></tr></table>", "<p>"),
        ("<p><em>a</p>", "</p>"),
        ("<p>&hellip;</p>", "hellip"),
    ];
    let figures = [("<text><tspan>a</tspan></text>", "<tspan>"), (r#"<text x="left">a</text>"#, "left")];

    let of_pages = pages.map(|(body, culprit)| (docx(&format!("<body>{body}</body>")), culprit));
    let of_figures = figures.map(|(shapes, culprit)| (png(&svg(96, shapes)), culprit));
    for (result, culprit) in of_pages.into_iter().chain(of_figures) {
        let fault = result.unwrap_err();
        assert!(fault.code() == codes::CONVERSION && fault.message.contains(culprit), "{fault}");
    }
}

#[test]
fn own_files_are_told_from_others() {
    assert!(is_own(&converted("<p>a</p>")) && is_own(&png(&svg(9, "")).unwrap()));
    assert!(!is_own(b"") && !is_own(b"PK\x03\x04"));
}

/// A PNG file that is 300 dots wide.
struct Image(Vec<u8>);

impl Image {
    fn of(svg: &str) -> Self {
        let mut file = png::Decoder::new(Cursor::new(png(svg).unwrap())).read_info().unwrap();
        let mut rows = vec![0; file.output_buffer_size().unwrap()];
        file.next_frame(&mut rows).unwrap();
        Self(rows)
    }

    /// The colour at a point, in the figure's pixels.
    fn at(&self, x: f64, y: f64) -> &[u8] {
        let dots = |pixels: f64| (pixels * 300.0 / 96.0) as usize;
        &self.0[3 * (300 * dots(y) + dots(x))..][..3]
    }

    /// The left, top, right and bottom of what is dark, in whole pixels.
    fn inked(&self) -> [usize; 4] {
        let points = (0..96).flat_map(|x| (0..96).map(move |y| (x, y)));
        let dark = points.filter(|&(x, y)| self.at(x as f64 + 0.5, y as f64 + 0.5)[0] < 128);
        dark.fold([96, 96, 0, 0], |[left, top, right, bottom], (x, y)| {
            [left.min(x), top.min(y), right.max(x + 1), bottom.max(y + 1)]
        })
    }
}

#[test]
fn a_png_states_its_size_and_300_dots_per_inch() {
    let file = png(&svg(48, "")).unwrap();

    assert_eq!(file[12..26], *b"IHDR\0\0\x01\x2c\0\0\0\x96\x08\x02");
    // 11,811 dots to the metre, with the checksum that any such file has.
    assert_eq!(file[37..54], *b"pHYs\0\0\x2e\x23\0\0\x2e\x23\x01\x78\xa5\x3f\x76");
}

#[test]
fn shapes_are_painted_where_they_stand_in_every_band() {
    let image = Image::of(&svg(
        800,
        r##"<circle cx="20" cy="20" r="10" fill="#0072b2" stroke="#000000" stroke-width="2"/>
            <path d="M50,10h20v700h-20Z" fill="#000000" fill-opacity="0.2"/>
            <path d="M0,790 96,790" fill="none" stroke="#d55e00" stroke-width="2" stroke-dasharray="6 3"/>"##,
    ));

    assert_eq!([image.at(20.0, 20.0), image.at(30.0, 20.0), image.at(33.0, 20.0)], [[0, 0x72, 0xb2], [0; 3], [255; 3]]);
    assert!((11..710).all(|y| image.at(60.0, f64::from(y)) == [204; 3]));
    assert_eq!([image.at(3.0, 790.0), image.at(7.5, 790.0)], [[0xd5, 0x5e, 0], [255; 3]]);
}

#[test]
fn a_figure_loads_no_other_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("black.svg");
    let black = svg(96, r#"<rect width="96" height="96"/>"#);
    std::fs::write(&path, &black).unwrap();
    let linking = svg(96, &format!(r#"<image width="96" height="96" href="{}"/>"#, path.display()));

    assert_eq!(Image::of(&black).at(48.0, 48.0), [0; 3]);
    assert_eq!(png(&linking).unwrap(), png(&svg(96, "")).unwrap());
}

#[test]
fn text_is_anchored_and_turned() {
    let inked =
        |more: &str| Image::of(&svg(96, &format!(r#"<text x="48" y="48" font-size="58" {more}>H</text>"#))).inked();

    // In ems, Arial's H advances by 0.722, and has ink from 0.08 to 0.64. Arimo's is 0.688 high.
    assert_eq!(inked(""), [53, 8, 85, 48]);
    assert_eq!(inked(r#"text-anchor="end""#), [11, 8, 43, 48]);
    assert_eq!(inked(r#"text-anchor="middle" transform="rotate(-90 48 48)""#), [8, 32, 48, 64]);
}

#[test]
fn a_character_that_no_font_has_is_a_warning() {
    let checked = |text: &str| check_glyphs([svg(96, &format!("<text>{text}</text>")).as_str()]).unwrap();
    assert!(checked("Größe, µg/m³ − χ² ≥ … Возраст, Tuổi").is_none());

    // Unicode will never assign this code point.
    let warning = checked("a\u{fdd5}").unwrap();
    assert!(warning.code == codes::GLYPH_MISSING && warning.message.contains("U+FDD5"), "{}", warning.message);

    let [left, _, right, _] = Image::of(&svg(96, "<text y=\"70\" font-size=\"58\">\u{fdd5}</text>")).inked();
    assert!(left < right, "no box is drawn");
}
