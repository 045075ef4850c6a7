"""Parallel loops inside compiled code.

A kernel cuts its work into at most 64 parts and calls `run(board, parts, some_task(...))`. The job
goes on a board, a few integers in shared memory, from which the caller and the workers of
`team.py` claim parts. The cut never depends on the number of threads, so neither does a result, and
the caller never waits for a worker that has not started. `parallel` makes the usual kernel, which
does nothing else.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from randgs.kernels.runtime.jit import helper, inline, kernel

MAX_PARTS = 64
BOARD_SIZE = 32
# Slots of the board. Each group has a cache line of its own.
IN_USE = 0
_UNCLAIMED, _FUNCTION, _ARGUMENTS, _PARTS = 8, 9, 10, 11
_FINISHED = 24

_INT64 = ir.IntType(64)
_ENTRY = ir.FunctionType(ir.VoidType(), [_INT64, _INT64])
_yield_core = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.intc()
)


def task(body: Callable[..., None]) -> Any:
    """Turn `body(part, *arguments)` into a function of the arguments that makes a job for `run`."""
    compiled = helper(body)

    @intrinsic
    def make_job(typing: Any, *arguments: Any) -> Any:
        packed = types.StarArgTuple.from_types([types.unliteral(each) for each in arguments])
        job = types.UniTuple(types.int64, 2)
        compiled.compile((types.int64, *packed))
        target = compiled.overloads[(types.int64, *packed)]

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            frame = cgutils.alloca_once_value(builder, values[0])
            entry = ir.Function(builder.module, _ENTRY, builder.module.get_unique_name("entry"))
            entry.linkage = "internal"
            inner = ir.IRBuilder(entry.append_basic_block())
            stored = cgutils.unpack_tuple(
                inner, inner.load(inner.inttoptr(entry.args[1], frame.type))
            )
            context.call_internal_no_propagate(
                inner, target.fndesc, target.signature, [entry.args[0], *stored]
            )
            inner.ret_void()
            context.add_linking_libs([target.library])
            addresses = [builder.ptrtoint(each, _INT64) for each in (entry, frame)]
            return context.make_tuple(builder, job, addresses)

        return job(packed), build

    return make_job


@intrinsic
def _call(typing: Any, function: Any, part: Any, arguments: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], _ENTRY.as_pointer()), values[1:])

    return types.void(types.int64, types.int64, types.int64), build


def _atomic(operation: str) -> Any:
    @intrinsic
    def access(typing: Any, board: Any, slot: Any, operand: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            data = context.make_array(board)(context, builder, values[0]).data
            pointer = builder.gep(data, [values[1]])
            if operation == "read":
                return builder.and_(builder.load_atomic(pointer, "acquire", 8), values[2])
            return builder.atomic_rmw(operation, pointer, values[2], "acq_rel")

        return types.int64(board, types.intp, types.int64), build

    return access


_read_bits, _exchange, _fetch_and, _fetch_add = map(_atomic, ("read", "xchg", "and", "add"))


@helper
def _claim_parts(board: np.ndarray, thread: int, threads: int) -> bool:
    """Run parts until none is left. Each thread starts at its own rows, which its cache holds."""
    worked = False
    while True:
        unclaimed = _read_bits(board, _UNCLAIMED, -1)
        if unclaimed == 0:
            return worked
        own = unclaimed & (-1 << (board[_PARTS] * thread // threads))
        part = trailing_zeros(own if own else unclaimed)
        if _fetch_and(board, _UNCLAIMED, ~(1 << part)) & (1 << part):
            # The job is read after the claim, so it cannot have ended or been replaced.
            _call(board[_FUNCTION], part, board[_ARGUMENTS])
            _fetch_add(board, _FINISHED, 1)
            worked = True


@helper
def run(board: np.ndarray, parts: int, job: tuple[int, int]) -> None:
    """Run every part of a job. If the board is in use, the caller runs them alone."""
    if parts < 2 or board[IN_USE] or _exchange(board, IN_USE, 1):
        for part in range(parts):
            _call(job[0], part, job[1])
        return
    board[_FUNCTION], board[_ARGUMENTS] = job
    board[_PARTS], board[_FINISHED] = parts, 0
    _exchange(board, _UNCLAIMED, -1 if parts == MAX_PARTS else (1 << parts) - 1)
    _claim_parts(board, 0, 1)
    while _read_bits(board, _FINISHED, -1) < parts:
        _yield_core()
    _exchange(board, IN_USE, 0)


def parallel(body: Callable[..., None]) -> Any:
    """Turn `body(part, parts, *arguments)` into a kernel of `(board, parts, *arguments)`.

    The body must be under `kernels/`, or the cache would not notice a change in it.
    """
    make_job = task(body)

    def run_parts(board: np.ndarray, parts: int, *arguments: Any) -> None:
        run(board, parts, make_job(parts, *arguments))

    run_parts.__qualname__ = f"{body.__module__}.{body.__name__}"  # names its files in the cache
    return kernel(run_parts)


@kernel
def serve(board: np.ndarray, thread: int, threads: int, patience: int) -> None:
    """Work on posted jobs, and return after `patience` looks in a row have found none."""
    idle = 0
    while idle < patience:
        idle = 0 if _claim_parts(board, thread, threads) else idle + 1
        _yield_core()


@inline
def share(part: int, parts: int, size: int, unit: int) -> tuple[int, int]:
    """The range that a part covers when `size` items are dealt out in whole units."""
    units = (size + unit - 1) // unit
    return min(size, units * part // parts * unit), min(size, units * (part + 1) // parts * unit)
