"""Make a deck from each text file in book/slides, whose form book/teaching.md describes."""

import argparse
import re
import sys
import traceback
from pathlib import Path

import jinja2

from scripts.deck import Slide, formula_picture, write_deck
from scripts.notebooks import ROOT, BookError, plain_errors
from scripts.stored import Stored

FOLDER = ROOT / "book" / "slides"
NEEDS = r"(?m)^needs:(.*)"


def decks() -> dict[str, Path]:
    """Return the text file of each deck, by the name of the file that it becomes."""
    return {f"{text.stem}.pptx": text for text in sorted(FOLDER.glob("*.md"))}


def write_decks(folder: Path, source: Path = ROOT) -> None:
    """Write every deck into a folder, with the numbers and figures of the run in `source`."""
    stored = Stored(source)
    try:
        ready = {name: read_deck(text, stored) for name, text in decks().items()}
    except BookError as fault:
        hint = "\nIf that comes from a dropped chapter, give the slide a line `needs: CHAPTER`."
        raise BookError(f"{fault}{hint if stored.dropped else ''}") from None
    folder.mkdir(parents=True, exist_ok=True)
    for name, slides in ready.items():
        write_deck(slides, folder / name)


def read_deck(path: Path, stored: Stored) -> list[Slide]:
    """Return the slides that a text file describes."""
    slides: list[Slide] = []
    # As in Markdown, an indented line carries on the line before it.
    for line in re.sub(r"\n +(?=\S)", " ", _fill(path, stored)).splitlines():
        try:
            if line.startswith("# "):
                slides.append(Slide(line[2:].strip()))
            elif line.strip() and not slides:
                raise BookError("a deck must begin with '# ' and its title")
            elif line.strip():
                _add(slides[-1], line.strip(), stored)
        except BookError as fault:
            raise BookError(f"{path.name}, at {line[:50]!r}: {fault}") from None
    if not slides:
        raise BookError(f"{path.name} has no slides")
    return slides


def _available(path: Path, stored: Stored) -> str:
    """Return a file's text without the slides that need a dropped page. No other line moves."""
    slides = re.split(r"(?m)^(?=# )", path.read_text(encoding="utf-8-sig"))
    for place, slide in enumerate(slides):
        needs = {name for line in re.findall(NEEDS, slide) for name in re.findall(r"[\w-]+", line)}
        if unknown := sorted(needs - stored.dropped - set(stored.pages)):
            raise BookError(f"{path.name}: a slide needs {unknown[0]!r}, but no page has that name")
        if missing := ", ".join(sorted(needs & stored.dropped)):
            title = slide.partition("\n")[0][2:].partition("{")[0].strip()
            print(f'Left out of {path.stem}: "{title}", which needs {missing}', file=sys.stderr)
            slides[place] = "\n" * slide.count("\n")
    return re.sub(NEEDS, "", "".join(slides))


def _fill(path: Path, stored: Stored) -> str:
    """Return a file's text with its placeholders filled in."""
    jinja = jinja2.Environment(undefined=jinja2.StrictUndefined, trim_blocks=True, finalize=_single)
    try:
        return jinja.from_string(_available(path, stored)).render(stored.placeholders)
    except UnicodeDecodeError:
        raise BookError(f"{path.name} must be saved as UTF-8") from None
    except (jinja2.TemplateError, TypeError) as fault:
        frames = traceback.extract_tb(fault.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename in ("<template>", "<unknown>")]
        if not lines:
            raise
        message = str(fault)
        if isinstance(fault, jinja2.UndefinedError):
            name = re.findall(r"'.+?'", message)[-1]
            message = f"no placeholder is called {name}; see `python -m scripts.slides --list`"
        raise BookError(f"{path.name}, line {lines[-1]}: {message}") from None


def _single(value: object) -> object:
    if isinstance(value, dict):
        raise TypeError(f"this placeholder needs one of .{', .'.join(value)} after it")
    return value


def _add(slide: Slide, line: str, stored: Stored) -> None:
    kind, _, rest = line.partition(" ")
    if kind in ("figure:", "chart:") and slide.exhibit is not None:
        raise BookError("a slide has room for one figure or chart")
    if kind == "-":
        slide.points.append(rest)
    elif kind == ">":
        slide.notes.append(rest)
    elif kind == "figure:":
        slide.exhibit = stored.figure(rest.strip())
    elif kind == "chart:":
        parameter, *lines = (part.strip() for part in rest.split(","))
        labels = {line.split(" as ")[0]: line.split(" as ", 1)[-1] for line in lines}
        slide.exhibit = stored.misses(parameter, list(labels)).rename(columns=labels)
    elif line.startswith("$$"):
        slide.formulas.append(formula_picture(line.strip("$ ")))
    elif line.startswith("|"):
        cells = [cell.strip() for cell in line[1:].removesuffix("|").split("|")]
        if slide.table and len(cells) != len(slide.table[0]):
            raise BookError(f"this row needs {len(slide.table[0])} cells, like the first")
        if not re.fullmatch(r"[-:| ]+", line):  # Markdown's rule under the headings
            slide.table.append(cells)
    else:
        starts = "'# ', '- ', '> ', '$$', '|', 'figure:', 'chart:' or 'needs:'"
        raise BookError(f"a line must begin with {starts}")


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m scripts.slides", description=__doc__)
    parser.add_argument("--source", type=Path, default=ROOT, help="the folder of a rerun")
    parser.add_argument("--list", action="store_true", help="show the placeholders and figures")
    arguments = parser.parse_args()
    with plain_errors():
        if arguments.list:
            stored = Stored(arguments.source)
            for name, value in stored.placeholders.items():
                print(f"{name}: {value}")
            print("figures:", ", ".join(stored.figures))
        else:
            folder = arguments.source / "_build" / "slides"
            write_decks(folder, arguments.source)
            print(f"Wrote {', '.join(decks())} in {folder}")


if __name__ == "__main__":
    main()
