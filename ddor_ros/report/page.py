"""One HTML file that needs nothing else. All text is escaped here, and nowhere else."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from ddor_ros.errors import OutputError
from ddor_ros.files import PathLike, write_atomically

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta name="generator" content="ddor_ros"><meta charset="utf-8">
"""
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 62rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
h3 { margin: 1.6rem 0 0 }
img { width: 100%; height: auto }
.good, .bad, .note { border-left: 5px solid; padding: .5rem 1rem; margin: .7rem 0 }
.good { border-color: #1b7f4b; background: #edf8f1 }
.bad { border-color: #b3261e; background: #fdf0ef }
.note { border-color: #a86b00; background: #fff8e8 }
table { border-collapse: collapse; margin: .7rem 0 }
th, td { text-align: left; vertical-align: top; padding: .2rem 1.2rem .2rem 0;
  border-bottom: 1px solid #e4e4e4 }
th, td:not(:last-child) { overflow-wrap: normal }
summary { cursor: pointer }
"""


class Page:
    """Collects headings, paragraphs, tables and pictures."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str, level: int = 2) -> None:
        """Add a heading."""
        self._parts.append(f"<h{level}>{escape(text)}</h{level}>")

    def paragraph(self, text: str, style: str = "") -> None:
        """Add a paragraph: plain, or in a box of the style good, bad or note."""
        self._parts.append(f'<p class="{style}">{escape(text)}</p>')

    def table(self, head: Sequence[str], rows: Iterable[Sequence[str]], folded: str = "") -> None:
        """Add a table, which is hidden behind the text `folded` if that is given."""
        lines = [
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in [("th", head), *(("td", row) for row in rows)]
            if row
        ]
        table = "<table>" + "\n".join(lines) + "</table>"
        if folded:
            table = f"<details><summary>{escape(folded)}</summary>{table}</details>"
        self._parts.append(table)

    def picture(self, title: str, caption: str, png: bytes) -> None:
        """Add a picture under its title and a sentence on how to read it."""
        self.heading(title, 3)
        self.paragraph(caption)
        source = "data:image/png;base64," + base64.b64encode(png).decode()
        self._parts.append(f'<img alt="{escape(title)}" src="{source}">')

    def save(self, path: PathLike) -> None:
        """Write the page. It may replace another page of this package, but no other file."""
        check_replaceable(Path(path))
        policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
        head = (
            f'{_HEAD}<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{self._title}</title><style>{_STYLE}</style></head><body>"
        )
        write_atomically(path, "\n".join([head, *self._parts, "</body></html>\n"]))


def check_replaceable(path: Path) -> None:
    """Raise OutputError if `path` holds something other than a page of this package."""
    if path.is_dir():
        raise OutputError(f"{path} is a folder. Give the name of the HTML file.")
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if file.read(len(_HEAD)) != _HEAD.encode():
                raise OutputError(f"{path} exists and is not a report. Choose another name.")
