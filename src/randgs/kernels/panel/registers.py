"""Real packs as wide as the processor's registers, which matrix products need to match BLAS.

They add, subtract and multiply as the packs of `simd.py` do, and work in compiled code only.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import codegen, config
from numba.extending import intrinsic, models, register_model

from randgs.kernels.runtime.simd import PACK_BYTES, Pack

_CHOSEN = config.CPU_FEATURES
FEATURES = set((codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN).split(","))
REGISTER_BYTES = 64 if "+avx512f" in FEATURES else PACK_BYTES


class Register(Pack):
    """The Numba type of a register of `dtype`."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype)
        self.lanes = self.reals = 8 * REGISTER_BYTES // dtype.bitwidth
        self.vector, self.name = ir.VectorType(self.real, self.reals), f"Register({dtype})"


@register_model(Register)
class _RegisterModel(models.PrimitiveModel):
    def __init__(self, manager: Any, register: Register) -> None:
        super().__init__(manager, register, register.vector)


def _pointer(context: Any, builder: Any, array: Any, values: Any, to: Any) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), to.as_pointer())


def _picked(builder: Any, vector: Any, places: Any) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))
    return builder.shuffle_vector(vector, vector, order)


@intrinsic
def lanes(typing: Any, array: Any) -> Any:
    """How many of the array's numbers fill a register."""
    count = Register(array.dtype).lanes
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def load(typing: Any, array: Any, index: Any, like: Any) -> Any:
    """A register of `like`'s type from `array[index:]`, which may have another precision."""
    source, register = Register(array.dtype), Register(like.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = ir.VectorType(source.real, register.lanes)
        pointer = _pointer(context, builder, array, values, stored)
        convert = builder.fpext if source.real_bits < register.real_bits else builder.fptrunc
        return convert(builder.load(pointer, align=source.real_bits // 8), register.vector)

    return register(array, types.intp, like), build


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a register to `array[index:]`."""
    register = Register(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _pointer(context, builder, array, values, register.vector)
        builder.store(values[2], pointer, align=register.real_bits // 8)

    return types.void(array, types.intp, register), build


@intrinsic
def splat(typing: Any, value: Any, like: Any) -> Any:
    """A register of `like`'s type with `value` in every lane."""
    register = Register(like.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = context.cast(builder, values[0], value, register.dtype)
        vector = builder.insert_element(register.vector(None), number, ir.IntType(32)(0))
        return _picked(builder, vector, [0] * register.lanes)

    return register(value, like), build


@intrinsic
def folded(typing: Any, register: Any) -> Any:
    """A pack whose lanes have the same sum."""
    pack = Pack(register.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if pack.lanes == register.lanes:
            return values[0]
        halves = range(pack.lanes), range(pack.lanes, register.lanes)
        return builder.fadd(*(_picked(builder, values[0], half) for half in halves))

    return pack(register), build
