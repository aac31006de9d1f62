"""Tables as CSV that a spreadsheet opens as it is, and in which no text can be a formula."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    import pandas as pd

# Spreadsheets skip leading spaces, and some take the full-width signs too.
_FORMULA = re.compile("[\t\r\n]|\\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
# Under another locale a spreadsheet splits the line at another mark, and ignores the quotes around the text.
_INNER_FORMULA = re.compile('([,;\t\r\n][ "]*)(?=[-=+@\uff0d\uff1d\uff0b\uff20])')
_NUMERAL = re.compile("[-+]?[0-9]*[.,]?[0-9]+(?:[eE][-+]?[0-9]+)?")


def as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    return "'" * bool(_FORMULA.match(cell)) + _INNER_FORMULA.sub(r"\1'", cell)


def _unless_numeral(cell: object) -> object:
    return cell if isinstance(cell, str) and _NUMERAL.fullmatch(cell) else as_text(cell)


def write_csv(
    file: BinaryIO, blocks: "Iterable[pd.DataFrame]", decimal_comma: bool = False, numerals: bool = False
) -> int:
    """The blocks as one table, with true and false as 1 and 0, and NaN as nothing. Returns its rows.

    With `numerals`, text such as -1.5 is a number that a user wrote, and stays as it is.
    """
    rows = 0
    for number, block in enumerate(blocks):
        cells = block.copy()
        for name, kind in block.dtypes.items():
            if kind.kind == "b":
                cells[name] = block[name].astype(int)
            elif kind.kind not in "iuf":
                cells[name] = block[name].map(_unless_numeral if numerals else as_text)
        header = [str(as_text(name)) for name in block.columns] if number == 0 else False
        separator, decimal = (";", ",") if decimal_comma else (",", ".")
        text = cells.to_csv(index=False, header=header, sep=separator, decimal=decimal, lineterminator="\r\n")
        # Excel reads UTF-8 only after a byte-order mark, which other programs take as part of the first name.
        file.write(text.encode("utf-8-sig" if number == 0 and not text.isascii() else "utf-8"))
        rows += len(block)
    return rows
