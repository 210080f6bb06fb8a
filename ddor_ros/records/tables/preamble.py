"""What instruments and loggers write above a table, and the sample time in it."""

import re
from collections.abc import Sequence

from ddor_ros.records.signals.time_columns import UNITS
from ddor_ros.records.signals.time_rule import Stated

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_STEP = (
    r"delta[ _]?[xt]|dt|ts|x[ _]?increment|increment|time[ _]?step"
    r"|sampl(?:e|ing)[ _]?(?:time|period|interval)"
)
_RATE = r"fs|sampl(?:e|ing)[ _]?(?:rate|frequency|freq)"
_UNIT = r"[a-zµμ/]+"
_STATEMENT = re.compile(
    rf"(?<![\w.])(({_STEP})|{_RATE}) *(?:[(\[]({_UNIT})[)\]])?"
    rf"[\s\"]*[:=,;\t ][\s\",;]*{_NUMBER}(?![\d.]) ?({_UNIT})?",
    re.I,
)
_RATES = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6, "sa/s": 1.0, "ksa/s": 1e3, "msa/s": 1e6}
_END_OF_HEADER = "***End_of_Header***"
_INCREMENT = re.compile(r"(.*?)[,;\t]Start[,;\t]Increment[,;\t]?\s*", re.I)
_SEARCHED = 200


def take_preamble(lines: list[str]) -> Stated | None:
    """Blank LabVIEW's header, or an oscilloscope's row of settings. Return their sample time."""
    ends = [k for k, line in enumerate(lines[:_SEARCHED]) if line.startswith(_END_OF_HEADER)]
    if ends:
        end = ends[:2][-1] + 1
        stated, lines[:end] = stated_in(lines[:end]), [""] * end
        return stated
    for index, line in enumerate(lines[: min(len(lines) - 1, 10)]):
        below = re.search(rf"{_NUMBER.replace('[.,]', '[.]')}[,;\t]?\s*$", lines[index + 1], re.I)
        if (names := _INCREMENT.fullmatch(line)) and below and float(below[1]):
            lines[index : index + 2] = names[1], ""
            return Stated("Increment", float(below[1]))
    return None


def stated_in(lines: Sequence[str]) -> Stated | None:
    """Return the first sample time or rate that these lines give, in a unit that is known."""
    for match in (match for line in lines for match in _STATEMENT.finditer(line)):
        name, is_step, before, number, after = match.groups()
        unit, value = (before or after or "").casefold(), float(number.replace(",", "."))
        factor = ({"": 1.0, **UNITS} if is_step else _RATES).get(unit)
        # A step of 1 or more without a unit is likely to be in milliseconds, and 1,000 is unclear.
        is_unclear = (is_step and not unit and value >= 1) or re.fullmatch(
            r"[1-9]\d*,\d{3}", number
        )
        if factor and value and not is_unclear:
            return Stated(name, value * factor if is_step else 1 / (value * factor))
    return None
