"""An offline HTML page, from plain blocks. Every text in it is escaped."""

import importlib.util
import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

import pandas as pd

from femtrade.core.text import plain, stamp
from femtrade.report.charts import Chart
from femtrade.report.interactive import figure

Tone = Literal["plain", "good", "bad"]
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:.+-]+)?")


def number(value: Any, spec: str = "") -> str:
    """A value for people to read. `spec` is as for `format`; what is undefined is a dash."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if not isinstance(value, numbers.Real):
        return stamp(value) if isinstance(value, pd.Timestamp) else str(value)
    if not spec:
        spec = ",.0f" if isinstance(value, numbers.Integral) or abs(float(value)) >= 1e4 else ".4g"
    return format(float(value), spec.replace("+", "+z") if "+" in spec else "z" + spec)


@dataclass(frozen=True)
class Tile:
    """One main figure."""

    label: str
    value: str
    note: str = ""
    tone: Tone = "plain"


class Mark(str):
    """A verdict in a table's cell. Its tone gives it a sign and a colour beside its word."""

    tone: Tone

    def __new__(cls, word: str, tone: Tone = "plain") -> Self:
        mark = super().__new__(cls, word)
        mark.tone = tone
        return mark


@dataclass(frozen=True)
class Bullets:
    """A list of points.

    Args:
        items: A sentence each.
    """

    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    """Preformatted text, folded under a title."""

    title: str
    text: str


@dataclass(frozen=True, eq=False)
class Table:
    """A DataFrame without its index. `formats` gives some columns a `format` spec or a function.

    Args:
        frame: The rows.
        title: A heading above it.
        formats: By column.
    """

    frame: pd.DataFrame
    _: KW_ONLY
    title: str = ""
    formats: Mapping[str, str | Callable[[Any], str]] = field(default_factory=dict)

    def _layout(self, cells: Sequence[Sequence[str]]) -> str:
        """On a phone a row of sentences becomes a card, and a table of figures scrolls."""
        wordy = any(len(cell) > 45 for row in cells for cell in row)
        return ("cards" if wordy else "figures") + " long" * (len(cells) > 40)

    def cells(self) -> list[list[str]]:
        """The text of each cell, row by row."""
        specs = [self.formats.get(name, "") for name in self.frame.columns]
        return [
            [
                spec(value) if callable(spec) else number(value, spec)
                for value, spec in zip(row, specs, strict=True)
            ]
            for row in self.frame.itertuples(index=False)
        ]


Block: TypeAlias = str | Bullets | Code | Table | Chart


@dataclass(frozen=True)
class Section:
    """A part of a page.

    Args:
        title: Its heading.
        blocks: Paragraphs as strings, and lists, tables and charts, from the top.
    """

    title: str
    blocks: Sequence[Block]
    """A string is a paragraph."""


@dataclass(frozen=True)
class Page:
    """From the top: the title, the lead, the tiles, the opening, the warnings, the sections."""

    title: str
    sections: Sequence[Section]
    _: KW_ONLY
    subtitle: str = ""
    lead: str = ""
    points: Sequence[str] = ()
    tone: Tone = "plain"
    tiles: Sequence[Tile] = ()
    opening: Sequence[Chart] = ()
    """What a reader should see before anything else is explained."""
    warnings: Sequence[str] = ()

    def html(self) -> str:
        head, script, tail = self._parts()
        return head + script.decode() + tail

    def _encoded(self) -> bytes:
        """As a file. plotly's megabytes are never decoded, which would make them wider still."""
        head, script, tail = self._parts()
        before, after = (each.encode(errors="backslashreplace") for each in (head, tail))
        return b"".join([before, script, after])

    def _parts(self) -> tuple[str, bytes, str]:
        import jinja2

        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.tests["a"] = lambda block, kind: any(
            each.__name__ == kind for each in type(block).__mro__
        )
        environment.tests["date"] = lambda cell: _DATE.fullmatch(str(cell)) is not None
        environment.filters["figure"] = lambda chart: plain(figure(chart))
        blocks = (block for each in self.sections for block in each.blocks)
        charts = self.opening or any(isinstance(block, Chart) for block in blocks)
        text = environment.get_template("page.html.jinja").render(page=self, plotly=bool(charts))
        head, slot, tail = text.partition("<!-- plotly.js -->")
        return head, _plotly_script() if slot else b"", tail


def _plotly_script() -> bytes:
    package: Any = importlib.util.find_spec("plotly")
    return Path(package.origin).with_name("package_data").joinpath("plotly.min.js").read_bytes()
