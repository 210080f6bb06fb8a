"""The files of a design in C."""

from collections.abc import Sequence
from pathlib import Path

from ddor_ros.control.models.design import Design
from ddor_ros.control.runtime.program import Program
from ddor_ros.control.synthesis.program import compile_program
from ddor_ros.errors import ParameterError
from ddor_ros.export.c_numbers import joint_fields, sizes_of, tables_of
from ddor_ros.export.c_text import Definitions, comment, identifier
from ddor_ros.export.written import write_export

FIXED = Path(__file__).with_name("c")


def write_c(designs: Sequence[Design], name: str, folder: Path) -> list[str]:
    """Write the files and return their names, or raise a DdorError before any is written."""
    name = identifier(name)
    if any(design.arm for design in designs):
        raise ParameterError(
            "A whole arm cannot be written as C: its feedforward needs the rigid-body dynamics of "
            "Pinocchio. Export it with --ros2-control, or run it with the nodes."
        )
    program, out = compile_program(designs), Definitions()
    joints = [joint_fields(program, index, out) for index in range(len(designs))]
    tables = tables_of(program, joints, out)
    return write_export(c_files(name, program, sizes_of(program), out, tables), folder)


def c_files(
    name: str,
    program: Program,
    lengths: dict[str, int],
    out: Definitions,
    tables: list[str],
    preamble: str = "",
) -> dict[str, str]:
    """Return each file's name and text. `preamble` has further definitions for the header."""
    designs, sizes = [own.design for own in program.joints], {"NAME": name, **lengths}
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
        f"#define {name.upper()}_DT {designs[0].dt!r}\n{preamble}\n"
        f"/* ddor_state.h declares {name}_state, {name}_start, {name}_step and {name}_follow. */\n"
        f'{defined}#include "ddor_state.h"\n#ifndef DDOR_KEEP_SIZES\n{undefined}#endif\n\n#endif\n'
    )
    # In single precision a number that is too small for it is zero.
    macros = "#include <math.h>\n#define N(x) ((ddor_real)(x))\n#ifdef DDOR_FLOAT\n#define T(x) 0\n"
    macros += '#error "This design has numbers beyond single precision."\n' * (not out.fits_single)
    macros += "#else\n#define T(x) (x)\n#endif"
    includes = f'#include "{name}.h"\n#include "{name}.numbers.h"\n#include "ddor_step.h"\n'
    return {
        f"{name}.h": header,
        f"{name}.numbers.h": "\n\n".join([macros, *out.lines, *tables]) + "\n",
        f"{name}.c": f"#define DDOR_KEEP_SIZES\n{includes}",
        **{file.name: file.read_text() for file in sorted(FIXED.glob("*.h"))},
    }
