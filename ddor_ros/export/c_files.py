"""The files of a design in C."""

from collections.abc import Sequence
from pathlib import Path

from ddor_ros.control.models.design import Design
from ddor_ros.control.synthesis.program import compile_program
from ddor_ros.errors import OutputError, ParameterError
from ddor_ros.export.c_numbers import numbers_of, sizes_of
from ddor_ros.export.c_text import Definitions, comment, identifier
from ddor_ros.files import write_atomically

_FIXED = Path(__file__).with_name("c")
#: The first line of every file that is written, by which a later export may replace it.
_MARK = "/* Written by `ddor export`, which replaces this file. */\n"


def c_files(designs: Sequence[Design], name: str) -> dict[str, str]:
    """Return each file's name and text, or raise ParameterError."""
    name = identifier(name)
    if any(design.arm for design in designs):
        raise ParameterError(
            "A whole arm cannot be written as C: its feedforward needs the rigid-body dynamics of "
            "Pinocchio. Run it with the nodes."
        )
    program, out = compile_program(designs), Definitions()
    sizes = {"NAME": name, **sizes_of(program)}
    tables = numbers_of(program, out)
    defined = "".join(f"#define DDOR_{key} {value}\n" for key, value in sizes.items())
    undefined = "".join(f"#undef DDOR_{key}\n" for key in [*sizes, "OWN"])
    joints = "".join(
        comment(f"Joint {index}: {own.binding.joint}, by its {own.binding.interface}") + "\n"
        for index, own in enumerate(designs)
        if own.binding
    )
    header = (
        f"#ifndef DDOR_HEADER_{name}\n#define DDOR_HEADER_{name}\n\n{joints}"
        "/* The number of joints, and the seconds from one call to the next. */\n"
        f"#define {name.upper()}_JOINTS {len(designs)}\n"
        f"#define {name.upper()}_DT {designs[0].dt!r}\n\n"
        f"/* ddor_state.h declares {name}_state, {name}_start, {name}_step and {name}_follow. */\n"
        f'{defined}#include "ddor_state.h"\n#ifndef DDOR_KEEP_SIZES\n{undefined}#endif\n\n#endif\n'
    )
    # In single precision a number that is too small for it is zero.
    macros = "#include <math.h>\n#define N(x) ((ddor_real)(x))\n#ifdef DDOR_FLOAT\n#define T(x) 0\n"
    macros += '#error "This design has numbers beyond single precision."\n' * (not out.fits_single)
    macros += "#else\n#define T(x) (x)\n#endif"
    includes = f'#include "{name}.h"\n#include "{name}.numbers.h"\n#include "ddor_step.h"\n'
    files = {
        f"{name}.h": header,
        f"{name}.numbers.h": "\n\n".join([macros, *out.lines, *tables]) + "\n",
        f"{name}.c": f"#define DDOR_KEEP_SIZES\n{includes}",
        **{file.name: file.read_text() for file in sorted(_FIXED.glob("*.h"))},
    }
    return {file: _MARK + text for file, text in files.items()}


def write_c(designs: Sequence[Design], name: str, folder: Path) -> list[str]:
    """Write the files and return their names, or raise a DdorError before any is written."""
    files = c_files(designs, name)
    for path in (folder / file for file in files):
        if path.exists() and not (
            path.is_file() and path.read_bytes().startswith(_MARK[:-1].encode())
        ):
            raise OutputError(f"{path} exists and is no earlier export. Choose another folder.")
    for file, text in files.items():
        write_atomically(folder / file, text)
    return list(files)
