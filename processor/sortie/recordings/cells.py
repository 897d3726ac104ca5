"""What can be wrong with a cell itself, whatever it was meant to hold."""

import re
from collections.abc import Sequence
from typing import Final, NamedTuple

from sortie.engine.fields import shown
from sortie.recordings.reading import quoted

Cell = str | float  # An empty one is "".
Row = tuple[int, Sequence[Cell]]  # With its line.

UNSAVED: Final = " (a formula with no saved result)"  # Follows such a formula.
EXACT_BELOW: Final = 10**15  # A spreadsheet keeps 15 digits of a number.

_ERROR: Final = re.compile(r"#[A-ZÀ-Þ¡¿][A-ZÀ-ÞА-Я/0_]+[!?]|#N/?[ADV]|#{3,}|Err:\d{3}")
_EXPONENT: Final = re.compile(r"\d(?:[.,]\d+)?[Ee]\+\d\d")
_CONTROL: Final = re.compile("[\\0-\\x1f]")


class Header(NamedTuple):
    line: int
    names: list[str]
    delimiter: str = ""

    def cell(self, column: int, line: int) -> str:
        """Such as `cell C2 ("Latitude")`."""
        letters, rest = "", column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"cell {letters}{line} ({quoted(self.names[column])})"


def error_in(cell: Cell) -> str | None:
    """What to say of a cell whose formula gave no value."""
    if not isinstance(cell, str):
        return None
    if cell.endswith(UNSAVED):
        return "holds a formula with no saved result: open the workbook, and save it"
    return f"holds the error {cell}: mend its formula" if _ERROR.fullmatch(cell) else None


def doubt_of_id(name: str, cell: Cell) -> str | None:
    if _EXPONENT.fullmatch(str(cell)) or (isinstance(cell, int) and cell >= EXACT_BELOW):
        return (
            f"{name} looks rounded by a spreadsheet, so several could be taken for one: "
            "format its column as text, and fill it again"
        )
    if _CONTROL.search(str(cell)):
        return f"{name} {shown(cell)} has a control character in it"
    return None
