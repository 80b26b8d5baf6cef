"""Opens report.docx in LibreOffice, and checks that it shows what report.html does, within the page's margins."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring, parse

ROOT = Path(__file__).resolve().parent.parent
# A weighting, a balancing and a time-to-event study.
STUDIES = ["wages", "trial", "time-to-event"]
# A title that is markup in Word's XML, and a label in a script that longmed's own font lacks.
TITLE = '</w:t> & "SEQ Table" {width}'
LABEL = "ضغط الدم"
# The right margin of an A4 page, in points.
RIGHT_EDGE = 539.5


def output(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    assert "glyph-missing" not in done.stderr, done.stderr
    return done.stdout


def analyse(programs: Path, name: str, scratch: Path) -> None:
    """Leaves NAME.html and NAME.docx in the scratch folder."""
    folder = ROOT / "pipelines" / name
    study = (folder / "study.toml").read_text().replace('path = "', f'path = "{folder}/')
    if name == "trial":
        study = study.replace('t = "Month"', f't = "{LABEL}"') + f"\n[report]\ntitle = '{TITLE}'\n"
    (scratch / "study.toml").write_text(study)

    output(programs / "longmed", "run", scratch / "study.toml", "--out", scratch / name, "--docx")
    for extension in ("html", "docx"):
        (scratch / name / f"report.{extension}").rename(scratch / f"{name}.{extension}")


def convert(scratch: Path, extension: str) -> None:
    profile = f"-env:UserInstallation={(scratch / 'profile').as_uri()}"
    output("soffice", profile, "--headless", "--convert-to", extension, "--outdir", scratch, *scratch.glob("*.docx"))


def body_of(html: str) -> Element:
    body = html[html.index("<body") : html.index("</html>")]
    return fromstring(body.replace("<br>", "<br/>").replace("&nbsp;", " ").replace(" open>", ">"))


def pieces(element: Element) -> Iterator[str]:
    """The text in an element, without the pictures and the page's links to its sections."""
    yield element.text or ""
    for child in element:
        if child.tag.rpartition("}")[2] not in ("svg", "frame", "nav"):
            yield from pieces(child)
        yield child.tail or ""


def letters(element: Element) -> str:
    return "".join("".join(pieces(element)).split())


def rows(element: Element, tag: str) -> list[list[str]]:
    return [[letters(cell) for cell in row if letters(cell)] for row in element.iterfind(f".//{tag}")]


def check_content(page: Element, document: Element) -> None:
    assert rows(page, "tr"), "the page has no tables"
    assert rows(document, "{*}table-row") == rows(page, "tr"), "the tables differ"

    # The document numbers any table that the page does not.
    on_page = re.sub(r"Table[A-Z]?\d+\.", "", letters(page))
    in_document = re.sub(r"Table[A-Z]?\d+\.", "", letters(document))
    assert in_document == on_page, "the text differs"

    numbers = document.findall(".//{*}sequence")
    captions = page.findall(".//figcaption") + page.findall(".//caption")
    assert 0 < len(numbers) == len(captions), "a number is no field"


def check_pages(page: Element, pdf: Path) -> int:
    """Returns the number of pages."""
    pages = fromstring(output("pdftotext", "-bbox", pdf, "-")).findall(".//{*}page")
    for number, words in enumerate(pages, start=1):
        lowest = max(words, key=lambda word: float(word.attrib["yMax"]))
        assert lowest.text == str(number) and len(words) > 1, f"page {number} is empty or has no number"
        assert all(float(word.attrib["xMax"]) < RIGHT_EDGE for word in words), f"page {number} runs into its margin"

    # LibreOffice counts the captions itself, and must arrive at the page's numbers.
    printed = "".join(output("pdftotext", "-raw", pdf, "-").split())
    for caption in page.iterfind(".//figcaption"):
        assert letters(caption)[:16] in printed, f"no caption reads {letters(caption)}"

    images = output("pdfimages", "-list", pdf).splitlines()[2:]
    assert 0 < len(images) == len(page.findall(".//div[@class='wide']")), "a figure is missing"
    return len(pages)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for name in STUDIES:
            analyse(Path(sys.argv[1]).resolve(), name, scratch)
        convert(scratch, "fodt")
        convert(scratch, "pdf")

        for name in STUDIES:
            page = body_of((scratch / f"{name}.html").read_text())
            check_content(page, parse(scratch / f"{name}.fodt").findall("{*}body/{*}text")[0])
            print(f"{name}: {check_pages(page, scratch / f'{name}.pdf')} pages")

        assert output("pdftotext", scratch / "trial.pdf", "-").startswith(TITLE)
    print("check-word: passed")


if __name__ == "__main__":
    main()
