"""Print results as Markdown."""

import textwrap

from measure import Row


def show(caption: str, rows: list[Row]) -> None:
    text = textwrap.fill(" ".join(caption.split()), 100)
    print(f"\n{text}\n\n{_table(rows) if rows else 'Not on this instruction set.'}", flush=True)


def _table(rows: list[Row]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([*map(_cell, row.values())] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, int) or (isinstance(value, float) and value >= 100):
        return f"{value:,.0f}"
    return f"{value:.3g}" if isinstance(value, float) else str(value or "")
