"""MATLAB files up to version 7.

The elements are walked here because `scipy.io.loadmat` trusts them: one wrong byte can crash the
interpreter, and a claimed size is allocated unchecked. It also rounds a complex matrix to single
precision if MATLAB has stored its real parts as 32-bit integers.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
from scipy import sparse
from scipy.io import loadmat, whosmat

from randgs.io import assembly
from randgs.io.errors import MatrixFileError
from randgs.io.limit import Limit
from randgs.io.problem import Matrix, Problem, check_numeric, read_variables
from randgs.io.streams import bounded

# Version 4 has no mark. It starts with a small type code, in either byte order.
VERSION_4 = re.compile(rb"[\0-\x34]\0\0\0|\0\0[\3\4]")
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORED_TYPES |= {12: "i8", 13: "u8", 16: "u1"}
_CELL, _STRUCT, _SPARSE, _SINGLE, _LAST_NUMERIC = 1, 2, 5, 7, 15
_COMPLEX, _LOGICAL = 0x800, 0x200


@dataclass(frozen=True)
class _Element:
    kind: int
    data: memoryview
    order: str

    def numbers(self) -> np.ndarray:
        if self.kind not in _STORED_TYPES:
            raise MatrixFileError(f"is damaged: an array has the unknown type {self.kind}")
        return np.frombuffer(self.data, self.order + _STORED_TYPES[self.kind])


@dataclass(frozen=True)
class _Variable:
    name: str
    flags: int
    shape: tuple[int, ...]
    parts: list[_Element]

    @property
    def kind(self) -> int:
        return self.flags & 0xFF


def read(stream: IO[bytes], limit: Limit) -> Problem:
    """Read a file of version 5 to 7."""
    order = "<" if stream.read(_HEADER_BYTES).endswith(b"IM") else ">"
    variables = {variable.name: variable for variable in _variables(stream, order, limit)}
    structs = [variable for variable in variables.values() if variable.kind == _STRUCT]
    if "Problem" in variables and variables["Problem"].kind == _STRUCT:
        variables = _fields(variables["Problem"])
    elif len(structs) == len(variables) == 1:
        variables = _fields(structs[0])
    numeric = [name for name, found in variables.items() if _SPARSE <= found.kind <= _LAST_NUMERIC]
    containers = [name for name, found in variables.items() if found.kind in (_CELL, _STRUCT)]
    return read_variables(lambda name: _matrix(variables[name], limit), numeric, containers)


def _variables(stream: IO[bytes], order: str, limit: Limit) -> Iterator[_Variable]:
    total = 0
    while tag := stream.read(8):
        kind, size = struct.unpack(order + "II", tag + _exactly(stream, 8 - len(tag)))
        limit.check(total + size, "its content")
        data = _exactly(stream, size)
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            kind, size = struct.unpack(order + "II", inflater.decompress(data, 8))
            limit.check(total + size, "its content")
            data = inflater.decompress(inflater.unconsumed_tail, size + 1)
            if len(data) > size or not inflater.eof:
                raise MatrixFileError("is damaged: a variable is not of its stated size")
        total += size
        # MATLAB keeps the insides of objects in a variable without a name.
        variable = _variable(_Element(kind, memoryview(data), order))
        if variable.name:
            yield variable


def _exactly(stream: IO[bytes], size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise MatrixFileError("is cut short: it ends inside a variable")
    return data


def _elements(parent: _Element) -> Iterator[_Element]:
    data, at = parent.data, 0
    while at < len(data):
        kind, size = struct.unpack_from(parent.order + "II", data, at)
        if kind >> 16:  # up to four bytes share the tag's eight
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + -size % 8
        if start + size > min(at, len(data)):
            raise MatrixFileError("is damaged: a part of a variable reaches past its end")
        yield _Element(kind, data[start : start + size], parent.order)


def _variable(element: _Element) -> _Variable:
    if element.kind != _MATRIX:
        raise MatrixFileError(f"is damaged: a variable has the unknown type {element.kind}")
    parts = list(_elements(element))
    flags = int(parts[0].numbers()[0]) if parts else 0
    if not 0 < flags & 0xFF <= _LAST_NUMERIC:  # empty, a function or an object
        return _Variable("", 0, (), [])
    shape = tuple(map(int, parts[1].numbers()))
    return _Variable(bytes(parts[2].data).decode("latin-1"), flags, shape, parts[3:])


def _fields(variable: _Variable) -> dict[str, _Variable]:
    if math.prod(variable.shape) != 1:
        raise MatrixFileError(f"{variable.name} is an array of structs. Save one of them alone")
    length, names, *values = variable.parts
    padded = np.frombuffer(names.data, f"S{int(length.numbers()[0])}")
    return {
        name.partition(b"\0")[0].decode("latin-1"): _variable(value)
        for name, value in zip(padded, values, strict=True)
    }


def _values(variable: _Variable, parts: list[_Element]) -> np.ndarray:
    """MATLAB stores whole numbers in the smallest type that holds them."""
    dtype = np.float32 if variable.kind == _SINGLE else np.float64
    if len(parts) != 1 + bool(variable.flags & _COMPLEX):
        raise MatrixFileError("is damaged: an array lacks its values, or has too many")
    if len(parts) == 1:
        return parts[0].numbers().astype(dtype)
    pairs = np.stack([part.numbers() for part in parts], axis=1, dtype=dtype)
    return pairs.view(np.result_type(dtype, np.complex64))[:, 0]


def _matrix(variable: _Variable, limit: Limit) -> Matrix:
    check_numeric(np.dtype(float), variable.shape)
    rows, columns = variable.shape
    itemsize = (4 if variable.kind == _SINGLE else 8) * (2 if variable.flags & _COMPLEX else 1)
    if variable.kind != _SPARSE:
        limit.check_dense(variable.shape, itemsize)
        return _values(variable, variable.parts).reshape(variable.shape, order="F")
    indices, pointers = (part.numbers() for part in variable.parts[:2])
    limit.check_sparse(variable.shape, len(indices), itemsize)
    # MATLAB writes the values of a logical matrix as bytes under the tag for doubles.
    logical = variable.flags & _LOGICAL and len(variable.parts[2].data) < 8 * int(pointers[-1])
    if logical:
        values = np.frombuffer(variable.parts[2].data, np.uint8).astype(np.float64)
    else:
        values = _values(variable, variable.parts[2:])
    return assembly.from_columns(pointers, indices, values, (rows, columns))


def read_version_4(stream: IO[bytes], limit: Limit) -> Problem:
    """SciPy reads this version in Python, and can list its sizes first."""
    stream = bounded(stream, limit)
    listed = {name: (shape, kind) for name, shape, kind in whosmat(stream) if kind != "char"}

    def read(name: str) -> Matrix:
        shape, kind = listed[name]
        if kind == "sparse":
            limit.check_sparse(shape, 0, 8)
        else:
            limit.check_dense(shape, 8)
        array = loadmat(stream, variable_names=[name], spmatrix=False)[name]
        return array.tocsr() if sparse.issparse(array) else array + 0.0

    return read_variables(read, listed)
