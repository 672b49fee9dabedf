"""Fault trees in the Open-PSA Model Exchange Format, as the data of a project."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hierdep.errors import InputError, suggestion
from hierdep.formats.openpsa_values import BLOCKS, MISSION, Values, truth, unsupported
from hierdep.formats.xml_tree import Element, read_xml
from hierdep.model import units
from hierdep.model.expressions import KEYWORDS, TIME

REPORTED_GATES = 40  # in a larger model only the top gates get figures of their own
_EVENTS = {"define-gate": "gate", "define-basic-event": "basic-event", "define-house-event": "house-event"}
_CONTAINERS = ("opsa-mef", "model-data", "define-fault-tree", "define-component")
_PLAIN_UNITS = ("bool", "int", "float", "hours", "hours-1", "demands")
_NEGATED = {"nand": "and", "nor": "or", "iff": "xor"}
Scope = tuple[str, ...]


def _content(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in ("label", "attributes")]


def _only(element: Element, what: str) -> Element:
    if len(content := _content(element)) != 1:
        raise element.error(
            f"<{element.tag}> '{element.attributes.get('name', '')}' needs one {what}, not {len(content)}",
            f"Give it one {what}.",
        )
    return content[0]


def _described(element: Element) -> dict[str, str]:
    label = next((child.text for child in element.children if child.tag == "label"), "")
    return {"description": " ".join(label.split())} if label.strip() else {}


class _Model:
    def __init__(self) -> None:
        # Events and parameters have a name space each. A private name is known only by its path.
        self.names: dict[tuple[str, str], str] = {}
        self.defined: dict[tuple[str, str], tuple[Element, Scope]] = {}
        self.groups: list[tuple[Element, Scope, list[str]]] = []
        self.nodes: dict[str, dict[str, Any]] = {}
        self.parameters: dict[str, dict[str, Any]] = {}
        self.spelt: dict[str, str] = {}
        self.warnings: list[str] = []
        self.title = ""

    def declare(self, space: str, element: Element, scope: Scope, private: bool) -> str:
        path = ".".join((*scope, element.get("name")))
        name = (
            path
            if element.attributes.get("role", "private" if private else "public") == "private"
            else element.get("name")
        )
        if (space, name) in self.defined:
            raise element.error(
                f"'{name}' is already defined at {self.defined[space, name][0].place}", "Rename one of them."
            )
        self.defined[space, name] = element, scope
        self.names[space, name] = self.names[space, path] = name
        return name

    def collect(self, element: Element, scope: Scope = (), private: bool = False) -> None:
        for child in _content(element):
            if child.tag in _CONTAINERS[1:]:
                inner = scope if child.tag == "model-data" else (*scope, child.get("name"))
                self.title = self.title or "".join(inner[:1])
                self.collect(
                    child, inner, child.attributes.get("role", "private" if private else "public") == "private"
                )
            elif child.tag in _EVENTS or child.tag == "define-parameter":
                self.declare("event" if child.tag in _EVENTS else "parameter", child, scope, private)
            elif child.tag == "define-CCF-group":
                hidden = child.attributes.get("role", "private" if private else "public") == "private"
                members = [member for part in child.children if part.tag == "members" for member in part.children]
                self.groups.append((child, scope, [self.declare("event", member, scope, hidden) for member in members]))
            else:
                raise unsupported(child)

    def resolve(self, space: str, element: Element, scope: Scope) -> str:
        name = element.get("name")
        for depth in reversed(range(len(scope) + 1)):
            if (space, path := ".".join((*scope[:depth], name))) in self.names:
                return self.names[space, path]
        known = [known for kind, known in self.names if kind == space]
        raise element.error(
            f"the {space} '{name[:60]}' is not defined", f"Name all the files of the model. {suggestion(name, known)}"
        )

    def parameter_name(self, name: str) -> str:
        """Open-PSA allows hyphens and dots in a name; an expression does not."""
        if name not in self.spelt:
            plain = re.sub(r"\W", "_", name)
            plain = (
                f"p_{plain}"
                if plain[0].isdigit() or plain in (TIME, MISSION, *KEYWORDS) or units.unit(plain)
                else plain
            )
            while plain in self.spelt.values():
                plain += "_"
            self.spelt[name] = plain
        return self.spelt[name]

    def values(self, scope: Scope, owner: str) -> Values:
        def parameter(element: Element) -> str:
            self.check_unit(element)
            return self.parameter_name(self.resolve("parameter", element, scope))

        def deviate(element: Element, mean: str) -> str:
            """A deviate becomes a parameter, which can carry its distribution."""
            name = self.parameter_name(f"{owner}/{len(self.parameters)}")
            self.parameters[name] = self.parameter(values, element, mean, {})
            return name

        values = Values(parameter, deviate)
        return values

    def check_unit(self, element: Element) -> None:
        if (unit := element.attributes.get("unit", "float")) not in _PLAIN_UNITS:
            raise element.error(
                f"the unit '{unit}' of <{element.tag}> is not supported", "Convert the value to hours or hours-1."
            )

    def parameter(self, values: Values, expression: Element, mean: str, more: dict[str, str]) -> dict[str, Any]:
        if expression.tag == "normal-deviate":
            self.warnings.append(
                f"{expression.place}: <normal-deviate> is taken at its mean, and has no distribution in the project."
            )
        law = values.distribution(expression)
        return {"value": mean, **more, **({"distribution": law} if law else {})}

    def formula(self, element: Element, scope: Scope, name: str) -> dict[str, Any]:
        """The node for a formula. Formulas nested in it become nodes of their own."""
        tag = element.tag
        if tag == "constant":
            return {"probability": int(truth(element))}
        if tag in ("event", *_EVENTS.values()):
            return {"gate": "or", "of": [self.resolve("event", element, scope)]}
        if tag not in ("and", "or", "not", "xor", "atleast", "null", "imply", *_NEGATED):
            raise unsupported(element)
        inputs = [
            self.operand(child, scope, f"{name}/{number}") for number, child in enumerate(element.children, start=1)
        ]
        needed = {"not": 1, "null": 1, "xor": 2, "iff": 2, "imply": 2}.get(tag, max(len(inputs), 1))
        if len(inputs) != needed:
            raise element.error(
                f"<{tag}> takes {needed} here, not {len(inputs)} arguments", "Nest formulas to say what you mean."
            )
        if tag in _NEGATED:
            return {
                "gate": "not",
                "of": [self.nested(f"{name}/{_NEGATED[tag]}", {"gate": _NEGATED[tag], "of": inputs})],
            }
        if tag == "imply":
            return {"gate": "or", "of": [self.nested(f"{name}/not", {"gate": "not", "of": inputs[:1]}), inputs[1]]}
        if tag != "atleast":
            return {"gate": "or" if tag == "null" else tag, "of": inputs}
        if not re.fullmatch(r"[0-9]{1,9}", least := element.get("min")) or not 1 <= int(least) <= len(inputs):
            raise element.error(
                f"<atleast> has min = {least[:20]} and {len(inputs)} arguments", f"Give 1 to {len(inputs)}."
            )
        return {"gate": tag, "failures": int(least), "of": inputs}

    def operand(self, element: Element, scope: Scope, name: str) -> str:
        if element.tag in ("event", *_EVENTS.values()):
            return self.resolve("event", element, scope)
        return self.nested(name, self.formula(element, scope, name))

    def nested(self, name: str, node: dict[str, Any]) -> str:
        name = name if len(name) < 150 else f"formula/{len(self.nodes)}"
        while ("event", name) in self.defined or name in self.nodes:
            name += "'"
        self.nodes[name] = node | ({"intermediate": True} if "gate" in node else {})
        return name

    def translate(self) -> None:
        for (space, name), (element, scope) in self.defined.items():
            values = self.values(scope, name)
            if space == "parameter":
                self.check_unit(element)
                expression = _only(element, "expression")
                self.parameters[self.parameter_name(name)] = self.parameter(
                    values, expression, values.mean(expression), _described(element)
                )
            elif element.tag == "define-gate":
                self.nodes[name] = self.formula(_only(element, "formula"), scope, name) | _described(element)
            elif element.tag == "define-basic-event":
                self.nodes[name] = values.event(_only(element, "expression")) | _described(element)
            elif element.tag == "define-house-event":
                state = _only(element, "constant") if _content(element) else None
                if state is not None and state.tag != "constant":
                    raise unsupported(state, " in a house event")
                self.nodes[name] = {"probability": int(state is not None and truth(state))} | _described(element)

    def common_cause(self, group: Element, scope: Scope, members: list[str]) -> dict[str, Any]:
        if (model := group.get("model")) != "beta-factor":
            raise group.error(f"<define-CCF-group> with the model '{model}' is not supported", "Only beta-factor is.")
        parts = {part.tag: part for part in _content(group)}
        for part in parts.values():
            if part.tag not in ("members", "distribution", "factor", "factors"):
                raise unsupported(part)
        if "distribution" not in parts or not parts.keys() & {"factor", "factors"} or not members:
            raise group.error("<define-CCF-group> needs <members>, <distribution> and <factor>", "Add what is missing.")
        values = self.values(scope, group.get("name"))
        self.nodes |= dict.fromkeys(members, values.event(_only(parts["distribution"], "expression")))
        factor = parts.get("factor") or _only(parts["factors"], "factor")
        return {"members": members, "beta": values.text(_only(factor, "expression"))}


def read_open_psa(paths: Sequence[Path], top: str | None, mission: str) -> tuple[dict[str, Any], list[str]]:
    """The data of a project, and any warnings. All the files are one model."""
    model = _Model()
    for path in paths:
        if (root := read_xml(path)).tag != "opsa-mef":
            raise root.error(f"<{root.tag}> is not <opsa-mef>", "Name an Open-PSA file, or PRISM .tra and .lab files.")
        model.collect(root)
    model.translate()
    groups = {
        ".".join((*scope, group.get("name"))): model.common_cause(group, scope, members)
        for group, scope, members in model.groups
    }
    nodes = model.nodes
    gates = [name for (_, name), (element, _) in model.defined.items() if element.tag == "define-gate"]
    used = {name for node in nodes.values() for name in node.get("of", ())}
    if not gates:
        raise InputError("the model has no gate", "Name all the files of the model.", str(paths[0]))
    if top is not None and top not in nodes:
        raise InputError(f"there is no gate '{top}'", suggestion(top, gates), "--top")
    tops = [name for name in gates if name not in used] or gates[:1]
    if top is None and len(tops) > 1:
        model.warnings.append(
            f"The model has {len(tops)} top gates. All are solved; '{tops[0]}' is the project's top, unless "
            "--top says otherwise."
        )
    for name in gates if len(gates) > REPORTED_GATES else ():
        if name in used and name != top and "gate" in nodes[name]:
            nodes[name] = nodes[name] | {"intermediate": True}
    texts = (
        str(part)
        for table in (model.parameters, nodes, groups)
        for entry in table.values()
        for key, part in entry.items()
        if key not in ("of", "description")
    )
    timed = any(MISSION in text for text in texts)
    data = {
        "title": model.title or paths[0].stem,
        "top": top or tops[0],
        "parameters": ({MISSION: {"value": mission}} if timed else {}) | model.parameters,
        "blocks": {
            name: block for name, block in BLOCKS.items() if any(node.get("block") == name for node in nodes.values())
        },
        "common_causes": groups,
        "nodes": nodes,
    }
    return data | ({"mission_time": MISSION} if timed else {}), model.warnings
