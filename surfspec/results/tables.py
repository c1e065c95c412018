"""Tables for the terminal and for notebooks."""

from html import escape

_ENDS = 10


def shown_rows(count: int) -> list[int | None]:
    """The rows to show of that many, with None for the gap in a long table."""
    return [*range(count)] if count <= 2 * _ENDS + 5 else [*range(_ENDS), None, *range(count - _ENDS, count)]


def text_table(title: str, rows: list[list[str]]) -> str:
    """The title, then the rows in right-aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join([title, *("  ".join(map(str.rjust, row, widths)) for row in rows)])


def html_table(title: str, rows: list[list[str]]) -> str:
    """The same as HTML. The first row is the heading."""
    tags = ["th"] + ["td"] * len(rows)
    lines = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, rows))
    return f"<table><caption>{escape(title)}</caption>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
