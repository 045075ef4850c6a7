"""Packs: 32 bytes of real or complex numbers that compiled code computes with as one value.

They are LLVM's portable vectors, so a pack is one AVX register on x86 and two NEON registers on
ARM. Packs add, subtract and multiply lane by lane. Every function here works in compiled code only.
"""

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

PACK_BYTES = 32
_FUSABLE = ("contract",)  # lets a product and a sum become one instruction, and nothing more
_INT32 = ir.IntType(32)


class Pack(types.Type):
    """The Numba type of a pack of `dtype`."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.parts = 2 if isinstance(dtype, types.Complex) else 1  # reals per number
        self.lanes = 8 * PACK_BYTES // dtype.bitwidth
        self.reals = self.lanes * self.parts
        self.real_bits = dtype.bitwidth // self.parts
        self.real = ir.FloatType() if self.real_bits == 32 else ir.DoubleType()
        self.vector = ir.VectorType(self.real, self.reals)
        super().__init__(f"Pack({dtype})")


@register_model(Pack)
class PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: Pack) -> None:
        super().__init__(manager, pack, pack.vector)


def _constant(element: Any, values: Iterable[float]) -> Any:
    listed = list(values)
    return ir.Constant(ir.VectorType(element, len(listed)), listed)


def _shuffle(builder: Any, vector: Any, source_of: Callable[[int], int]) -> Any:
    order = _constant(_INT32, map(source_of, range(vector.type.count)))
    return builder.shuffle_vector(vector, vector, order)


def _repeat(builder: Any, values: list[Any], count: int) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, count), ir.Undefined)
    for position, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INT32(position))
    return _shuffle(builder, vector, lambda i: i % len(values))


def _split(builder: Any, pack: Pack, number: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, number, 2) if pack.parts == 2 else [number]


def _join(builder: Any, reals: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, reals) if len(reals) == 2 else reals[0]


def pointer_to(context: Any, builder: Any, array_type: Any, array: Any, index: Any, to: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), to.as_pointer())


def _masked(builder: Any, verb: str, pack: Pack, count: Any, pointer: Any, vector: Any) -> Any:
    """Load or store the first `count` lanes. LLVM drops the mask when it is constant and full."""
    lane = _constant(_INT32, (i // pack.parts for i in range(pack.reals)))
    limit = _repeat(builder, [builder.trunc(count, _INT32)], pack.reals)
    arguments = [pointer, _INT32(pack.real_bits // 8), builder.icmp_signed("<", lane, limit)]
    arguments = [*arguments, vector] if verb == "load" else [vector, *arguments]
    result = vector.type if verb == "load" else ir.VoidType()
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.masked.{verb}.v{pack.reals}f{pack.real_bits}.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def basic_intrinsics(kind: type[Pack]) -> tuple[Any, Any, Any]:
    """`lanes`, `load_as` and `splat` for packs of this kind."""

    @intrinsic
    def lanes(typing: Any, array: Any) -> Any:
        """How many of the array's numbers make a pack."""
        count = kind(array.dtype).lanes
        return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)

    @intrinsic
    def load_as(typing: Any, array: Any, index: Any, like: Any) -> Any:
        """A whole pack of `like`'s type from an array that may have another precision."""
        source, pack = kind(array.dtype), kind(like.dtype)

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            stored = ir.VectorType(source.real, pack.reals)
            pointer = pointer_to(context, builder, array, values[0], values[1], stored)
            vector = builder.load(pointer, align=source.real_bits // 8)
            convert = builder.fpext if source.real_bits < pack.real_bits else builder.fptrunc
            return convert(vector, pack.vector)

        return pack(array, types.intp, like), build

    @intrinsic
    def splat(typing: Any, value: Any, like: Any) -> Any:
        """A pack of `like`'s type with `value` in every lane."""
        pack = kind(like.dtype)

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            number = context.cast(builder, values[0], value, pack.dtype)
            return _repeat(builder, _split(builder, pack, number), pack.reals)

        return pack(value, like), build

    return lanes, load_as, splat


lanes, load_as, splat = basic_intrinsics(Pack)


@intrinsic
def load(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """`array[index : index + count]` as a pack, filled up with zeros."""
    pack = Pack(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = pointer_to(context, builder, array, values[0], values[1], pack.vector)
        return _masked(builder, "load", pack, values[2], pointer, pack.vector(None))

    return pack(array, types.intp, types.intp), build


@intrinsic
def store(typing: Any, array: Any, index: Any, count: Any, pack: Any) -> Any:
    """Write the first `count` lanes of a pack to `array[index:]`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = pointer_to(context, builder, array, values[0], values[1], pack.vector)
        _masked(builder, "store", pack, values[2], pointer, values[3])

    return types.void(array, types.intp, types.intp, Pack(array.dtype)), build


@intrinsic
def gather(typing: Any, array: Any, indices: Any, first: Any) -> Any:
    """`array[indices[first : first + lanes]]`, by plain loads, which are as fast as a gather."""
    pack = Pack(array.dtype)
    word = ir.FloatType() if array.dtype.bitwidth == 32 else ir.DoubleType()
    words = max(1, array.dtype.bitwidth // 64)  # per number

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        index_type = context.get_value_type(indices.dtype)
        listed = pointer_to(context, builder, indices, values[1], values[2], index_type)
        vector = ir.Constant(ir.VectorType(word, pack.lanes * words), ir.Undefined)
        for lane in range(pack.lanes):
            index = builder.load(builder.gep(listed, [_INT32(lane)]))
            index = context.cast(builder, index, indices.dtype, types.intp)
            number = pointer_to(context, builder, array, values[0], index, word)
            for part in range(words):
                value = builder.load(builder.gep(number, [_INT32(part)]), align=4)
                vector = builder.insert_element(vector, value, _INT32(lane * words + part))
        return builder.bitcast(vector, pack.vector)

    return pack(array, indices, types.intp), build


@intrinsic
def address_of(typing: Any, array: Any, index: Any) -> Any:
    """The address of `array[index]`, which may lie outside the array."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = pointer_to(context, builder, array, values[0], values[1], ir.IntType(8))
        return builder.ptrtoint(pointer, context.get_value_type(types.intp))

    return types.intp(array, types.intp), build


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """Start to fetch the cache line at an address. A wrong address does no harm."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = builder.inttoptr(values[0], ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, _INT32(0), _INT32(2), _INT32(1)])  # read, level 2, data

    return types.void(types.intp), build


@intrinsic
def touch(typing: Any, array: Any, index: Any) -> Any:
    """Write to `array[index]` without changing it, which makes the system provide its page."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        byte = ir.IntType(8)
        pointer = pointer_to(context, builder, array, values[0], values[1], byte)
        builder.cmpxchg(pointer, byte(0), byte(0), "monotonic")

    return types.void(array, types.intp), build


def _regrouping(source_of: Callable[[int, int], int]) -> Any:
    """A function that permutes the lanes of two real packs, counted as one row."""

    @intrinsic
    def regroup(typing: Any, first: Any, second: Any) -> Any:
        pair, count = types.UniTuple(first, 2), first.reals

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            order = [source_of(i, count) for i in range(2 * count)]
            halves = (_constant(_INT32, order[:count]), _constant(_INT32, order[count:]))
            packs = [builder.shuffle_vector(*values, half) for half in halves]
            return context.make_tuple(builder, pair, packs)

        return pair(first, first), build

    return regroup


deinterleave = _regrouping(lambda i, count: i % count * 2 + i // count)
interleave = _regrouping(lambda i, count: i % 2 * count + i // 2)


@intrinsic
def totals(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sums of the lanes of four real packs, as one pack of doubles."""
    result = Pack(types.float64)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def add(left: Any, right: Any, order: list[int], distance: int) -> Any:
            picks = (_constant(_INT32, (i + shift for i in order)) for shift in (0, distance))
            return builder.fadd(*(builder.shuffle_vector(left, right, pick) for pick in picks))

        if a.reals == 4:
            pairs = [add(values[i], values[i + 1], [0, 4, 2, 6], 1) for i in (0, 2)]
            return add(pairs[0], pairs[1], [0, 1, 4, 5], 2)
        pairs = [add(values[i], values[i + 1], [0, 8, 1, 9, 4, 12, 5, 13], 2) for i in (0, 2)]
        fours = add(pairs[0], pairs[1], [0, 1, 8, 9, 4, 5, 12, 13], 2)
        return builder.fpext(add(fours, fours, [0, 1, 2, 3], 4), result.vector)

    return result(a, a, a, a), build


@intrinsic
def total(typing: Any, pack: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, distance = values[0], pack.reals // 2
        while distance >= pack.parts:
            vector = builder.fadd(
                vector, _shuffle(builder, vector, partial(operator.xor, distance))
            )
            distance //= 2
        return _join(
            builder, [builder.extract_element(vector, _INT32(i)) for i in range(pack.parts)]
        )

    return pack.dtype(pack), build


@intrinsic
def flip_signs(typing: Any, pack: Any, bits: Any, first: Any) -> Any:
    """Negate lane i if bit `first + i` of the lower 32 of `bits` is set."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integer, top = ir.IntType(pack.real_bits), pack.real_bits - 1
        word, start = (
            _repeat(builder, [builder.trunc(v, integer)], pack.reals) for v in values[1:]
        )
        to_top = _constant(integer, (top - i // pack.parts for i in range(pack.reals)))
        signs = builder.shl(word, builder.sub(to_top, start))
        signs = builder.and_(signs, _constant(integer, [1 << top] * pack.reals))
        flipped = builder.xor(builder.bitcast(values[0], signs.type), signs)
        return builder.bitcast(flipped, pack.vector)

    return pack(pack, types.uint64, types.int64), build


@intrinsic
def load_transformed(typing: Any, array: Any, index: Any) -> Any:
    """The Walsh-Hadamard transform of the pack at `array[index]`."""
    pack = Pack(array.dtype)
    half = pack.reals // 2

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def stage(vector: Any, partner: Any, distance: int) -> Any:
            signs = _constant(pack.real, (-1.0 if i & distance else 1.0 for i in range(pack.reals)))
            product = builder.fmul(vector, signs, flags=_FUSABLE)
            return builder.fadd(product, partner, flags=_FUSABLE)

        # Loading each half twice over is free, where a shuffle across the halves is slow.
        pointer = pointer_to(
            context, builder, array, values[0], values[1], ir.VectorType(pack.real, half)
        )
        twice = _constant(_INT32, (i % half for i in range(pack.reals)))
        halves = (builder.load(builder.gep(pointer, [_INT32(i)]), align=4) for i in (0, 1))
        lower, upper = (builder.shuffle_vector(each, each, twice) for each in halves)
        vector, distance = stage(upper, lower, half), pack.parts
        while distance < half:
            vector = stage(
                vector, _shuffle(builder, vector, partial(operator.xor, distance)), distance
            )
            distance *= 2
        return vector

    return pack(array, types.intp), build


@intrinsic
def negate_if_odd(typing: Any, number: Any, bits: Any) -> Any:
    """A single number, negated without a branch if an odd count of `bits` is set."""
    pack = Pack(number)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integer = ir.IntType(pack.real_bits)
        count = builder.trunc(builder.ctpop(values[1]), integer)
        sign = builder.shl(count, integer(pack.real_bits - 1))
        reals = [
            builder.bitcast(builder.xor(builder.bitcast(real, integer), sign), pack.real)
            for real in _split(builder, pack, values[0])
        ]
        return _join(builder, reals)

    return number(number, types.int64), build


def _product(builder: Any, pack: Pack, left: Any, right: Any, conjugate: bool) -> Any:
    """Only `left` is shuffled once per call; work on a loop-invariant `right` leaves the loop."""
    if pack.parts == 1:
        return builder.fmul(left, right, flags=_FUSABLE)
    real = _shuffle(builder, right, lambda i: i & ~1)
    imaginary = _shuffle(builder, right, lambda i: i | 1)
    if conjugate:
        real = builder.fmul(real, _constant(pack.real, [1.0, -1.0] * pack.lanes))
    else:
        imaginary = builder.fmul(imaginary, _constant(pack.real, [-1.0, 1.0] * pack.lanes))
    crossed = builder.fmul(_shuffle(builder, left, lambda i: i ^ 1), imaginary, flags=_FUSABLE)
    return builder.fadd(builder.fmul(left, real, flags=_FUSABLE), crossed, flags=_FUSABLE)


def _binary(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(typing: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda _, builder, __, values: emit(builder, left, *values)

    return operation


def _define(symbol: Callable[..., Any], emit: Callable[..., Any]) -> None:
    operation = _binary(emit)

    def apply(left: Any, right: Any) -> Any:
        return operation(left, right)

    @overload(symbol, jit_options={"forceinline": True})
    def choose(left: Any, right: Any) -> Any:
        return apply if isinstance(left, Pack) and left == right else None


_define(operator.add, lambda builder, _, a, b: builder.fadd(a, b, flags=_FUSABLE))
_define(operator.sub, lambda builder, _, a, b: builder.fsub(a, b, flags=_FUSABLE))
_define(operator.mul, lambda builder, pack, a, b: _product(builder, pack, a, b, False))

conj_times = _binary(lambda builder, pack, a, b: _product(builder, pack, a, b, True))
"""conj(a) * b, lane by lane."""


def scratch(packs: int) -> Any:
    """A function that gives aligned stack space for `packs` packs, as an array of `like`'s type."""

    @intrinsic
    def allocate(typing: Any, like: Any) -> Any:
        array_type = types.Array(like.dtype, 1, "C")

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            size, item = packs * Pack(like.dtype).lanes, like.dtype.bitwidth // 8
            data = cgutils.alloca_once(builder, context.get_data_type(like.dtype), size=size)
            data.align = 64
            array = context.make_array(array_type)(context, builder)
            size, item = (context.get_constant(types.intp, value) for value in (size, item))
            context.populate_array(
                array, data=data, shape=[size], strides=[item], itemsize=item, meminfo=None
            )
            return array._getvalue()

        return array_type(like), build

    return allocate
