"""The hierarchy as a fault tree: a box and a symbol for each node, in numbered parts."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from hierdep.assess.results import Exactness, NodeResult, Result
from hierdep.errors import shortened
from hierdep.model.measures import Measure
from hierdep.model.nodes import BaseGate, Symbol
from hierdep.model.project import Project
from hierdep.numerics.figures import Figure
from hierdep.report.document import Picture
from hierdep.report.pictures import symbols
from hierdep.report.pictures.shapes import (
    GREY,
    INK,
    TONE_INK,
    Drawing,
    Path,
    Shape,
    Text,
    moved,
    rectangle,
    text_width,
    wrapped,
)
from hierdep.report.pictures.tree_pages import Pages, Part, Room, Slot
from hierdep.report.table import mark, shown

_MEANINGS = {
    Symbol.OR: "A gate with a curved base is OR.",
    Symbol.AND: "A gate with a flat base is AND.",
    Symbol.VOTE: "A gate with k/n is in hazard when at least k of its n inputs are.",
    Symbol.XOR: "A gate with a double base is an exclusive OR.",
    Symbol.NOT: "A triangle under a small circle is NOT.",
    Symbol.PRIORITY_AND: "An AND gate with a peak inside needs its inputs to fail in their order.",
    Symbol.SPARE: "SPARE replaces the input in use by the next free spare.",
    Symbol.SEQUENCE: "Under SEQ, each input starts when those before it have failed.",
    Symbol.DEPENDENCY: "Under FDEP, the failure of the trigger fails the dependents.",
    Symbol.BLOCK: "'Markov' is a block that is fed by the hazard rates below it.",
    Symbol.BASIC: "A circle is a basic event.",
    Symbol.DEMAND: "A circle with an f is a demand.",
    Symbol.HOUSE: "A house is an event that is certain or impossible.",
}
_WIDTH, _PITCH, _MARGIN = 89, 96, 5
_STEM, _DROP, _BUS = 5, 24, 13  # from a box to its symbol; from a symbol to the next level; the bus above that level
_SHARED = "FFF2CC"
_SHORT = {Measure.PEAK: "peak h", Measure.MEAN_RATE: "mean h", Measure.PFH: "PFH", Measure.PFD: "PFDavg"}


class _Line(NamedTuple):
    text: str
    size: float = 7
    colour: str = INK
    bold: bool = False


def _number(figure: Figure) -> str:
    return (
        f"{figure.value:.2e}" if figure.value and not (figure.at_most or figure.unbounded) else shown(figure, "plain")
    )


class FaultTree:
    """With a result, each box has its figures and verdicts. `root` leaves out all that is not below it."""

    def __init__(self, project: Project, result: Result | None, room: Room, most: int, root: str | None = None) -> None:
        self.project, self.result = project, result
        parents = (node for name, node in project.nodes.items() if name not in project.influences.dependencies)
        links = [link for node in parents for link in node.links()]
        below, named = {link.child for link in links}, Counter(link.child for link in links if not link.copied)
        self.shared = {name for name, count in named.items() if count > 1}
        below |= {dependency.trigger for dependency in project.influences.dependencies.values()}
        roots = [name for name in (*project.headline, *project.nodes) if name == project.top or name not in below]
        self.pages = Pages(project, [root] if root else list(dict.fromkeys(roots)), room, most)
        self.causes = {member: name for name, group in project.common_causes.items() for member in group.members}
        top_first = sorted(project.requirements, key=lambda own: own.node != project.top)
        limited = [own.measure for own in top_first if own.measure in _SHORT]
        self.measures = [next((own for own in limited if own is not Measure.PFD), Measure.PEAK)]
        self.measures += [Measure.PFD] * (
            Measure.PFD in limited or any(g.symbol is not Symbol.OR for g in project.gates.values())
        )

    def pictures(self) -> Iterator[Picture]:
        parts = self.pages.parts
        for number, part in enumerate(parts, start=1):
            name = shortened(part.root.name) + ", continued" * bool(part.skipped)
            yield Picture(f"Fault tree{f', part {number}' * (len(parts) > 1)}: {name}", self._drawing(part, number))

    def as_one_drawing(self, note: str) -> Drawing:
        """The parts below each other, and then the legend."""
        pictures, y = list(self.pictures()), 6.0
        width = max(360, *(max(own.drawing.width, text_width(own.title, 9.5, True)) for own in pictures)) + 12
        shapes: list[Shape] = []
        for picture in pictures:
            shapes.append(Text(width / 2, y + 10, picture.title, 9.5, bold=True))
            shapes += moved(picture.drawing.shapes, (width - picture.drawing.width) / 2, y + 18)
            y += picture.drawing.height + 32
        for text in (self.legend, self.omission, note):
            for line in wrapped(text, width - 24, 7, 20):
                shapes.append(Text(width / 2, y, line, 7, colour=GREY))
                y += 9
        return Drawing(width, y, [rectangle(0, 0, width, y)._replace(stroke=""), *shapes])

    @property
    def legend(self) -> str:
        """Of what this tree has."""
        slots = [slot for part in self.pages.parts for slot in part.slots]
        drawn = {self.project.nodes[slot.name].symbol for slot in slots}
        approximate = self.result and any(node.approximate_measures for node in self.result.nodes.values())
        further = {
            "A triangle with a number leads to the part that shows the node's inputs.": any(
                slot.more or (not slot.inputs and self.project.nodes[slot.name].children()) for slot in slots
            ),
            "A shaded box is one item that several gates share.": self.shared,
            "A stack of boxes stands for independent copies, and has the figures of one.": any(
                slot.link.copied for slot in slots
            ),
            "≈ marks an approximation of the hierarchy, on which no verdict rests.": approximate,
        }
        sentences = [text for kind, text in _MEANINGS.items() if kind in drawn]
        return " ".join([*sentences, *(text for text, applies in further.items() if applies)])

    @property
    def omission(self) -> str:
        if self.pages.complete:
            return ""
        return (
            f"Only the first {len(self.pages.parts)} parts are drawn. A diamond marks a node whose inputs are left "
            "out; 'hierdep diagram --node NAME' draws them."
        )

    def _figures(self, node: NodeResult) -> Iterator[str]:
        chance = node.at_mission_time[Measure.HAZARD_PROBABILITY]
        if node.constant or (chance.value and not node.curves.hazard_rate.any()):
            yield f"P = {_number(chance)}"
            return
        for measure in self.measures:
            if (figure := node.mission[measure]).value or (figure.value is not None and measure is not Measure.PFD):
                sign = "≈" if node.basis_of(measure) is Exactness.APPROXIMATE else "="
                unit = "" if measure is Measure.PFD or figure.unbounded else " /h"
                yield f"{_SHORT[measure]} {sign} {_number(figure)}{unit}"

    def _lines(self, slot: Slot) -> list[_Line]:
        def lines(text: str, most: int, look: _Line) -> list[_Line]:
            return [look._replace(text=line) for line in wrapped(text, _WIDTH - 5, look.size, most, look.bold)]

        if slot.more:
            return [_Line(f"{slot.more:,} more inputs")]
        node, name, aside = self.project.nodes[slot.name], slot.name, _Line("", 6.5, GREY)
        found = [*lines(name, 3, _Line("", 7.5, bold=True)), *lines(node.description, 6, _Line(""))]
        with_values = name in self.project.block_nodes or node.symbol in (Symbol.SPARE, Symbol.DEPENDENCY)
        found += lines(node.kind, 3, aside) if with_values else []
        for dependency in self.project.influences.strikes.get(name, [])[:2]:
            found += lines(f"fails with {self.project.influences.dependencies[dependency].trigger}", 2, aside)
        found += [_Line("shared item", 6.5, GREY, True)] * (name in self.shared and not slot.link.copied)
        found += lines(f"common cause {self.causes[name]}", 2, aside) if name in self.causes else []
        if self.result and name in self.result.nodes:
            found += map(_Line, self._figures(own := self.result.nodes[name]))
            # In small print, the sign alone is easily read as "=".
            found += [aside._replace(text="approximate")] * (Exactness.APPROXIMATE in map(own.basis_of, self.measures))
            verdicts = dict.fromkeys(mark(own.verdict) for own in self.result.requirements if own.node == name)
            found += (_Line(f"Verdict: {verdict.text}", 7, TONE_INK[verdict.tone], True) for verdict in verdicts)
        return found

    def _symbol(self, slot: Slot, number: int) -> list[Shape]:
        node, homes = self.project.nodes[slot.name], self.pages.homes
        if slot.more:
            return symbols.transfer(number + 1) if number < len(self.pages.parts) else symbols.undeveloped()
        if not slot.inputs and node.children():
            return symbols.transfer(homes[slot.name]) if slot.name in homes else symbols.undeveloped()
        gate = self.project.gates.get(slot.name)
        if gate and gate.failures:
            return symbols.symbol(node.symbol, f"{gate.needed(self.project.scope)}/{gate.total(self.project.scope)}")
        return symbols.symbol(node.symbol, "")

    def _box(self, slot: Slot, lines: list[_Line], height: float) -> Iterator[Shape]:
        """Its top is at (0, 0)."""
        link, left = slot.link, -_WIDTH / 2
        if link.copied:
            yield rectangle(left + 2.5, 2.5, _WIDTH, height)
        box = rectangle(left, 0, _WIDTH, height)
        yield box._replace(fill=_SHARED) if slot.name in self.shared and not (link.copied or slot.more) else box
        y = (height - sum(1.2 * line.size for line in lines)) / 2 - 1.7
        for line in lines:
            y += 1.2 * line.size
            yield Text(0, y, line.text, line.size, "middle", line.colour, line.bold)

    def _role(self, slot: Slot, parent: Slot, position: int) -> str:
        gate = self.project.nodes[parent.name]
        if isinstance(gate, BaseGate) and slot.link.copied and gate.of[position].copies:
            return f"× {gate.of[position].count(self.project.scope):,}"
        return slot.link.role

    def _drawing(self, part: Part, number: int) -> Drawing:
        lines, heights = [self._lines(slot) for slot in part.slots], Counter[int]()
        for slot, own in zip(part.slots, lines, strict=True):
            heights[slot.level] = max(heights[slot.level], int(sum(1.2 * line.size for line in own)) + 7)
        tops = [2.0]
        for level in range(len(heights)):
            tops.append(tops[-1] + heights[level] + _STEM + symbols.HEIGHT + _DROP)
        columns = max(slot.column for slot in part.slots) + 1
        numbered = len(self.pages.parts) > 1 and number > 1
        spare = 36 * (numbered and columns < 2)  # for the triangle beside the root

        def centre(slot: Slot) -> float:
            return _MARGIN + spare + _WIDTH / 2 + slot.column * _PITCH

        shapes: list[Shape] = []
        for slot, own in zip(part.slots, lines, strict=True):
            x, top = centre(slot), tops[slot.level]
            foot = top + heights[slot.level]
            shapes += moved(list(self._box(slot, own, heights[slot.level])), x, top)
            shapes.append(Path([(x, foot), (x, foot + _STEM)]))
            shapes += moved(self._symbol(slot, number), x, foot + _STEM)
            start = [(x, foot + _STEM + symbols.HEIGHT), (x, tops[slot.level + 1] - _BUS)]
            for position, child in enumerate(slot.inputs, start=part.skipped * (slot is part.root)):
                end, bus = centre(child), tops[child.level] - _BUS
                # Further rows are reached along the left edge.
                detour = [(1.5, start[1][1]), (1.5, bus)] if child.level > slot.level + 1 else []
                shapes.append(Path([*start, *detour, (end, bus), (end, tops[child.level])]))
                for role in wrapped(self._role(child, slot, position), _WIDTH / 2 + 2, 6.5, 1):
                    shapes.append(Text(end + 3, bus + 9.5, role, 6.5, "start", GREY))
        if numbered:
            x = centre(part.root) - _WIDTH / 2
            shapes += [Path([(x, 8), (x - 22, 8)]), *moved(symbols.transfer(number), x - 22, 8)]
        return Drawing(2 * _MARGIN + 2 * spare + _WIDTH + (columns - 1) * _PITCH, tops[-1] - _DROP + 4, shapes)
