"""Lay slides out as a PowerPoint file, whose text, tables and charts stay editable."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image
from pptx import Presentation
from pptx.chart.data import CategoryChartData
from pptx.dml.color import RGBColor
from pptx.enum.chart import XL_CHART_TYPE, XL_LEGEND_POSITION, XL_MARKER_STYLE
from pptx.enum.dml import MSO_LINE
from pptx.enum.text import PP_ALIGN
from pptx.util import Inches, Pt

BLUE, ORANGE, GREY = map(RGBColor.from_string, ("0B5C8A", "A34A00", "555555"))
COVER, WORDS = 0, 1  # layouts of python-pptx's own template
WIDTH, HEIGHT = 13.333, 7.5
# Boxes, in inches: left, top, width and height.
TITLE, WHOLE = (0.6, 0.3, 12.1, 1.0), (0.6, 1.5, 12.1, 5.5)
BESIDE, EXHIBIT = (0.6, 1.5, 4.3, 5.5), (5.1, 1.5, 7.6, 5.4)


@dataclass(frozen=True)
class Slide:
    """A title, points and speaker's notes, with at most one exhibit beside the points."""

    title: str
    points: list[str]
    notes: str
    picture: tuple[bytes, str] | None = None  # a PNG, and its alt text
    table: list[list[str]] | None = None  # the first row holds the headings
    chart: pd.DataFrame | None = None  # shares: a line for each of three columns, over the index


def write_deck(cover: Slide, slides: list[Slide], path: Path) -> None:
    """Write the file."""
    deck: Any = Presentation()
    _style(deck)
    about = deck.core_properties
    about.title, about.author, about.last_modified_by, about.comments = cover.title, "", "", ""
    for slide in (cover, *slides):
        page = deck.slides.add_slide(deck.slide_layouts[COVER if slide is cover else WORDS])
        page.shapes.title.text = slide.title
        page.placeholders[1].text = "\n".join(slide.points)
        page.notes_slide.notes_text_frame.text = " ".join(slide.notes.split())
        if slide.picture:
            _add_picture(page, *slide.picture)
        elif slide.table:
            _add_table(page, slide.table)
        elif slide.chart is not None:
            _add_chart(page, slide.chart)
        if len(page.shapes) > 2:
            _place(page.placeholders[1], BESIDE)
    deck.save(str(path))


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
    body.find(".//{*}spcPct").set("val", "70000")
    subtitle = deck.slide_layouts[COVER].placeholders[1]
    _place(subtitle, (1.0, 4.0, 11.3, 2.5))
    subtitle.element.find(".//{*}lvl1pPr").set("algn", "l")
    subtitle.element.find(".//{*}tint").set("val", "100000")  # black, for a projector


def _place(shape: Any, box: tuple[float, ...]) -> None:
    shape.left, shape.top, shape.width, shape.height = map(Inches, box)


def _add_picture(page: Any, png: bytes, alt: str) -> None:
    left, top, width, height = EXHIBIT
    across, down = Image.open(io.BytesIO(png)).size
    scale = min(width / across, height / down)
    picture = page.shapes.add_picture(io.BytesIO(png), 0, 0)
    _place(picture, (left + (width - scale * across) / 2, top, scale * across, scale * down))
    picture.element.find(".//{*}cNvPr").set("descr", alt)


def _add_table(page: Any, rows: list[list[str]]) -> None:
    left, top, width, _ = EXHIBIT
    box = map(Inches, (left, top + 0.1, width, 0.55 * len(rows)))
    table = page.shapes.add_table(len(rows), len(rows[0]), *box).table
    for j, column in enumerate(table.columns):
        column.width = Inches(width * (0.66 / (len(rows[0]) - 1) if j else 0.34))
        table.cell(0, j).fill.solid()
        table.cell(0, j).fill.fore_color.rgb = BLUE
    for i, row in enumerate(rows):
        for j, text in enumerate(row):
            paragraph = table.cell(i, j).text_frame.paragraphs[0]
            paragraph.alignment = PP_ALIGN.RIGHT if j else PP_ALIGN.LEFT
            run = paragraph.add_run()
            run.text, run.font.size = text, Pt(20)


def _add_chart(page: Any, lines: pd.DataFrame) -> None:
    data: Any = CategoryChartData(number_format="0.0%")  # type: ignore[no-untyped-call]
    data.categories = [f"{value:,.0f}" for value in lines.index]
    for name in lines:
        data.add_series(name, lines[name].tolist())
    chart = page.shapes.add_chart(XL_CHART_TYPE.LINE, *map(Inches, EXHIBIT), data).chart
    chart.font.size, chart.has_legend = Pt(16), True
    chart.legend.position, chart.legend.include_in_layout = XL_LEGEND_POSITION.TOP, False
    chart.value_axis.has_major_gridlines = False
    chart.value_axis.tick_labels.number_format = "0.0%"
    titles = {chart.category_axis: lines.index.name, chart.value_axis: lines.columns.name}
    for axis, title in titles.items():
        run = axis.axis_title.text_frame.paragraphs[0].add_run()
        run.text, run.font.size = title, Pt(18)
    dashes = (MSO_LINE.DASH, MSO_LINE.SOLID, MSO_LINE.SQUARE_DOT)
    for series, colour, dash in zip(chart.series, (ORANGE, BLUE, GREY), dashes, strict=True):
        series.smooth, series.marker.style = False, XL_MARKER_STYLE.NONE
        line = series.format.line
        line.color.rgb, line.dash_style, line.width = colour, dash, Pt(3)
