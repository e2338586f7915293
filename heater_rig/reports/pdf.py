"""A report on A4 pages, through ReportLab."""

import re
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any
from unicodedata import east_asian_width
from xml.sax.saxutils import escape

import matplotlib
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.pdfmetrics import getFont, registerFont, stringWidth
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import CondPageBreak, Image, KeepTogether, Paragraph, SimpleDocTemplate, Spacer
from reportlab.platypus import Table as Grid

from heater_rig.errors import InputError
from heater_rig.reports.content import SIMULATED, Content, Figure, Listing, Part, Signature
from heater_rig.reports.tables import Table

MARGIN = 17 * mm
WIDTH = A4[0] - 2 * MARGIN - 12
"""The width of the text, less the padding of ReportLab's frame."""
GAP = 9
"""The gap between a table's columns, in points."""
SHORT_ROWS = 15
SHORT_LETTERS = 900
"""A table within both stays on one page."""
MUTED = HexColor("#555d68")
RULE = HexColor("#c9ced6")
AMBER = HexColor("#8a5a00")
VERDICT_COLOURS = {True: HexColor("#00795a"), False: HexColor("#c2410c"), None: MUTED}
FONTS = {"plain": "DejaVuSans.ttf", "bold": "DejaVuSans-Bold.ttf", "fixed": "DejaVuSansMono.ttf"}
"""Those that come with matplotlib. They have Latin, Greek and Cyrillic letters."""
EAST_ASIAN = {"HeiseiKakuGo-W5": "cp932", "STSong-Light": "gbk", "HYGothic-Medium": "euc_kr"}
"""The fonts that every PDF reader supplies, each with the encoding whose letters it has."""
BODY = ParagraphStyle("body", fontName="plain", fontSize=8.8, leading=12.5, spaceAfter=5)
TITLE = ParagraphStyle("title", BODY, fontName="bold", fontSize=16, leading=20)
HEADING = ParagraphStyle("heading", BODY, fontName="bold", fontSize=11, leading=14, spaceBefore=11)
SMALL = ParagraphStyle("small", BODY, fontSize=7.8, leading=10.5, textColor=MUTED)
CELL = ParagraphStyle("cell", BODY, fontSize=7.8, leading=10.5, spaceAfter=0)
HEAD_CELL = ParagraphStyle("head", CELL, fontName="bold")
FIXED = ParagraphStyle("fixed", BODY, fontName="fixed", fontSize=6.8, leading=9, spaceAfter=0)
ISSUER = ParagraphStyle("issuer", BODY, fontName="bold", fontSize=10)
MARK = ParagraphStyle("mark", BODY, fontName="bold", textColor=AMBER)


def pdf_of(report: Content) -> bytes:
    for name, file in FONTS.items():
        registerFont(TTFont(name, Path(matplotlib.get_data_path()) / "fonts" / "ttf" / file))
    pictures: dict[int, bytes] = {}
    pages = _typeset(report, pictures, 0)[1]
    return _typeset(report, pictures, pages)[0]


def _typeset(report: Content, pictures: dict[int, bytes], pages: int) -> tuple[bytes, int]:
    """Every page says how many there are, which a first pass finds out."""

    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont("plain", 7.5)
        marks = ("SIMULATED" if report.simulated else "", report.number)
        canvas.drawString(MARGIN + 6, 10 * mm, " · ".join(filter(None, marks)))
        canvas.drawRightString(A4[0] - MARGIN - 6, 10 * mm, f"Page {document.page} of {pages}")

    content = BytesIO()
    margins = {f"{side}Margin": MARGIN for side in ("left", "right", "top", "bottom")}
    document = SimpleDocTemplate(content, pagesize=A4, title=report.title, initialFontName="plain", **margins)
    document.build(_story(report, pictures), onFirstPage=footer, onLaterPages=footer)
    return content.getvalue(), document.page


def _story(report: Content, pictures: dict[int, bytes]) -> list[Any]:
    story = [_text(report.title, TITLE), _text(report.made, SMALL)]
    if report.issuer:
        story.insert(0, _text(report.issuer, ISSUER))
    if report.simulated:
        story.append(_text(SIMULATED, MARK))
    story.append(_verdict(report))
    sections: list[tuple[str, list[Part]]] = [(section.title, section.parts) for section in report.sections]
    sections.append(("Warnings", [f"• {warning}" for warning in dict.fromkeys(report.warnings)] or ["None."]))
    sections.append(("Provenance", [*report.provenance]))
    for title, parts in sections:
        flowing = [each for part in parts for each in _flowing(part, report.simulated, pictures)]
        first = sum(each.wrap(WIDTH, A4[1])[1] for each in flowing[:1] if not isinstance(each, KeepTogether))
        room = 62 * mm if parts and isinstance(parts[0], Figure) else min(first + 15 * mm, 40 * mm)
        story += [CondPageBreak(room), _text(title, HEADING), *flowing]
    if report.signed:
        story.append(_signature(Signature()))
    if report.number:
        story.append(_text(f"End of {report.number}.", SMALL))
    return story


