"""The schema as a graph: sources, maps, relations, and the constraints between them."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass

from cqalang.diagnostics.text import Span, hide_passwords
from cqalang.explain.drawing import Arrow, Box, dot, mermaid
from cqalang.explain.rows import Cited, Json, cite
from cqalang.logic.types import Type
from cqalang.model.show import show_columns, show_map
from cqalang.model.spec import Column, Constraint, Deny, Inclusion, Spec, Table, tables_of
from cqalang.planning.complexity import IS_KEY, IS_NKC, classify
from cqalang.planning.schema import Schema

# Keys with such inclusions are the ordinary case. Every other cause makes a schema harder.
_ORDINARY = (IS_KEY, IS_NKC)
_MOST_COLUMNS = 20


@dataclass(frozen=True)
class Marked:
    """A constraint with its classes, and why it makes the schema harder, if it does."""

    cited: Cited
    classes: tuple[str, ...]
    why: tuple[str, ...]

    def to_json(self) -> Json:
        return {
            **self.cited.to_json(),
            "classes": list(self.classes),
            "hard": bool(self.why),
            "why": list(self.why),
            **_place(self.cited.constraint.span),
        }


@dataclass(frozen=True)
class Node:
    """A source, a relation, or a deny."""

    id: str
    kind: str
    name: str
    span: Span
    columns: tuple[Column, ...] = ()
    key: frozenset[int] = frozenset()
    location: str | None = None
    constraints: tuple[Marked, ...] = ()

    @property
    def hard(self) -> bool:
        return any(marked.why for marked in self.constraints)

    def box(self) -> Box:
        lines = [
            column.name + ("" if column.type is Type.TEXT else f": {column.type}")
            for column in self.columns[:_MOST_COLUMNS]
        ]
        if len(self.columns) > _MOST_COLUMNS:
            lines.append(f"and {len(self.columns) - _MOST_COLUMNS:,} more")
        notes = [m.cited.text + (" [hard]" if m.why else "") for m in self.constraints]
        notes += [f"from {self.location}"] if self.location else []
        return Box(self.id, self.kind, self.name, (*lines, *notes), self.hard)

    def to_json(self) -> Json:
        return {
            "id": self.id,
            "kind": self.kind,
            "name": self.name,
            "columns": [
                {"name": column.name, "type": str(column.type), "key": position in self.key}
                for position, column in enumerate(self.columns)
            ],
            "location": self.location,
            "constraints": [marked.to_json() for marked in self.constraints],
            "hard": self.hard,
            **_place(self.span),
        }


@dataclass(frozen=True)
class Edge:
    """A map from a source, an inclusion from child to parent, or a deny to what it names."""

    kind: str
    start: str
    end: str
    text: str
    span: Span
    label: str = ""
    classes: tuple[str, ...] = ()
    cyclic: bool = False
    why: tuple[str, ...] = ()

    def arrow(self) -> Arrow:
        marks = ["[cycle]"] * self.cyclic + ["[hard]"] * bool(self.why)
        lines = (self.label, " ".join([*self.classes, *marks])) if self.kind == "inclusion" else ()
        return Arrow(self.start, self.end, self.kind, lines, self.cyclic, bool(self.why))

    def to_json(self) -> Json:
        return {
            "kind": self.kind,
            "from": self.start,
            "to": self.end,
            "label": self.label,
            "text": self.text,
            "classes": list(self.classes),
            "cyclic": self.cyclic,
            "hard": bool(self.why),
            "why": list(self.why),
            **_place(self.span),
        }


@dataclass(frozen=True, repr=False)
class Graph:
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    # The relations of each inclusion cycle.
    cycles: tuple[tuple[str, ...], ...]

    def to_json(self) -> Json:
        """What `graph --format json` prints."""
        return {
            "nodes": [node.to_json() for node in self.nodes],
            "edges": [edge.to_json() for edge in self.edges],
            "cycles": [list(cycle) for cycle in self.cycles],
        }

    def to_mermaid(self) -> str:
        return mermaid([node.box() for node in self.nodes], [edge.arrow() for edge in self.edges])

    def to_dot(self) -> str:
        return dot([node.box() for node in self.nodes], [edge.arrow() for edge in self.edges])

    def __str__(self) -> str:
        return self.to_mermaid()

    def __repr__(self) -> str:
        return f"<Graph of {len(self.nodes):,} nodes and {len(self.edges):,} edges>"


def graph(spec: Spec) -> Graph:
    """Reads no data. A table's `id` is its name; a deny's is `deny 1`, `deny 2`, and so on."""
    schema, tables = Schema(spec), spec.tables
    hard: dict[Constraint, dict[str, None]] = defaultdict(dict)
    found = classify(schema, schema.constraints)
    for cause in found.causes:
        if cause.why not in _ORDINARY:
            hard[cause.constraint][cause.why] = None
    within: dict[str, list[Marked]] = defaultdict(list)
    denies: list[Node] = []
    edges = [
        Edge("map", source, mapping.relation, show_map(mapping, tables), mapping.span)
        for mapping in spec.maps
        for source in mapping.reads
    ]
    for c in spec.constraints:
        marked = Marked(cite(c, tables), schema.classes(c), tuple(hard[c]))
        text = marked.cited.text
        if isinstance(c, Inclusion):
            left = show_columns(tables[c.child], c.child_columns)
            label = f"{left} → {show_columns(tables[c.parent], c.parent_columns)}"
            label = f"{c.label}: {label}" if c.label else label
            marks = marked.classes, c in schema.cyclic, marked.why
            edges.append(Edge("inclusion", c.child, c.parent, text, c.span, label, *marks))
        elif isinstance(c, Deny):
            id = f"deny {len(denies) + 1}"
            denies.append(Node(id, "deny", c.label or id, c.span, constraints=(marked,)))
            edges += [Edge("deny", id, name, text, c.span, why=marked.why) for name in tables_of(c)]
        else:
            within[c.table].append(marked)
    nodes = [
        Node(
            name,
            table.kind,
            name,
            table.span,
            table.columns,
            schema.key(name) if schema.has_key(name) else frozenset(),
            _location(table),
            tuple(within[name]),
        )
        for name, table in tables.items()
    ]
    cycles = tuple(tuple(dict.fromkeys(i.child for i in cycle)) for cycle in schema.cycles)
    return Graph((*nodes, *denies), tuple(edges), cycles)


def _location(table: Table) -> str | None:
    """Pictures get passed around, so of a URL only the scheme is shown."""
    if table.location is None:
        return None
    target = table.location.target
    if table.location.env:
        return f"env({hide_passwords(target)})"
    # A misspelt URL has a password all the same.
    if scheme := re.match(r"(?s)[\w+.-]{2,}:(//|(?=.*@))", target):
        return f"{scheme[0]}…"
    return hide_passwords(target)


def _place(span: Span) -> Json:
    end_line, end_column = span.source.position(span.end)
    return {
        "file": span.file,
        "line": span.line,
        "column": span.column,
        "end_line": end_line,
        "end_column": end_column,
    }
