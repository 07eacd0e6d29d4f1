"""The one pass over the raw samples: six sums and two extremes for each block.

Each block is read from both ends at once, which defeats the processor's own prefetching. numba has
no way to prefetch inside a vectorised loop, so that loop is written as LLVM vector instructions.
They are not tied to any processor.
"""

import math
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ...arrays import Samples, Singles
from ...compiling import leaf

# The columns after the six sums.
LOW, HIGH, COLUMNS = 6, 7, 8

_LANES = 16
_PREFETCH_BYTES = 8192
_LINE_BYTES = 64
_INT, _INDEX, _FLOAT = ir.IntType(32), ir.IntType(64), ir.FloatType()
_VECTOR = ir.VectorType(_FLOAT, _LANES)
_REORDER = ("reassoc", "contract", "nsz")
# Which of the six taps are even about the middle of the block. The others are odd.
_EVEN = (True, False, False, True, True, False)


@leaf
def sum_blocks(samples: Samples, level: float, taps: Singles, sums: Singles) -> None:
    """Each block's samples, less `level`, times the carrier and times 1, u and u².

    u counts from the middle of the block, so every tap is even or odd about it. Folding the block
    there halves the work, and `taps` holds only the first half.
    """
    half, offset = taps.shape[1], np.float32(2 * level)
    for block in range(len(sums)):
        piece = samples[2 * block * half : 2 * (block + 1) * half]
        if half % _LANES == 0:
            _fold_vectors(piece, offset, taps, sums[block])
            continue
        for tap in range(len(_EVEN)):
            total = np.float32(0)
            for n in range(half):
                early, late = np.float32(piece[n]), np.float32(piece[2 * half - 1 - n])
                total += taps[tap, n] * (early + late - offset if _EVEN[tap] else early - late)
            sums[block, tap] = total
        low = high = piece[0]
        for sample in piece:
            low, high = min(low, sample), max(high, sample)
        sums[block, LOW], sums[block, HIGH] = low, high


def _generate_fold(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    piece, taps, sums = (
        context.make_array(signature.args[n])(context, builder, arguments[n]) for n in (0, 2, 3)
    )
    dtype, half = signature.args[0].dtype, builder.extract_value(taps.shape, 1)
    last = builder.sub(builder.add(half, half), _INDEX(_LANES))
    offset = _shuffled(builder, builder.insert_element(_VECTOR(None), arguments[1], _INT(0)), 0, 0)
    starts = (*[0.0] * len(_EVEN), math.inf, -math.inf)
    totals = [cgutils.alloca_once_value(builder, _VECTOR([start] * _LANES)) for start in starts]
    with cgutils.for_range_slice(builder, _INDEX(0), half, _INDEX(_LANES)) as (n, _):
        for line in range(0, 2 * _LANES * dtype.bitwidth // 8, _LINE_BYTES):
            _prefetch(builder, builder.gep(piece.data, [builder.add(n, n)]), _PREFETCH_BYTES + line)
        early = _load(builder, piece, n, dtype)
        late = _shuffled(
            builder, _load(builder, piece, builder.sub(last, n), dtype), _LANES - 1, -1
        )
        even, odd = builder.fsub(builder.fadd(early, late), offset), builder.fsub(early, late)
        for row, total in enumerate(totals[:LOW]):
            tap = _load(
                builder, taps, builder.add(builder.mul(half, _INDEX(row)), n), types.float32
            )
            term = builder.fmul(even if _EVEN[row] else odd, tap, flags=_REORDER)
            builder.store(builder.fadd(builder.load(total), term, flags=_REORDER), total)
        for total, order in ((totals[LOW], "<"), (totals[HIGH], ">")):
            builder.store(_extreme(builder, order, early, late, builder.load(total)), total)
    for column, how in enumerate((*["fadd"] * len(_EVEN), "fmin", "fmax")):
        value = _across_lanes(builder, how, builder.load(totals[column]))
        builder.store(value, builder.gep(sums.data, [_INDEX(column)]))


def _type_fold(_context: Any, piece: Any, offset: Any, taps: Any, sums: Any) -> Any:
    contiguous = all(array.layout == "C" for array in (piece, taps, sums))
    return (types.void(piece, offset, taps, sums), _generate_fold) if contiguous else None


_fold_vectors = cast(Any, intrinsic(_type_fold))


def _load(builder: Any, array: Any, index: Any, dtype: Any) -> Any:
    """One vector of an array's values, as float32."""
    stored = ir.VectorType(array.data.type.pointee, _LANES)
    address = builder.bitcast(builder.gep(array.data, [index]), stored.as_pointer())
    values = builder.load(address, align=1)
    if isinstance(dtype, types.Integer):
        return (builder.sitofp if dtype in types.signed_domain else builder.uitofp)(values, _VECTOR)
    return values if dtype == types.float32 else builder.fptrunc(values, _VECTOR)


def _extreme(builder: Any, order: str, best: Any, *others: Any) -> Any:
    for other in others:
        best = builder.select(builder.fcmp_ordered(order, other, best), other, best)
    return best


def _across_lanes(builder: Any, how: str, vector: Any) -> Any:
    """Extremes may assume that there is no NaN: the sums show one, and the record is refused."""
    values, flags = ([_FLOAT(0), vector], _REORDER) if how == "fadd" else ([vector], ("nnan",))
    name = f"llvm.vector.reduce.{how}.v{_LANES}f32"
    function = _declared(builder, name, _FLOAT, *(value.type for value in values))
    return builder.call(function, values, fastmath=flags)


def _shuffled(builder: Any, vector: Any, first: int, step: int) -> Any:
    order = ir.VectorType(_INT, _LANES)([_INT(first + step * lane) for lane in range(_LANES)])
    return builder.shuffle_vector(vector, vector, order)


def _prefetch(builder: Any, address: Any, bytes_ahead: int) -> None:
    """Only a hint, so an address past the end of the samples does no harm."""
    pointer = ir.IntType(8).as_pointer()
    hint = _declared(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, _INT, _INT, _INT)
    ahead = builder.gep(builder.bitcast(address, pointer), [_INDEX(bytes_ahead)])
    reading, second_level, data = _INT(0), _INT(2), _INT(1)
    builder.call(hint, [ahead, reading, second_level, data])


def _declared(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, arguments), name)