def _signature(part: Signature) -> Grid:
    names = [_text(name, SMALL) for name in ("Authorised by (name, function)", "", "Date", "", "Signature")]
    style = [
        ("SPAN", (0, 0), (-1, 0)),
        ("LEFTPADDING", (0, 0), (-1, -1), 0),
        ("BOTTOMPADDING", (0, 0), (-1, 0), 13 * mm),
        ("NOSPLIT", (0, 0), (-1, -1)),
        *(("LINEABOVE", (at, 1), (at, 1), 0.6, MUTED) for at in (0, 2, 4)),
    ]
    widths = [WIDTH * share for share in (0.34, 0.04, 0.2, 0.04, 0.38)]
    return Grid([[_text(part.statement, BODY), "", "", "", ""], names], widths, style=style)


def _text(text: str, style: ParagraphStyle) -> Paragraph:
    printable = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
    return Paragraph("".join(map(_in_its_font, printable)).replace("\n", "<br/>") or "&nbsp;", style)


@cache
def _in_its_font(letter: str) -> str:
    """Return a letter's markup. One that no font has is refused, since a page must not drop part of a name."""
    if letter == "\n" or ord(letter) in getFont("plain").face.charToGlyph:
        return escape(letter)
    for font, encoding in EAST_ASIAN.items():
        if letter.encode(encoding, "ignore"):
            registerFont(UnicodeCIDFont(font))
            return f'<font name="{font}">{letter}</font>'
    raise InputError(f"A PDF cannot show the letter {letter}. Write the page as HTML, and print that from a browser.")


def _verdict(report: Content) -> Grid:
    pointer = [f"See the {report.further_warnings} below."] if report.further_warnings else []
    rows = [[_text(report.verdict, HEADING)], *([_text(text, BODY)] for text in (*report.findings, *pointer))]
    style = [("BOX", (0, 0), (-1, -1), 0.5, RULE), ("LINEBEFORE", (0, 0), (0, -1), 4, VERDICT_COLOURS[report.passed])]
    return Grid(rows, [WIDTH], style=[*style, ("LEFTPADDING", (0, 0), (-1, -1), 10)], splitInRow=1)


def _flowing(part: Part, simulated: bool, pictures: dict[int, bytes]) -> list[Any]:
    if isinstance(part, str):
        return [_text(part, BODY)]
    if isinstance(part, Signature):
        return [_signature(part)]
    if isinstance(part, Listing):
        return [*(_text(line, FIXED) for line in part.text.splitlines()), Spacer(0, 6)]
    if isinstance(part, Figure):
        if id(part) not in pictures:
            pictures[id(part)] = part.picture(simulated, "png")
        across, down = ImageReader(BytesIO(pictures[id(part)])).getSize()
        scale = min(WIDTH / across, 0.75 * A4[1] / down)
        image = Image(BytesIO(pictures[id(part)]), across * scale, down * scale)
        return [KeepTogether([image, _text(part.caption, SMALL)])]
    return [_grid(part)] if part[1] else []


def _grid(table: Table) -> Grid:
    headings, rows = table
    cells = [
        [_text(text, HEAD_CELL) for text in headings],
        *([_text(text, _style_of(text)) for text in row] for row in rows),
    ]
    style: list[Any] = [
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("LEFTPADDING", (0, 0), (-1, -1), 0),
        ("RIGHTPADDING", (0, 0), (-1, -1), GAP - 1),
        ("TOPPADDING", (0, 0), (-1, -1), 1.5),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 2),
        ("LINEBELOW", (0, 1), (-1, -1), 0.3, RULE),
        ("LINEBELOW", (0, 0), (-1, 0), 0.6, MUTED),
    ]
    if len(rows) <= SHORT_ROWS and sum(len(text) for row in rows for text in row) < SHORT_LETTERS:
        style.append(("NOSPLIT", (0, 0), (-1, -1)))
    breaking = {"repeatRows": 1, "splitInRow": 0, "rowSplitRange": (3, -2)}
    return Grid(cells, _widths(table), style=style, hAlign="LEFT", spaceAfter=8, **breaking)


def _style_of(cell: str) -> ParagraphStyle:
    """A hash is read letter by letter, and fits on one line in the narrower font."""
    return FIXED if re.fullmatch("[0-9a-f]{64}", cell) else CELL


def _width_of(cell: str) -> float:
    style = _style_of(cell)
    wide = sum(east_asian_width(letter) == "W" for letter in cell)
    return stringWidth(cell, style.fontName, style.fontSize) + wide * style.fontSize / 2


def _widths(table: Table) -> list[float]:
    """As wide as each column wants to be. If that is too much, the widest are narrowed to one width."""
    headings, rows = table
    wanted = []
    for at, heading in enumerate(headings):
        cells = (_width_of(row[at]) for row in rows if at < len(row))
        wanted.append(GAP + max(stringWidth(heading, HEAD_CELL.fontName, CELL.fontSize), *cells))
    widest = WIDTH
    while sum(min(width, widest) for width in wanted) > WIDTH:
        widest *= 0.99
    return [min(width, widest) for width in wanted]
