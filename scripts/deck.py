"""Lay slides out as a PowerPoint file, whose text, tables and charts stay editable."""

import copy
import io
import math
import re
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from PIL import Image
from pptx import Presentation
from pptx.chart.data import CategoryChartData
from pptx.dml.color import RGBColor
from pptx.enum.chart import XL_CHART_TYPE, XL_LEGEND_POSITION, XL_MARKER_STYLE
from pptx.enum.dml import MSO_LINE
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.opc.constants import RELATIONSHIP_TYPE
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls
from pptx.util import Inches, Pt

from scripts.notebooks import BookError
from serolib.support.writing import write_whole

BLUE, ORANGE, GREEN, GREY = map(RGBColor.from_string, ("0B5C8A", "A34A00", "007A59", "555555"))
COVER, WORDS = 0, 1  # layouts of python-pptx's own template
FORMULA_DPI = 250

# Lengths are in inches. A box is its left, top, width and height.
WIDTH, HEIGHT = 13.333, 7.5
LEFT, TOP, ACROSS, FOOT = 0.6, 1.4, 12.1, 7.0
TITLE, WHOLE = (LEFT, 0.3, ACROSS, 1.0), (LEFT, TOP, ACROSS, FOOT - TOP)
BESIDE, ROW, GAP = 4.6, 0.5, 0.25  # the points beside an exhibit; a table's row; between things
MARGIN, LINE, LETTERS = 0.2, 0.4, 78  # round a figure; a line under it, and what that holds


class Picture(NamedTuple):
    """A PNG, and its alt text."""

    png: bytes
    alt: str

    @property
    def size(self) -> tuple[int, int]:
        """Its pixels across and down."""
        return Image.open(io.BytesIO(self.png)).size


@dataclass
class Slide:
    """From the top: a title, formulas, a table, and then points with an exhibit beside them."""

    title: str
    formulas: list[Picture] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)  # the first row holds the headings
    points: list[str] = field(default_factory=list)
    exhibit: Picture | pd.DataFrame | None = None  # a frame is shares: a reference, then lines
    notes: list[str] = field(default_factory=list)


def formula_picture(tex: str) -> Picture:
    """Typeset a formula, as a picture that every program for slides shows alike."""
    file, font = io.BytesIO(), FontProperties(size=30, math_fontfamily="cm")
    try:
        math_to_image(f"${tex}$", file, font, dpi=FORMULA_DPI, format="png")
    except ValueError as fault:
        raise BookError(f"Matplotlib cannot typeset this formula:{fault}") from None
    return Picture(file.getvalue(), tex)


def write_deck(slides: list[Slide], path: Path) -> None:
    """Write the file. The first slide is its cover."""
    deck: Any = Presentation()
    _style(deck)
    about = deck.core_properties
    about.title, about.author, about.last_modified_by, about.comments = slides[0].title, "", "", ""
    for slide in slides:
        layout = deck.slide_layouts[COVER if slide is slides[0] else WORDS]
        page = deck.slides.add_slide(layout)
        _write(page.shapes.title.text_frame, [slide.title])
        _write(page.placeholders[1].text_frame, slide.points)
        _write(page.notes_slide.notes_text_frame, slide.notes)
        if isinstance(slide.exhibit, Picture) and not (slide.formulas or slide.table):
            _enlarge(page, slide.exhibit)
        elif slide.formulas or slide.table or slide.exhibit is not None:
            _arrange(page, slide)
        if slide.exhibit is None and not slide.table:  # there is room to spread out
            for paragraph in page.placeholders[1].text_frame.paragraphs:
                paragraph.space_before = Pt(22)
        if not slide.points:
            page.shapes.element.remove(page.placeholders[1].element)
        if slide is not slides[0]:
            number = copy.deepcopy(layout.placeholders[-1].element)
            number.find(".//{*}cNvPr").set("id", str(1 + max(s.shape_id for s in page.shapes)))
            page.shapes.element.append(number)
    _mend_for_keynote(deck)
    file = io.BytesIO()
    deck.save(file)
    write_whole(path, file.getvalue())


