"""The report as a PDF, set by Typst. The document reaches it as JSON, so no name is ever read as markup."""

import json
import shutil
import unicodedata
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import typst

from controller.report.document import Document, Picture, Span, paragraph
from planner.core.errors import InputError
from planner.core.text import Warn, beside
from planner.core.wording import some_of
from planner.model.site import Site
from planner.picture.fonts import FAMILIES, bundled_fonts, characters_of

TEMPLATE = Path(__file__).parent / "templates" / "report.typ"
PAPERS = {"a4": "a4", "letter": "us-letter"}
NEEDS_NO_GLYPH = ("Cf", "Zs")  # joiners, marks of direction, and spaces


def pdf_of(document: Document, site: Site, warn: Warn) -> bytes:
    """A character that no font here has is drawn as a box, and named in a warning and a note."""
    with TemporaryDirectory(prefix="meshproof-") as scratch:
        root = Path(scratch)
        further, lacking = _further_fonts(_characters_in(document), site)
        if lacking:
            codes = some_of([_described(character) for character in sorted(lacking)], 12)
            warn(
                f"No font on this computer has {codes}, so the PDF shows boxes there. Give `font` under "
                "[report] the path of a font file that has them."
            )
            note = f"No font was at hand for {codes}. They show as boxes, and can be copied as text."
            document = replace(document, blocks=[*document.blocks, paragraph(Span(note, "muted"))])

        (root / "fonts").mkdir()
        for number, path in enumerate(further):
            shutil.copyfile(path, root / "fonts" / f"{number}{path.suffix}")
        found = typst.Fonts(False, False, [root / "fonts"]).families()
        folders = [root / "fonts", *dict.fromkeys(path.parent for path in bundled_fonts())]

        content = {
            **asdict(document),
            "paper": PAPERS[site.settings.report.paper],
            "fonts": [*FAMILIES, *found],
        }
        (root / "report.json").write_text(json.dumps(content), encoding="utf-8")
        main = shutil.copyfile(TEMPLATE, root / TEMPLATE.name)
        return typst.compile(main, root=root, font_paths=typst.Fonts(False, False, folders))


def _characters_in(document: Document) -> set[str]:
    blocks = [block for block in document.blocks if not isinstance(block, Picture)]
    written = set(json.dumps(asdict(replace(document, blocks=blocks)), ensure_ascii=False))
    return {
        each
        for each in written
        if unicodedata.category(each) not in NEEDS_NO_GLYPH and "VARIATION" not in unicodedata.name(each, "")
    }


def _further_fonts(characters: set[str], site: Site) -> tuple[list[Path], set[str]]:
    """The fonts that are needed beyond our own, and the characters that even those lack."""
    own = _font_of(site)
    further = []
    for path in _candidates(own):
        if not characters:
            break
        if found := characters & characters_of(path):
            characters = characters - found
            further += [] if path in bundled_fonts() else [path]
    return further, characters


def _candidates(own: Path | None) -> Iterator[Path]:
    """The system's come last, so that a report looks the same on every computer if it can."""
    yield from bundled_fonts()
    if own:
        yield own
    system = typst.Fonts(True, False).fonts()
    for font in sorted(system, key=lambda font: (font.style != "normal", abs(font.weight - 400))):
        if font.path and "lastresort" not in font.family.lower().replace(
            " ", ""
        ):  # that one draws only boxes
            yield Path(font.path)


def _font_of(site: Site) -> Path | None:
    if site.settings.report.font is None:
        return None
    path = beside(site.folder, site.settings.report.font)
    if path.suffix.lower() not in (".ttf", ".otf", ".ttc", ".otc") or not characters_of(path):
        raise InputError(
            f"{path}: is missing, or is no TrueType or OpenType font; correct `font` under [report] in "
            f"{site.path}."
        )
    return path


def _described(character: str) -> str:
    return f"U+{ord(character):04X} {unicodedata.name(character, '').lower()}".strip()
