"""Finds out from a column's own cells how it writes numbers or dates, and reports misfits.

A notation is taken only when the column proves it: 13/02/2024 shows that days come first, and 2,5
that the comma is the decimal mark.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from cqalang.diagnostics.errors import DataError
from cqalang.logic.types import NUMBERS, Type
from cqalang.model.options import EPOCHS, Options, show_options
from cqalang.sources import cells
from cqalang.sources.connection import first_row
from cqalang.sources.misfits import Misfit, is_not
from cqalang.sources.quoting import shown
from cqalang.sources.scan import Cell, Request, Scan
from cqalang.sources.spellings import ZONE, bare_number, currency_of, parsed


@dataclass(frozen=True, slots=True)
class Survey:
    """`values` is a table of a column's distinct texts `t`, each with its first `line`."""

    request: Request
    values: str
    scan: Scan
    cell: Cell
    type: Type

    def converted(self) -> str:
        """A table of each text `t` with its value `v`. A misfit raises, or else is NULL."""
        options = self.request.options
        if not cells.is_textual(self.cell):
            dates = options.dates if options.dates in EPOCHS else "ymd"
            options = Options(decimal=".", thousands="", dates=dates, truncate=options.truncate)
        bare = bare_number("t", options) if self.type in NUMBERS else "t"
        texts = self.request.stage(f"SELECT t, line, {bare} AS b FROM {self.values}")
        return replace(self, values=texts)._converted(options)

    def _converted(self, options: Options) -> str:
        """From here on, `b` is the text without a currency, and with its sign in front."""
        if self.type in NUMBERS and options.decimal is None:
            options = replace(options, decimal=self._decimal_mark(options))
        elif self.type in (Type.DATE, Type.TIMESTAMP) and options.dates is None:
            options = replace(options, dates=self._date_order(options))
        value = cells.fitted(parsed("b", self.type, options), self.type)
        table = self.request.stage(f"SELECT t, line, b, {value} AS v FROM {self.values}")
        done = replace(self, values=table)
        if self.request.options.bad_rows != "skip" and (misfit := done._first("v IS NULL")):
            line, text = misfit
            help = Misfit(self.request, self.scan, table, self.type, options, line, text).help()
            problem = f"column {shown(self.cell.name)}: {is_not(text, self.type)}"
            self.request.reject(self.scan.origin, self.scan.unit, line, problem, help)
        if self.type is Type.TIMESTAMP:
            done._check_zones()
        elif self.type in NUMBERS:
            done._check_currencies(options)
        return table

    def _check_currencies(self, options: Options) -> None:
        signs = self.request.con.execute(
            f"SELECT {currency_of('t', options)} AS sign, min(line), arg_min(t, line)"
            f" FROM {self.values} WHERE v IS NOT NULL AND t <> b"
            " GROUP BY sign HAVING sign <> '' ORDER BY 2"
        ).fetchall()
        every = tuple(sign for sign, _, _ in signs)
        if len(signs) > 1 and not set(every) <= set(options.currency):
            raise self._clash(
                signs[0][1:],
                signs[1][1:],
                "have different currencies",
                "declare the column as text to keep them; if they mean the same, say"
                f" {show_options([('currency', every)])}",
            )

    def _decimal_mark(self, options: Options) -> str:
        readings = {mark: replace(options, decimal=mark, percent="number") for mark in ".,"}
        numbers = ", ".join(parsed("b", self.type, reading) for reading in readings.values())
        two_way = cells.matches("b", cells.TWO_WAY_NUMBER + "%?")
        commas = self._first("contains(b, ',')")
        # A point is a decimal point unless something suggests otherwise, as in the price €1.234.
        is_price = self._first(f"{two_way} AND {currency_of('t', options)} <> ''")
        doubt_points = commas or is_price or self.scan.semicolons or self.type is Type.INT
        for mark in ",." if doubt_points else ",":
            has_mark = f"contains(b, '{mark}')"
            open_case = self._first(f"{has_mark} AND {two_way}")
            proof = f"{has_mark} AND NOT {two_way} AND NOT suffix(t, '{cells.TRUE_NUMBER}')"
            # A cell that is no number, such as "n.a.", proves nothing.
            proof += f" AND coalesce({numbers}) IS NOT NULL"
            if open_case and not self._first(proof):
                line, text = open_case
                other = "." if mark == "," else ","
                raise self._error(
                    line,
                    f"{shown(text)} could be {text.replace(mark, '')} or {text.replace(',', '.')}",
                    f'say which with (thousands: "{mark}") or (decimal: "{mark}")'
                    if options.thousands is None
                    else f'say which with (decimal: "{other}") or (decimal: "{mark}")',
                )
        return self._proven(readings, "decimal", "decimal marks") or "."

    def _date_order(self, options: Options) -> str:
        if not self._first(r"regexp_matches(t, '^\d\d?[-/. ]+\d')"):
            return "ymd"
        readings = {order: replace(options, dates=order) for order in ("dmy", "mdy")}
        if order := self._proven(readings, "dates", "orders of day and month"):
            return order
        one, other = (parsed("b", self.type, reading) for reading in readings.values())
        # A cell that neither order reads is the plainer fault, and is reported by the caller.
        differ = self._first(f"{one} <> {other}")
        if differ and (
            self.request.options.bad_rows == "skip" or not self._first(f"{one} IS NULL")
        ):
            raise self._error(
                differ[0],
                f"in {shown(differ[1])}, either the day or the month could come first",
                'say which with (dates: "dmy") or (dates: "mdy")',
            )
        return "dmy"

    def _proven(self, readings: dict[str, Options], option: str, what: str) -> str | None:
        """Which of two readings alone reads some cell, if either."""
        one, other = (parsed("b", self.type, reading) for reading in readings.values())
        proofs = (
            self._first(f"{one} IS NOT NULL AND {other} IS NULL"),
            self._first(f"{other} IS NOT NULL AND {one} IS NULL"),
        )
        if all(proofs):
            early, late = sorted(proof for proof in proofs if proof)
            first = list(readings)[proofs.index(early)]
            keep = show_options([(option, first), ("bad_rows", "skip")])
            hint = f"declare the column as text, or read only those like the first with {keep}"
            raise self._clash(early, late, f"have different {what}", hint)
        return next((name for name, proof in zip(readings, proofs, strict=True) if proof), None)

    def _check_zones(self) -> None:
        has_zone = cells.matches("lower(t)", rf".*:\d\d[^+-]*{ZONE}")
        zoned = self._first(f"v IS NOT NULL AND {has_zone}")
        if zoned and (local := self._first(f"v IS NOT NULL AND NOT {has_zone}")):
            raise self._error(
                local[0],
                f"{shown(local[1])} has no time zone,"
                f" but {shown(zoned[1])} ({self.scan.unit} {zoned[0]}) has one",
                "declare the column as text, and let a map say what a time without a zone means",
            )

    def _clash(
        self, early: tuple[int, str], late: tuple[int, str], problem: str, hint: str
    ) -> DataError:
        both = f"{shown(late[1])} and {shown(early[1])} ({self.scan.unit} {early[0]})"
        return self._error(late[0], f"{both} {problem}", hint)

    def _first(self, condition: str) -> tuple[int, str] | None:
        sql = f"SELECT line, t FROM {self.values} WHERE {condition} ORDER BY line LIMIT 1"
        row = first_row(self.request.con, sql)
        return (row[0], row[1]) if row else None

    def _error(self, line: int, problem: str, hint: str) -> DataError:
        return DataError(f"{self.scan.place(line, self.cell)}: {problem}", hint)