def _mend_for_keynote(deck: Any) -> None:
    """Declare the notes' master and the slides' true shape, both of which python-pptx omits."""
    master = deck.part.relate_to(deck.notes_master.part, RELATIONSHIP_TYPE.NOTES_MASTER)
    entry = f'<p:notesMasterId r:id="{master}"/>'
    masters = parse_xml(f"<p:notesMasterIdLst {nsdecls('p', 'r')}>{entry}</p:notesMasterIdLst>")
    deck.element.find("{*}sldMasterIdLst").addnext(masters)
    del deck.element.find("{*}sldSz").attrib["type"]  # the template's is 4:3


def _enlarge(page: Any, figure: Picture) -> None:
    """Put the points under a figure or beside it, whichever leaves its labels larger."""
    paragraphs = page.placeholders[1].text_frame.paragraphs
    for run in (run for paragraph in paragraphs for run in paragraph.runs):
        run.font.size = Pt(20)
    words = LINE * sum(math.ceil(len(paragraph.text) / LETTERS) for paragraph in paragraphs)
    foot, edge = HEIGHT - MARGIN - words, LEFT + BESIDE - 2 * GAP
    above = (LEFT, TOP - GAP, ACROSS, foot - TOP + GAP)
    beside = (edge, MARGIN, WIDTH - edge - MARGIN, FOOT - MARGIN)
    if _scale(figure, above) >= _scale(figure, beside):
        _add_picture(page, figure, above)
        _place(page.placeholders[1], (LEFT, foot, ACROSS, words))
        for paragraph in paragraphs:
            paragraph.space_before = Pt(2)
    else:
        _add_picture(page, figure, beside)
        _place(page.shapes.title, (LEFT, TITLE[1], edge - LEFT, TOP + GAP))
        _place(page.placeholders[1], (LEFT, TOP + 3 * GAP, edge - LEFT, FOOT - TOP - 3 * GAP))


def _arrange(page: Any, slide: Slide) -> None:
    top = TOP
    for formula in slide.formulas:
        height = formula.size[1] / FORMULA_DPI
        _add_picture(page, formula, (LEFT, top + GAP / 2, ACROSS, height))
        top += height + 2 * GAP
    if slide.table:
        _add_table(page, slide.table, top)
        top += ROW * len(slide.table) + GAP
    if top > FOOT - ROW and (slide.points or slide.exhibit is not None):
        raise BookError(f"the slide {slide.title!r} is too full; split it")
    words = ACROSS
    if slide.exhibit is not None:
        words = BESIDE if slide.points else 0
        box = (LEFT + words + GAP, top, ACROSS - words - GAP, FOOT - top)
        if isinstance(slide.exhibit, Picture):
            _add_picture(page, slide.exhibit, box)
        else:
            _add_chart(page, slide.exhibit, box)
    _place(page.placeholders[1], (LEFT, top, words, FOOT - top))


def _write(frame: Any, paragraphs: list[str]) -> None:
    """Set text, with ``**bold**`` words and ``$p_1$`` symbols."""
    for i, text in enumerate(paragraphs):
        paragraph = frame.add_paragraph() if i else frame.paragraphs[0]
        for bold, symbols, words in re.findall(r"\*\*(.+?)\*\*|\$(\S.*?)\$|(.[^*$]*)", text):
            for part in re.findall(r"_.|.", symbols) or [bold or words]:
                run = paragraph.add_run()
                run.text = part[-1].replace(" ", "\N{NO-BREAK SPACE}") if symbols else part
                if bold:
                    run.font.bold = True
                if symbols and run.text.isalpha():
                    run.font.italic = True
                if symbols and part.startswith("_"):
                    run.font._element.set("baseline", "-25000")


def _style(deck: Any) -> None:
    """Widen the template and set its type, so that a slide added later matches the rest."""
    stretch = Inches(WIDTH) / deck.slide_width
    deck.slide_width, deck.slide_height = Inches(WIDTH), Inches(HEIGHT)
    master = deck.slide_master
    for shape in [shape for owner in (*deck.slide_layouts, master) for shape in owner.shapes]:
        box = shape.left * stretch, shape.top, shape.width * stretch, shape.height
        shape.left, shape.top, shape.width, shape.height = map(int, box)
    _place(master.placeholders[0], TITLE)
    _place(master.placeholders[1], WHOLE)
    _place(deck.slide_layouts[WORDS].placeholders[0], TITLE)
    _place(deck.slide_layouts[WORDS].placeholders[1], WHOLE)
    (title,) = master.element.xpath("//p:titleStyle/a:lvl1pPr")
    title.set("algn", "l")
    title.find("{*}defRPr").attrib.update({"sz": "3400", "b": "1"})
    title.find(".//{*}schemeClr").set("val", "tx2")
    (body,) = master.element.xpath("//p:bodyStyle/a:lvl1pPr")
    body.find("{*}defRPr").set("sz", "2400")
    body.find(".//{*}spcPct").set("val", "55000")
    cover = deck.slide_layouts[COVER]
    cover.background.fill.solid()
    cover.background.fill.fore_color.rgb = RGBColor.from_string("E8EFF5")
    subtitle = cover.placeholders[1]
    _place(subtitle, (1.0, 4.0, 11.3, 2.5))
    subtitle.element.find(".//{*}lvl1pPr").set("algn", "l")
    subtitle.element.find(".//{*}tint").set("val", "100000")  # black, for a projector


