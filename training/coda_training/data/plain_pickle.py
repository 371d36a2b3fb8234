"""Reading the pickled arrays of an `.npz` without letting them name any code to run.

NumPy's own constructors are not admitted either, since a crafted dtype can make them misread memory.
Stand-ins take their arguments, and give back lists and numbers.
"""

import io
import pickle
import pickletools
from typing import IO, Any

import numpy as np

from coda_runtime.sheet.sources.msmd import read_array_header

LONGEST_ENTRY = 16 * 2**20  # bytes: some 100,000 notes


class _Dtype:
    def __init__(self, code: str, *_: object) -> None:
        self.code = code

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.code = state[1] + self.code  # the byte order

    def values(self, data: bytes) -> list[Any]:
        dtype = np.dtype(self.code)
        if dtype.kind not in "biufU":
            raise pickle.UnpicklingError(f"it holds values of type {dtype}")
        return np.frombuffer(data, dtype).tolist()


class _Array(list):
    """Flat, whatever its shape."""

    def __init__(self, *_: object) -> None:
        super().__init__()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        *_, dtype, _, data = state
        self[:] = data if isinstance(data, list) else dtype.values(data)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module in ("numpy", "numpy.core.multiarray", "numpy._core.multiarray"):
            match name:
                case "dtype":
                    return _Dtype
                case "ndarray" | "_reconstruct":
                    return _Array
                case "scalar":
                    return lambda dtype, data: dtype.values(data)[0]
        if (module, name) == ("_codecs", "encode"):  # how pickle's second protocol writes bytes
            return lambda text, _: str.encode(text, "latin-1")
        raise pickle.UnpicklingError(f"it refers to {module}.{name}, which is not plain data")


def read_object_array(file: IO[bytes]) -> list[Any]:
    """One `.npy` entry of dtype object."""
    read_array_header(file)
    data = file.read(LONGEST_ENTRY + 1)
    if len(data) > LONGEST_ENTRY:
        raise pickle.UnpicklingError(f"a table in it is larger than {LONGEST_ENTRY >> 20} MB")
    # The unpickler sets aside memory for whatever index or length it is told. This reading trusts neither.
    for opcode, argument, _ in pickletools.genops(data):
        if opcode.name.endswith("PUT") and int(argument or 0) > len(data):
            raise pickle.UnpicklingError("a table in it is damaged")
    return list(_Unpickler(io.BytesIO(data)).load())
