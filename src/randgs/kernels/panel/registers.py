"""Real packs as wide as the processor's registers, which matrix products need to match BLAS.

They add, subtract and multiply as the packs of `simd.py` do, and work in compiled code only.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import codegen, config
from numba.extending import intrinsic, register_model

from randgs.kernels.runtime.simd import PACK_BYTES, Pack, PackModel, basic_intrinsics, pointer_to

_CHOSEN = config.CPU_FEATURES
FEATURES = set((codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN).split(","))
REGISTER_BYTES = 64 if "+avx512f" in FEATURES else PACK_BYTES


class Register(Pack):
    """The Numba type of a register of `dtype`."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype)
        self.lanes = self.reals = 8 * REGISTER_BYTES // dtype.bitwidth
        self.vector, self.name = ir.VectorType(self.real, self.reals), f"Register({dtype})"


register_model(Register)(PackModel)
lanes, load, splat = basic_intrinsics(Register)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a register to `array[index:]`."""
    register = Register(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = pointer_to(context, builder, array, values[0], values[1], register.vector)
        builder.store(values[2], pointer, align=register.real_bits // 8)

    return types.void(array, types.intp, register), build


@intrinsic
def folded(typing: Any, register: Any) -> Any:
    """A pack whose lanes have the same sum."""
    pack = Pack(register.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if pack.lanes == register.lanes:
            return values[0]
        halves = []
        for first in (0, pack.lanes):
            places = list(range(first, first + pack.lanes))
            order = ir.Constant(ir.VectorType(ir.IntType(32), pack.lanes), places)
            halves.append(builder.shuffle_vector(values[0], values[0], order))
        return builder.fadd(*halves)

    return pack(register), build
