"""The variables of MAT files of any version, as nested dictionaries, lists and arrays."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from ddor_ros.errors import RecordError, missing_extra

LARGEST = 2**30
#: Stands for a MATLAB object, such as a timeseries or a table, which only MATLAB can decode.
OBJECT = object()
_HDF5 = b"\x89HDF\r\n\x1a\n"
_DEEPEST = 20


def too_large(path: Path) -> RecordError:
    """Return the error for a file that would fill the memory."""
    return RecordError(f"{path} unpacks to more than the limit of {LARGEST >> 20} MiB.")


def read_mat(path: Path) -> dict[str, Any]:
    """Return the variables. A damaged file raises whatever its library does."""
    with path.open("rb") as file:
        head = file.read(520)
    if _HDF5 in (head[:8], head[512:]):
        return _read_hdf5(path)
    with suppress(TypeError):  # SciPy cannot list a file with an object, though it can read it
        if sum(np.prod(shape, dtype=float) for _, shape, _ in io.whosmat(path)) > LARGEST / 8:
            raise too_large(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # objects all have the same name
        content = io.loadmat(path, simplify_cells=True)
    return {
        name: OBJECT if name == "None" or type(value).__name__ == "MatlabOpaque" else value
        for name, value in content.items()
        if not name.startswith("__")
    }


def _read_hdf5(path: Path) -> dict[str, Any]:
    try:
        import h5py
    except ImportError:
        raise missing_extra(path, "h5py", "hdf5") from None
    size = 0

    def value_of(item: Any, depth: int) -> Any:
        nonlocal size
        if "MATLAB_object_decode" in item.attrs:
            return OBJECT
        if depth > _DEEPEST or "MATLAB_empty" in item.attrs:
            return None
        if isinstance(item, h5py.Group):
            # A link could lead to any other file.
            own = (k for k in item if isinstance(item.get(k, getlink=True), h5py.HardLink))
            fields = {key: value_of(item[key], depth + 1) for key in own if key[0] != "#"}
            lists = [field for field in fields.values() if isinstance(field, list)]
            if lists and len(lists) == len(fields) and len(set(map(len, lists))) == 1:
                # An array of structs is stored field by field.
                return [dict(zip(fields, row, strict=True)) for row in zip(*lists, strict=True)]
            return fields
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return None
        if (size := size + (item.size or 0) * item.dtype.itemsize + 1000) > LARGEST:
            raise too_large(path)
        values = np.asarray(item[()])
        if h5py.check_ref_dtype(item.dtype):
            return [value_of(item.file[ref], depth + 1) for ref in values.ravel()]
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            return "".join(map(chr, values.ravel().tolist()))
        return values.T if "MATLAB_class" in item.attrs else values

    with h5py.File(path, "r") as file:
        content = value_of(file, 0)
    return content if isinstance(content, dict) else {"data": content}
