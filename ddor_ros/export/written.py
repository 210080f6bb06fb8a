"""Writes an export's files, over none but those of an earlier export."""

from collections.abc import Mapping
from pathlib import Path

from ddor_ros.errors import OutputError
from ddor_ros.files import write_atomically

_MARK = "Written by `ddor export`, which replaces this file."
#: The comment that holds it, by a file's ending. The others have C's.
_COMMENTS = {".txt": "# {}", ".yaml": "# {}", ".py": "# {}", ".xml": "<!-- {} -->"}


def _first_line(file: str) -> str:
    return _COMMENTS.get(Path(file).suffix, "/* {} */").format(_MARK)


def write_export(files: Mapping[str, str], folder: Path) -> list[str]:
    """Write each text under its name, or raise OutputError before any is written."""
    for file in files:
        path, mark = folder / file, _first_line(file).encode()
        if path.exists() and not (path.is_file() and path.read_bytes().startswith(mark)):
            raise OutputError(f"{path} exists and is no earlier export. Choose another folder.")
    for file, text in files.items():
        write_atomically(folder / file, f"{_first_line(file)}\n{text}")
    return list(files)
