import re
import shutil
import subprocess
import unicodedata
from dataclasses import replace
from unittest import mock

import pytest
from bs4 import BeautifulSoup
from fontTools.ttLib import TTFont

from controller.report import pdf
from controller.report.page import html_of, report_of
from controller.verification import verify
from planner.core.errors import InputError
from planner.picture.fonts import bundled_fonts
from planner.settings.paperwork import ReportSettings
from tests.controller.evidence_maker import Field, lattice
from tests.support import program

NAMES = [
    "北京大学 東京 서울",
    "شركة الحراسة المتحدة",
    "חברת אבטחה",
    "सुरक्षा प्राइवेट लिमिटेड",
    "บริษัท รักษาความปลอดภัย จำกัด",
    "Ωμέγα Жук Łódź Việt",
    '#panic("x") *a* _b_ `c` $d$ <e> @f \\ -- // & {{ 1 }}',
]
NO_FONT_HAS = "\U000f1234"  # for private use


@pytest.fixture(scope="module")
def field():
    knobs = {"blocked_deg": {"n1": (180, 90)}, "late_s": {"n2": 8}, "unsynced": {"n4": True}}
    return Field(*lattice(3, 2, scheduled=True), **knobs).deploy()


@pytest.fixture(scope="module")
def document(field):
    return report_of(field.verify()).document


def with_report(site, **keys):
    return replace(site, settings=site.settings.model_copy(update={"report": ReportSettings(**keys)}))


def pages_of(content, folder):
    """As Poppler reads them, without its marks of direction."""
    (folder / "report.pdf").write_bytes(content)
    command = [program("pdftotext"), "-raw", folder / "report.pdf", "-"]
    text = subprocess.run(command, capture_output=True, check=True).stdout.decode()
    visible = "".join(each for each in text if unicodedata.category(each) != "Cf")
    return [" ".join(page.split()) for page in visible.split("\f")[:-1]]


def squeezed(text):
    return re.sub(r"\s", "", text)


def test_page_one_is_the_same_in_both_and_ends_with_the_signatures(field, document, tmp_path):
    first, *others = pages_of(pdf.pdf_of(document, field.site, pytest.fail), tmp_path)
    cover = BeautifulSoup(html_of(document), "html.parser").select_one(".cover")

    cells = [cell.get_text() for cell in cover.select("td, th, p, li, h1, dt")]
    assert len(cells) > 50
    assert [cell for cell in cells if squeezed(cell) not in squeezed(first)] == []
    assert first.count("Signature") == 2
    assert all("SIMULATED EVIDENCE" in page for page in (first, *others))


def test_names_in_any_script_stay_text(field, tmp_path):
    site = with_report(
        field.site, customer=NAMES[0], contractor=NAMES[1], address=NAMES[3], reference=NAMES[6]
    )
    evidence = field.evidence()
    noted = [replace(each, note=note) for each, note in zip(evidence.installations, NAMES, strict=True)]
    document = report_of(verify(site, field.plan, replace(evidence, installations=tuple(noted)))).document

    with mock.patch.object(pdf, "_candidates", lambda own: bundled_fonts()):  # as on a bare computer
        pages = pages_of(pdf.pdf_of(document, site, pytest.fail), tmp_path)
    page = BeautifulSoup(html_of(document), "html.parser").get_text()

    words = [word for name in NAMES for word in name.split()]
    assert [word for word in words if word not in squeezed("".join(pages[1:]))] == []
    assert all(word in pages[0] for name in (NAMES[0], NAMES[1], NAMES[3], NAMES[6]) for word in name.split())
    assert all(name in page for name in NAMES)


def test_a_character_with_no_font_is_reported_until_one_is_given(field, document, tmp_path):
    named = replace(document, cover=replace(document.cover, title=((NO_FONT_HAS, "name"),)), blocks=[])
    warnings = []
    pages = pages_of(pdf.pdf_of(named, field.site, warnings.append), tmp_path)
    assert ("U+F1234" in warnings[0], "U+F1234" in pages[-1]) == (True, True)

    font = TTFont(shutil.copy(bundled_fonts()[0].with_name("DejaVuSerif.ttf"), tmp_path))
    next(table for table in font["cmap"].tables if table.format == 12).cmap[ord(NO_FONT_HAS)] = "A"
    font.save(tmp_path / "own.ttf")
    pdf.pdf_of(named, with_report(field.site, font=str(tmp_path / "own.ttf")), pytest.fail)

    with pytest.raises(InputError, match="no TrueType or OpenType font"):
        pdf.pdf_of(named, with_report(field.site, font=__file__), pytest.fail)
