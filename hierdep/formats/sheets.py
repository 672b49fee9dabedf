"""The cells of a CSV or xlsx file, as text or numbers, each knowing where it stands."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hierdep.errors import InputError
from hierdep.formats.files import decode
from hierdep.formats.numbers import tidy

MAX_UNPACKED_BYTES = 24 * 2**20
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 50_000, 200, 300_000
DELIMITERS = ",;\t|"
_RAISED = re.compile(
    rb'vertAlign val="superscript"(?:(?!</(?:\w+:)?rPr>).){0,600}</(?:\w+:)?rPr>\s*<(?:\w+:)?t\b[^>]*>', re.DOTALL
)


@dataclass(frozen=True)
class Cell:
    """`number` is set where a workbook stores one; `fault` where the cell cannot be used as a value."""

    text: str = ""
    number: bool = False
    percent: bool = False
    fault: tuple[str, str] | None = None
    as_written: str = ""


@dataclass(frozen=True)
class Sheet:
    """`delimiter` is empty for a workbook."""

    place: str
    rows: list[list[Cell]]
    delimiter: str = ""
    first_row: int = 1
    hidden: bool = False

    def where(self, row: int, column: int) -> str:
        letters = (chr(64 + column // 26) if column >= 26 else "") + chr(65 + column % 26)
        return f"{self.place}, cell {letters}{row + self.first_row}"


def _text_cell(text: str) -> Cell:
    return Cell(tidy(text), as_written=text.strip())


def _too_large(name: str, what: str) -> InputError:
    return InputError(f"the table is too large: {what}", "Copy the parameters into a file of their own.", name)


def read_sheets(data: bytes, name: str) -> tuple[list[Sheet], tuple[str, ...]]:
    """A workbook's sheets; or a text file's readings, one for each delimiter. And any warnings."""
    if data.startswith(b"PK"):
        return _workbook(data, name), ()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an old .xls workbook, or one with a password", "Save it as .xlsx, without a password.", name
        )
    decoded = decode(data, name)
    text, delimiters, first_row = decoded.text, DELIMITERS, 1
    if declared := re.match(r'"?sep=(.)"?[^\n]*\n', text, re.IGNORECASE):
        text, delimiters, first_row = text[declared.end() :], declared[1], 2
    if text.count("\n") > MAX_ROWS or any(text.count(mark) > MAX_CELLS for mark in delimiters):
        raise _too_large(name, f"it has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
    readings = []
    for delimiter in (mark for mark in delimiters if mark in text and mark not in '"\n'):
        try:
            rows = list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " "))
        except csv.Error as error:
            raise InputError(
                f"this is not a readable table: {error}", "Check that its quotes are closed.", name
            ) from None
        cells = [[_text_cell(cell) for cell in row[:MAX_COLUMNS]] for row in rows]
        readings.append(Sheet(name, cells, delimiter, first_row))
    return readings, decoded.warnings


def _checked(data: bytes, name: str) -> bytes:
    """The archive without its pictures. Digits raised by formatting get a ^, since their stored text runs on: 10-8."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy := io.BytesIO(), "w") as checked:
        parts = {part.filename: part for part in archive.infolist() if "/media/" not in part.filename}
        if sum(part.file_size for part in parts.values()) > MAX_UNPACKED_BYTES or len(parts) > 5000:
            raise _too_large(name, f"it unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MB")
        contents = {filename: archive.read(part) for filename, part in parts.items()}
        if sum(content.count(b"<c ") + content.count(b"<c>") for content in contents.values()) > MAX_CELLS:
            raise _too_large(name, f"it has more than {MAX_CELLS:,} cells")
        for filename, content in contents.items():
            if b"<!DOCTYPE" in content.replace(b"\0", b""):
                raise InputError(
                    "the workbook declares XML entities, which are not read", "Save it again from Excel.", name
                )
            checked.writestr(filename, _RAISED.sub(rb"\g<0>^", content))
    return copy.getvalue()


def _workbook(data: bytes, name: str) -> list[Sheet]:
    import openpyxl

    try:
        data = _checked(data, name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            books = [
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved) for saved in (True, False)
            ]
            budget = [MAX_CELLS]
            return [
                Sheet(
                    f"{name}, sheet '{sheet.title}'",
                    list(_rows(sheet, books[1][sheet.title], name, budget)),
                    hidden=sheet.sheet_state != "visible",
                )
                for sheet in books[0].worksheets
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part raises
        raise InputError(
            f"this is not a readable xlsx workbook ({type(error).__name__})", "Save it again from Excel as .xlsx.", name
        ) from None


def _rows(saved: Any, written: Any, name: str, budget: list[int]) -> Iterator[list[Cell]]:
    for sheet in (saved, written):
        sheet.reset_dimensions()  # some writers state a wrong size, which would hide rows
    for number, (values, formulas) in enumerate(zip(saved.iter_rows(), written.iter_rows(), strict=False)):
        budget[0] -= min(len(values), MAX_COLUMNS)
        cells = [_cell(value, formula) for value, formula in zip(values[:MAX_COLUMNS], formulas, strict=False)]
        if budget[0] < 0 or (number >= MAX_ROWS and any(cell.text for cell in cells)):
            raise _too_large(name, f"it has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
        if number < MAX_ROWS:
            yield cells


_EMPTY = Cell()


def _cell(saved: Any, written: Any) -> Cell:
    value = saved.value
    if value is None:
        if written.data_type != "f" or saved.data_type in ("s", "str"):
            return _EMPTY
        return Cell(
            str(written.value), fault=("is a formula with no saved value", "Open the workbook in Excel and save it.")
        )
    if saved.data_type == "e":
        return Cell(str(value), fault=("holds an error", "Mend the formula."))
    if isinstance(value, bool):
        return Cell(str(value).upper(), fault=("is not a number", "Write 1 or 0."))
    if isinstance(value, int | float):
        shown = re.sub(r'"[^"]*"|\\.|_.|\[[^\]]*\]', "", saved.number_format or "")
        literal = "".join(re.findall(r'"([^"]*)"', (saved.number_format or "").split(";")[0]))
        literal += "".join(re.findall(r"\\(.)", (saved.number_format or "").split(";")[0]))
        return Cell(
            f"{value:.15g}" if isinstance(value, float) else str(value), True, "%" in shown, as_written=tidy(literal)
        )
    if not isinstance(value, str):
        return Cell(
            str(value),
            fault=(
                "is a date or a time of day",
                "Excel may have converted it: format the cell as a number and type it again.",
            ),
        )
    return _text_cell(value)
