import io
from datetime import UTC, datetime

import numpy as np
import pytest
import uharfbuzz as hb
from pypdf import PdfReader

import holterline
from analysis.report import fonts
from analysis.report.document import WIDTH, Document
from analysis.report.strips import Strip, draw_strip
from analysis.report.typesetting import Pdf, Typesetter, isolated
from analysis.simulator import parse_script, simulate

MM_PER_PT = 25.4 / 72


def document(name="Name"):
    return Document("Test", name, datetime(2025, 1, 1, tzinfo=UTC))


def first_page(pdf):
    return PdfReader(io.BytesIO(pdf)).pages[0]


@pytest.fixture
def no_system_fonts(monkeypatch):
    monkeypatch.setattr(fonts, "system_fonts", list)
    fonts.font_for.cache_clear()
    yield
    fonts.font_for.cache_clear()


@pytest.fixture
def typesetter():
    pdf = Pdf()
    pdf.add_page()
    typesetter = Typesetter(pdf)
    yield typesetter
    typesetter.close()


@pytest.mark.parametrize(
    "name",
    ["مُحَمَّد عبد الله", "שָׂרָה", "क्षत्रिय", "น้ำใจ", "ខ្មែរ", "ශ්\u200dරී", "山田やまだ", "김민준", "Nguyễn", "Жанна"],
)
def test_a_name_is_set_as_the_whole_font_would_shape_it(no_system_fonts, typesetter, name):
    font = hb.Font(hb.Face(hb.Blob.from_file_path(str(fonts.font_for(name[0])))))
    font.set_variations({"wght": 400})
    shaped = hb.Buffer()
    shaped.add_str(name)
    shaped.guess_segment_properties()
    hb.shape(font, shaped)
    assert all(glyph.codepoint for glyph in shaped.glyph_infos)
    (line,) = typesetter.lines(name, 10, WIDTH)
    expected_mm = sum(place.x_advance for place in shaped.glyph_positions) / font.face.upem * 10 * MM_PER_PT
    assert line.width_mm == pytest.approx(expected_mm, rel=0.005)
    assert not typesetter.unprintable


def test_mixed_directions_are_ordered_and_wrapped_as_they_are_read(typesetter):
    def words(text, width_mm=WIDTH):
        return [
            [run.text.strip() for run, _ in line.runs if run.text.strip()]
            for line in typesetter.lines(text, 10, width_mm)
        ]

    assert words("שרה AF כהן") == [["כהן", "AF", "שרה"]]
    assert words("שרה AF כהן", 14) == [["AF", "שרה"], ["כהן"]]
    assert words(f"By {isolated('שרה')} 20 Dec") == [["By", "שרה", "20 Dec"]]


def test_a_character_that_no_font_has_is_named_not_boxed(no_system_fonts):
    text = first_page(document("A\u13a0").finish()).extract_text()
    assert "A[U+13A0]" in text
    assert "No installed font" in text


def test_system_fonts_fill_in_for_the_packaged_ones(no_system_fonts, monkeypatch):
    thai = fonts.font_for("ก")
    fonts.font_for.cache_clear()
    monkeypatch.setattr(fonts, "_packaged", lambda: [fonts.MAIN])
    assert fonts.font_for("ข") is None
    monkeypatch.setattr(fonts, "system_fonts", lambda: [thai])
    assert fonts.font_for("ก") == thai


def test_a_strip_is_to_scale_and_broken_at_its_gap():
    signal_mv = np.zeros(1750)
    signal_mv[250:500], signal_mv[1001:1250] = 1.5, np.nan
    page = document()
    draw_strip(page, Strip("Title", "", signal_mv, 250))
    paths = []
    for operands, operator in first_page(page.finish()).get_contents().operations:
        if operator == b"m":
            paths.append([])
        if operator in (b"m", b"l"):
            paths[-1].append([float(value) * MM_PER_PT for value in operands])
    pulse, before, after = (np.array(path) for path in paths if len(path) > 2)
    assert np.ptp(pulse[:, 1]) == pytest.approx(10, abs=0.01)
    assert np.ptp(before, axis=0) == pytest.approx([100, 15], abs=0.01)
    assert after[0, 0] - before[-1, 0] == pytest.approx(25, abs=0.01)


def test_long_text_flows_over_pages_and_none_is_lost():
    page = document()
    page.paragraph("word " * 2000 + "x" * 500 + " end")
    pages = PdfReader(io.BytesIO(page.finish())).pages
    text = "".join(each.extract_text() for each in pages)
    assert (text.count("word"), text.count("x"), "end" in text) == (2000, 500, True)
    assert f"Page 1 of {len(pages)}" in pages[0].extract_text()


def test_the_command_reports_a_file_in_the_patients_zone(tmp_path, capsys):
    file = tmp_path / "walk.csv"
    np.savetxt(file, simulate(parse_script("sinus:20,pause:3.5,sinus:20")).signal_mv, "%.3f")
    options = ["--fs", "250", "--unit", "mV", "--out", str(tmp_path / "out"), "--time-zone", "Europe/Berlin"]
    assert holterline.main(["report", str(file), *options]) == 1
    assert "needs --start" in capsys.readouterr().err
    assert holterline.main(["report", str(file), *options, "--start", "2025-03-30T01:59:45"]) == 0
    text = " ".join(first_page((tmp_path / "out" / "walk.pdf").read_bytes()).extract_text().split())
    assert "01:59 CET to 30 Mar 2025, 03:00 CEST" in text
    assert "Pauses 1 longest" in text
    assert "DRAFT, NOT SIGNED" in text