def _place(shape: Any, box: tuple[float, ...]) -> None:
    shape.left, shape.top, shape.width, shape.height = map(Inches, box)


def _scale(picture: Picture, box: tuple[float, ...]) -> float:
    """Return the inches to a pixel at which a picture just fits a box."""
    return min(box[2] / picture.size[0], box[3] / picture.size[1])


def _add_picture(page: Any, picture: Picture, box: tuple[float, ...]) -> None:
    (left, top, width, _), (across, down), scale = box, picture.size, _scale(picture, box)
    shape = page.shapes.add_picture(io.BytesIO(picture.png), 0, 0)
    _place(shape, (left + (width - scale * across) / 2, top, scale * across, scale * down))
    shape.element.find(".//{*}cNvPr").set("descr", picture.alt)


def _add_table(page: Any, rows: list[list[str]], top: float) -> None:
    box = map(Inches, (LEFT + 0.1, top, ACROSS, ROW * len(rows)))
    table = page.shapes.add_table(len(rows), len(rows[0]), *box).table
    columns = list(zip(*rows, strict=True))
    room = [4 + max(len(re.sub("[$_*]", "", text)) for text in column) for column in columns]
    for j, column in enumerate(columns):
        table.columns[j].width = Inches((ACROSS - 0.1) * room[j] / sum(room))
        table.cell(0, j).fill.solid()
        table.cell(0, j).fill.fore_color.rgb = BLUE
        numeric = j > 0 and all(text[:1].isdigit() for text in column[1:] if text)
        for i, text in enumerate(column):
            cell = table.cell(i, j)
            cell.vertical_anchor = MSO_ANCHOR.MIDDLE
            _write(cell.text_frame, [text])
            (paragraph,) = cell.text_frame.paragraphs
            paragraph.alignment = PP_ALIGN.RIGHT if numeric else PP_ALIGN.LEFT
            for run in paragraph.runs:
                run.font.size = Pt(20 if sum(room) < 85 else 17)


def _add_chart(page: Any, lines: pd.DataFrame, box: tuple[float, ...]) -> None:
    data: Any = CategoryChartData(number_format="0.0%")  # type: ignore[no-untyped-call]
    data.categories = list(lines.index)
    for name in lines:
        data.add_series(name, lines[name].tolist())
    chart = page.shapes.add_chart(XL_CHART_TYPE.LINE, *map(Inches, box), data).chart
    chart.font.size, chart.has_legend = Pt(18), True
    chart.legend.position, chart.legend.include_in_layout = XL_LEGEND_POSITION.TOP, False
    chart.value_axis.has_major_gridlines = False
    chart.value_axis.minimum_scale = 0
    chart.value_axis.tick_labels.number_format = "0.0%"
    titles = {chart.category_axis: lines.index.name, chart.value_axis: lines.columns.name}
    for axis, title in titles.items():
        run = axis.axis_title.text_frame.paragraphs[0].add_run()
        run.text, run.font.size = title, Pt(20)
    looks = cycle([(ORANGE, MSO_LINE.DASH), (BLUE, MSO_LINE.SOLID), (GREEN, MSO_LINE.DASH_DOT)])
    for series in chart.series:
        colour, dash = next(looks) if series.index else (GREY, MSO_LINE.SQUARE_DOT)
        series.smooth, series.marker.style = False, XL_MARKER_STYLE.NONE
        line = series.format.line
        line.color.rgb, line.dash_style, line.width = colour, dash, Pt(3)
