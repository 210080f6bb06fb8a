"""A text file in blocks of whole lines, so that none of any size is in memory at once."""

import re
from collections.abc import Iterator
from pathlib import Path

from ddor_ros.errors import RecordError
from ddor_ros.files import check_file, encoding_of

LARGEST_TABLE = 2**30
#: The characters in a block. One with an odd line is read cell by cell, so it should not be large.
BLOCK = 2**18
#: The most lines of a quoted cell.
LONGEST_CELL = 20
#: The lines that show how rows end.
_JUDGED = 200
#: What Arduino's serial monitor puts before a line. It is when the line was shown, not sampled.
_MONITOR = re.compile(r"^\d\d:\d\d:\d\d\.\d+ -> ", re.M)
#: A row whose only semicolon ends it, as in a MATLAB matrix.
_ROW_END = re.compile(r"^([^;\n]*);[ \t]*$", re.M)


def text_blocks(path: Path) -> Iterator[str]:
    """Yield the text with plain line ends. All but the last block end with one."""
    check_file(path, LARGEST_TABLE, RecordError)
    try:
        with path.open("rb") as raw:
            encoding = encoding_of(raw.read(BLOCK), legacy=True)
        with path.open(encoding=encoding, errors="replace") as file:
            is_monitored = has_row_ends = None
            while block := file.read(BLOCK):
                block += file.readline()
                for _ in range(LONGEST_CELL):
                    block += file.readline() if '"' in block and block.count('"') % 2 else ""
                if is_monitored is None:
                    is_monitored = bool(_MONITOR.search(block, 0, 4096))
                    lines = block.split("\n")[:-1][-_JUDGED:]
                    has_row_ends = sum(bool(_ROW_END.match(own)) for own in lines) > 0.9 * len(
                        lines
                    )
                if "\0" in (block := block.rstrip("\0\x1a")):
                    raise RecordError(f"{path} is not a text file.")
                block = _ROW_END.sub(r"\1", block) if has_row_ends else block
                yield _MONITOR.sub("", block) if is_monitored else block
    except OSError as cause:
        raise RecordError(f"Cannot read {path}: {cause.strerror}.") from None
