"""Finds repeated keys in DuckDB by giving each key one bit.

Numbered rows have keys that lie close together. 64 such keys share one word, so there are far fewer
groups to keep than in a GROUP BY of the keys, which takes up to four times as long.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

# With fewer keys to a word, grouping the keys themselves is as fast.
_LEAST_KEYS_A_WORD = 4


def repeated_keys(table: str, rows: int, ranges: Sequence[tuple[int, int, int]]) -> str | None:
    """A query for the keys that several rows have, and perhaps a few more; None if keys are sparse.

    `ranges` has the position, the least and the greatest value of each int column of the key.
    """
    sizes = [high - low + 1 for _, low, high in ranges]
    if math.prod(sizes) * _LEAST_KEYS_A_WORD > rows * 64:
        return None
    digits, values = [], []
    for index, (position, low, _) in enumerate(ranges):
        step, least = math.prod(sizes[index + 1 :]), f"CAST('{low}' AS BIGINT)"
        digits.append(f"(c{position} - {least}) * {step}")
        values.append(f"place // {step} % {sizes[index]} + {least} AS c{index}")
    bit = "CAST(1 AS UBIGINT) << CAST(place & 63 AS UBIGINT)"
    # `even` marks the keys with 2, 4, … rows. If those do not account for all rows, some key has
    # three or more, and the whole word is suspect.
    return f"""
        WITH words AS (
            SELECT place >> 6 AS word, count(*) AS total, bit_or({bit}) AS seen,
                xor(seen, bit_xor({bit})) AS even
            FROM (SELECT {" + ".join(digits)} AS place FROM {table}) GROUP BY word
            HAVING total > bit_count(seen)
        ), bits AS (SELECT place, {bit} AS bit FROM range(64) AS t(place))
        SELECT {", ".join(values)} FROM (
            SELECT word * 64 + place AS place FROM words, bits
            WHERE bit & if(total = bit_count(seen) + bit_count(even), even, seen) <> 0
        )"""
