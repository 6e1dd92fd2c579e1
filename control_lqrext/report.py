"""How results print: one table, as text or in a notebook."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .floating_point import DefaultErrstate, with_default_errstate
from .numerics.linalg.arrays import Array
from .numerics.systems.timebase import Timebase
from .numerics.tolerances import NEGLIGIBLE, NOISE
from .storage import Stored

# A longer table is cut short.
MAX_ROWS = 40
# A real or imaginary part that is this small beside the other is rounding, and not printed.
UNPRINTED_PART = 2 * NOISE


def format_number(value: Any, digits: int = 4) -> str:
    """Format a real or complex number briefly; NaN becomes a dash."""
    z = complex(value)
    if np.isnan(z):
        return "-"
    if abs(z.imag) <= UNPRINTED_PART * abs(z.real) or np.isinf(z):
        return f"{z.real + 0:.{digits}g}"
    imaginary = f"{abs(z.imag):.{digits}g}j"
    if abs(z.real) <= UNPRINTED_PART * abs(z.imag):
        return f"-{imaginary}" if z.imag < 0 else imaginary
    return f"{z.real:.{digits}g} {'-' if z.imag < 0 else '+'} {imaginary}"


def format_numbers(values: Iterable[Any], most: int = 8) -> str:
    """Format a list of numbers, cut short after `most`."""
    texts = [format_number(value) for value in values]
    if len(texts) > most:
        texts[most:] = [f"and {len(texts) - most} more"]
    return ", ".join(texts) or "none"


def format_count(count: int, noun: str, plural: str | None = None) -> str:
    """Count things for a message: "1 input", "2 inputs"."""
    return f"1 {noun}" if count == 1 else f"{count} {plural or noun + 's'}"


def format_modes(modes: Iterable[Any], time: Timebase) -> str:
    """Name modes for a message: "the mode at s = 1"."""
    texts = [format_number(mode) for mode in modes]
    noun = "the mode" if len(texts) == 1 else "modes"
    return f"{noun} at {time.variable} = {', '.join(list(dict.fromkeys(texts))[:8])}"


def _as_text(text: str) -> str:
    # A dollar sign in an element of its own starts no formula in a notebook.
    return html.escape(text).replace("$", "<span>&#36;</span>")


@dataclass(frozen=True)
class Table:
    """A title, rows of cells (text or numbers) under a header, and closing notes.

    Tables of other columns may follow as its `sequel`.
    """

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    notes: Sequence[str] = ()
    sequel: Sequence["Table"] = ()

    def _cells(self) -> list[list[str]]:
        cells = [
            [cell if isinstance(cell, str) else format_number(cell) for cell in row]
            for row in self.rows[:MAX_ROWS]
        ]
        if len(self.rows) > MAX_ROWS:
            more = f"({len(self.rows) - MAX_ROWS} more)"
            cells.append([more] + [""] * (len(cells[0]) - 1))
        return cells

    def text(self) -> str:
        """Return the table in aligned columns."""
        rows = self._cells()
        if self.header and rows:
            rows.insert(0, list(self.header))
        widths = [max(map(len, column)) for column in zip(*rows)]
        lines = [
            "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths))
            for row in rows
        ]
        lines = [
            self.title,
            *lines,
            *self.notes,
            *(table.text() for table in self.sequel),
        ]
        return "\n".join(line.rstrip() for line in lines)

    def html(self) -> str:
        """Return the table as HTML."""

        def wrap(tag: str, texts: Iterable[str]) -> str:
            return "".join(f"<{tag}>{_as_text(text)}</{tag}>" for text in texts)

        rows = [wrap("th", self.header), *(wrap("td", row) for row in self._cells())]
        body = "".join(f"<tr>{row}</tr>" for row in rows if row)
        caption = wrap("caption", [self.title])
        sequel = "".join(table.html() for table in self.sequel)
        return f"<table>{caption}{body}</table>{wrap('p', self.notes)}{sequel}"


class Report(Stored, DefaultErrstate):
    """Base of all results: `_table` gives them their text and notebook forms.

    Declare a subclass with ``@dataclass(frozen=True, eq=False, repr=False)``.
    """

    def _table(self) -> Table:
        raise NotImplementedError

    @with_default_errstate
    def __repr__(self) -> str:
        return self._table().text()

    @with_default_errstate
    def _repr_html_(self) -> str:
        return self._table().html()


def arrays_html(**arrays: tuple[str, Any]) -> str:
    """Return a table for each named array, under its name and meaning."""
    return "".join(
        Table(
            f"{name}: {meaning}", rows=X.reshape(len(X), -1)[:, :MAX_ROWS].tolist()
        ).html()
        for name, (meaning, X) in arrays.items()
    )


def without_round_off(X: Array) -> Array:
    """Return a matrix to print, with its round-off set to zero.

    An entry is round-off if it is negligible beside the largest of its row and its column.
    """
    size = np.abs(X)
    largest = np.sqrt(size.max(axis=0)) * np.sqrt(size.max(axis=1, keepdims=True))
    return np.where(size > NEGLIGIBLE * largest, X, 0)
