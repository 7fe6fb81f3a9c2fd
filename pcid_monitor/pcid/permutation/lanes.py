"""Screens 32 permutations at once in float32 vector registers.

Written as LLVM vector code because numba's own vectoriser keeps the running sums in memory. LLVM fits the
vectors to whatever registers the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 32


@intrinsic  # type: ignore[untyped-decorator]
def flag_lanes(_context: Any, rows: Any, order: Any, limits: Any) -> Any:
    """A mask of the lanes where, for some i, `limits[i, 0] + x * (limits[i, 1] - x) - y * y` is negative.

    `x` and `y` are each lane's sums of `rows[order[:i + 1], 0]` and `rows[order[:i + 1], 1]`. All arrays are
    C-contiguous: `rows` float32 (n, 2, LANES), `order` uint32 (n,) and `limits` float32 (n - 1, 2).
    """
    return types.int64(rows, order, limits), _generate


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows, order, limits = (
        context.make_array(kind)(context, builder, value) for kind, value in zip(signature.args, arguments, strict=True)
    )
    int32, int64 = ir.IntType(32), ir.IntType(64)
    floats, bits = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(int32, LANES)
    fused = ["contract"]

    def element(array: Any, row: Any, width: int, column: int) -> Any:
        return builder.gep(array.data, [builder.add(builder.mul(row, int64(width)), int64(column))])

    def accumulate(total: Any, row: Any, column: int) -> Any:
        address = builder.bitcast(element(rows, row, 2 * LANES, column * LANES), floats.as_pointer())
        value = builder.fadd(builder.load(total), builder.load(address, align=4))
        builder.store(value, total)
        return value

    def limit(step: Any, column: int) -> Any:
        value = builder.load(element(limits, step, 2, column))
        return builder.shuffle_vector(builder.insert_element(floats(None), value, int32(0)), floats(None), bits(None))

    x_sum, y_sum, signs = (cgutils.alloca_once_value(builder, kind(None)) for kind in (floats, floats, bits))
    with cgutils.for_range(builder, builder.extract_value(limits.shape, 0)) as loop:
        row = builder.zext(builder.load(element(order, loop.index, 1, 0)), int64)
        x, y = accumulate(x_sum, row, 0), accumulate(y_sum, row, 1)
        room = builder.fmul(x, builder.fsub(limit(loop.index, 1), x), flags=fused)
        room = builder.fadd(room, limit(loop.index, 0), flags=fused)
        room = builder.fsub(room, builder.fmul(y, y, flags=fused), flags=fused)
        builder.store(builder.or_(builder.load(signs), builder.bitcast(room, bits)), signs)
    negative = builder.icmp_signed("<", builder.load(signs), bits(None))
    return builder.zext(builder.bitcast(negative, ir.IntType(LANES)), int64)
