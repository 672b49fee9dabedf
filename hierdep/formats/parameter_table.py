"""Parameter values from a CSV or xlsx table with the columns name and value, and optionally unit and source."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from hierdep.errors import InputError, located, shortened
from hierdep.formats.files import fingerprint, read_bytes
from hierdep.formats.numbers import typed, unit_of
from hierdep.formats.sheets import Cell, Sheet, read_sheets
from hierdep.model.expressions import names_in, units_in
from hierdep.model.place import Place
from hierdep.model.project import Parameter, Project, expression
from hierdep.model.scope import Scope
from hierdep.model.units import UNIT_HINT

_HEADINGS = {
    "name": ("name", "parameter", "parameter name", "bezeichnung"),
    "value": ("value", "wert"),
    "unit": ("unit", "units", "einheit"),
    "source": ("source", "quelle"),
    "description": ("description", "beschreibung"),
}
_COLUMN_OF = {spelling: column for column, spellings in _HEADINGS.items() for spelling in spellings}
_HEADING = re.compile(r"#? ?(?P<word>[^\[(:*]*?)[ :*]*(?:(?: in |[\[(]| / )(?P<unit>[^\])]*)[\])]?)?[ :*]*")
UNCHANGED = "(as in the project file)"  # how the report shows a value that no cell can hold


@dataclass(frozen=True)
class _Header:
    columns: dict[str, int]
    unit: str
    cells: int


@dataclass(frozen=True)
class _Row:
    sheet: Sheet
    number: int
    header: _Header

    def cell(self, column: str) -> Cell:
        cells, index = self.sheet.rows[self.number], self.header.columns.get(column)
        return cells[index] if index is not None and index < len(cells) else Cell()

    def where(self, column: str) -> str:
        return self.sheet.where(self.number, self.header.columns[column])


def _header(sheet: Sheet, number: int) -> _Header | None:
    found: dict[str, list[int]] = {}
    unit, cells = "", sheet.rows[number]
    for index, cell in enumerate(cells):
        match = _HEADING.fullmatch(cell.text) if 3 < len(cell.text) < 60 else None
        if match and (column := _COLUMN_OF.get(match["word"].lower())):
            found.setdefault(column, []).append(index)
            unit = match["unit"] or "" if column == "value" else unit
    if "name" not in found or "value" not in found:
        return None
    for column, indices in found.items():
        if len(indices) > 1:
            raise InputError(
                f"there are two '{column}' columns", "Rename one of them.", sheet.where(number, indices[1])
            )
    if unit_of(unit) is None:
        raise InputError(f"'{unit}' in the heading is not a unit", UNIT_HINT, sheet.where(number, found["value"][0]))
    for index, cell in enumerate(cells):
        if "unit" not in found and re.search(
            r"\b(units?|uom|dimension|unité|unita|unidad|eenheid|jednotka)\b", cell.text.lower()
        ):
            found["unit"] = [index]
    return _Header({column: indices[0] for column, indices in found.items()}, unit_of(unit) or "", len(cells))


def _rows(sheet: Sheet) -> Iterator[_Row]:
    header = None
    for number, cells in enumerate(sheet.rows):
        if own := _header(sheet, number):
            header = own
        elif header and any(cell.text for cell in cells):
            yield _Row(sheet, number, header)


def _check_width(row: _Row) -> None:
    """An unquoted decimal comma in a comma-separated file shifts the cells after it."""
    cells, index = row.sheet.rows[row.number], row.header.columns["value"]
    following = cells[index + 1].text if index + 1 < len(cells) else ""
    split = re.fullmatch(r"[+-]?\d+", cells[index].text) and re.match(r"\d", following) and typed(following)
    takes_text = (
        index + 1 in (row.header.columns.get(name) for name in ("source", "description"))
        or len(cells) > row.header.cells
    )
    if (
        row.sheet.delimiter == ","
        and split
        and (takes_text or (index + 1 == row.header.columns.get("unit") and unit_of(following) is None))
    ):
        raise InputError(
            f"'{cells[index].text},{following}' may be one number, split at its comma",
            "Write it with a decimal point, or save the table with semicolons.",
            row.where("value"),
        )
    if row.sheet.delimiter and any(cell.text for cell in cells[row.header.cells :]):
        raise InputError(
            "the row has more cells than the heading",
            "Put quotes around text that holds the separator.",
            row.where("name"),
        )


def _unit(row: _Row, own: str) -> str:
    """The one unit that the value, its format, the unit column and the heading agree on."""
    value, beside = row.cell("value"), row.cell("unit")
    if beside.fault or (listed := unit_of(beside.text)) is None:
        raise InputError(f"'{shortened(beside.text)}' is not a unit", UNIT_HINT, row.where("unit"))
    shown = unit_of(value.as_written) if value.number else ""
    if shown is None and not listed:
        raise InputError(f"its format shows '{value.as_written}', which is not a unit", UNIT_HINT)
    stated = [unit for unit in (own, "%" if value.percent else "", shown, listed or row.header.unit) if unit]
    if len({Scope().quantity(expression(f"1 {unit}", Place(""))) for unit in stated}) > 1:
        raise InputError(f"the value has two units, {' and '.join(stated)}", "Keep one of them.")
    if not stated and "unit" not in row.header.columns:
        cells = row.sheet.rows[row.number]
        others = (cell for index, cell in enumerate(cells) if index not in row.header.columns.values())
        if stray := next((cell.text for cell in others if unit_of(cell.text)), ""):
            raise InputError(
                f"'{stray}' in this row looks like its unit, but its column is not headed 'unit'", "Head it 'unit'."
            )
    return stated[0] if stated else ""


def _value(row: _Row, point_is_decimal: bool) -> str:
    """The value as a project file would spell it."""
    cell = row.cell("value")
    if cell.fault:
        raise InputError(f"the value {shortened(cell.text)} {cell.fault[0]}", cell.fault[1])
    if not cell.text:
        raise InputError(f"'{shortened(row.cell('name').text)}' has no value", "Fill it in, or delete the row.")
    if cell.number:
        unit = _unit(row, "")
        return cell.text if cell.percent else f"{cell.text} {unit}".strip()
    if number := typed(cell.text):
        return f"{number.plain(point_is_decimal)} {_unit(row, number.unit)}".strip()
    text = cell.text.removeprefix("=").strip()
    tree = expression(text, Place(row.where("value"))).tree
    deliberate = cell.text.startswith("=") or re.fullmatch(r"1 ?/ ?\d+", text)
    if not names_in(tree) and not units_in(tree) and not deliberate:
        # 10-8 may have lost its raised exponent, 1-2 may be a range, and 3/4 a date.
        raise InputError(f"'{shortened(cell.text)}' is not a plain number", "Write it like 1.2e-8.")
    if re.search(r"\d ?- ?\d", re.sub(r"\d[eE]-\d", "", text)) and not names_in(tree) and not deliberate:
        raise InputError(
            f"'{shortened(cell.text)}' could be a range, a power or a difference", "Write one number, like 1.2e-8."
        )
    if not (unit := _unit(row, "")):
        return text
    if names_in(tree) or units_in(tree):
        raise InputError(
            f"'{shortened(text)}' is an expression, and the unit {unit} stands beside it", "Empty the unit cell."
        )
    return f"({text}) * 1 {unit}"


def apply_table(project: Project, path: Path) -> Project:
    data = read_bytes(path)
    sheets, warnings = read_sheets(data, str(path))
    tables = [(sheet, rows) for sheet in sheets if (rows := list(_rows(sheet)))]
    if not tables:
        raise InputError(
            "no sheet has rows under the headings 'name' and 'value'",
            "Add them; 'unit' and 'source' are optional.",
            str(path),
        )
    tables = tables[:1] if tables[0][0].delimiter else tables
    warnings += tuple(f"{sheet.place} is hidden, but its parameters were read." for sheet, _ in tables if sheet.hidden)
    changed: dict[str, Parameter] = {}
    for sheet, rows in tables:
        numbers = (typed(row.cell("value").text) for row in rows if not row.cell("value").number)
        marks = {number.decimal_mark for number in numbers if number} - {""}
        point_is_decimal = marks == {"."} or (not marks and sheet.delimiter == ",")
        for row in rows:
            name, cell = row.cell("name").text, row.cell("value")
            # A row with neither a value nor a parameter's name is a heading or a remark.
            if name.startswith("#") or cell.text == UNCHANGED or (not cell.text and name not in project.parameters):
                continue
            if not name:
                raise InputError(
                    f"the value {shortened(cell.text)} has no name", "Name it, or delete the row.", row.where("name")
                )
            if name in changed:
                raise InputError(
                    f"'{name}' is given twice; the first is at {changed[name].overridden_by}",
                    "Keep one.",
                    row.where("name"),
                )
            project.check_parameter(name, Place(row.where("name")))
            if cell.text:
                _check_width(row)
            with located(row.where("value")):
                value = expression(_value(row, point_is_decimal), Place(row.where("value")))
            source, description = (row.cell(column).as_written for column in ("source", "description"))
            changed[name] = Parameter(value, source, description, overridden_by=row.where("value"))
    project = project.overridden(changed)
    return replace(
        project,
        files=(*project.files, fingerprint(path, data, "parameter table")),
        warnings=project.warnings + warnings,
    )
