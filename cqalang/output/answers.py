"""The answers to one query, as Python values."""

from __future__ import annotations

import html
import importlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cqalang.diagnostics.errors import Error
from cqalang.diagnostics.text import plural
from cqalang.logic.types import DECIMAL_DIGITS, DECIMAL_SCALE, Type, Value
from cqalang.model.spec import Semantics
from cqalang.output.cells import cell_text, distinct_names, terminal_safe

_ROWS_IN_REPR = 5
_ROWS_IN_HTML = 50
_LONGEST_CELL = 200


@dataclass(frozen=True, slots=True, repr=False)
class Answers:
    """Rows are distinct and sorted, NULLs last. A yes/no query has the rows `[()]` or `[]`."""

    query: str
    semantics: Semantics
    columns: tuple[str, ...]
    types: tuple[Type, ...]
    rows: list[tuple[Value, ...]]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[tuple[Value, ...]]:
        return iter(self.rows)

    def __repr__(self) -> str:
        rows = [repr(row) for row in self.rows[:_ROWS_IN_REPR]]
        if len(self) > _ROWS_IN_REPR:
            rows.append(f"... {len(self) - _ROWS_IN_REPR:,} more")
        return (
            f"Answers(query={self.query!r}, semantics={str(self.semantics)!r},"
            f" columns={self.columns!r}, rows=[{', '.join(rows)}])"
        )

    def to_arrow(self) -> Any:
        """A pyarrow.Table. That of a yes/no query holds one cell, true or false."""
        pa = _optional("pyarrow", "to_arrow", "arrow")
        if not self.columns:
            return pa.table({self.query: [bool(self.rows)]})
        types = {
            Type.TEXT: pa.string(),
            Type.INT: pa.int64(),
            Type.DECIMAL: pa.decimal128(DECIMAL_DIGITS, DECIMAL_SCALE),
            Type.FLOAT: pa.float64(),
            Type.BOOL: pa.bool_(),
            Type.DATE: pa.date32(),
            Type.TIMESTAMP: pa.timestamp("us"),
        }
        arrays = [pa.array(self._column(i), types[type]) for i, type in enumerate(self.types)]
        return pa.table(arrays, names=distinct_names(self.columns))

    def to_pandas(self) -> Any:
        """A pandas.DataFrame. Ints and bools get nullable types, so that no int becomes a float."""
        pd = _optional("pandas", "to_pandas", "pandas")
        if not self.columns:
            return pd.DataFrame({self.query: [bool(self.rows)]})
        types = {
            Type.TEXT: "string",
            Type.INT: "Int64",
            Type.FLOAT: "float64",
            Type.BOOL: "boolean",
            Type.TIMESTAMP: "datetime64[us]",
        }
        columns = {
            name: pd.array(self._column(index), dtype=types.get(self.types[index], "object"))
            for index, name in enumerate(distinct_names(self.columns))
        }
        return pd.DataFrame(columns)

    def _column(self, index: int) -> list[Value]:
        return [row[index] for row in self.rows]

    def _repr_html_(self) -> str:
        title = f"<b>{_escaped(self.query)}</b> ({_escaped(self.semantics)})"
        if not self.columns:
            return f"<p>{title}: {'yes' if self.rows else 'no'}</p>"
        count = plural(len(self), "answer")
        if len(self) > _ROWS_IN_HTML:
            count += f", the first {_ROWS_IN_HTML} shown"
        head = "".join(f"<th>{_escaped(name)}</th>" for name in self.columns)
        body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in self.rows[:_ROWS_IN_HTML])
        # The classes keep notebooks from typesetting text between dollar signs.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><caption>{title}: {count}</caption>'
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )


def _cell(value: Value) -> str:
    return "<td><i>NULL</i></td>" if value is None else f"<td>{_escaped(cell_text(value))}</td>"


def _escaped(text: str) -> str:
    short = text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + "…"
    return html.escape(terminal_safe(short))


def _optional(module: str, method: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise Error(f"{method}() needs {module}: pip install 'cqalang[{extra}]'") from None
