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
    """Returns a bit mask of the lanes where, for some i, `limits[i, 0] + x * (limits[i, 1] - x) - y * y` is negative.

    `x` and `y` are each lane's sums of `rows[order[:i + 1], 0]` and `rows[order[:i + 1], 1]`. All arrays are
    C-contiguous: `rows` float32 (n, 2, LANES), `order` uint32 (n,) and `limits` float32 (n - 1, 2).
    """
    return types.int64(rows, order, limits), _generate


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Writes the LLVM code of `flag_lanes`."""
    rows, order, limits = (
        context.make_array(array_type)(context, builder, argument)
        for array_type, argument in zip(signature.args, arguments, strict=True)
    )
    int32 = ir.IntType(32)
    int64 = ir.IntType(64)
    float_lanes = ir.VectorType(ir.FloatType(), LANES)
    int_lanes = ir.VectorType(int32, LANES)
    zero_floats = float_lanes(None)
    zero_ints = int_lanes(None)
    may_fuse = ["contract"]  # Lets a multiplication and an addition become one instruction.

    def address_of(array: Any, row: Any, width: int, column: int) -> Any:
        index = builder.add(builder.mul(row, int64(width)), int64(column))
        return builder.gep(array.data, [index])

    def accumulate(total: Any, row: Any, column: int) -> Any:
        """Adds `rows[row, column]` to the lanes' sums that are stored at `total`, and returns the new sums."""
        address = builder.bitcast(address_of(rows, row, 2 * LANES, column * LANES), float_lanes.as_pointer())
        sums = builder.fadd(builder.load(total), builder.load(address, align=4))
        builder.store(sums, total)
        return sums

    def limit(row: Any, column: int) -> Any:
        """Returns `limits[row, column]` in every lane."""
        value = builder.load(address_of(limits, row, 2, column))
        in_first_lane = builder.insert_element(zero_floats, value, int32(0))
        return builder.shuffle_vector(in_first_lane, zero_floats, zero_ints)

    x_sum = cgutils.alloca_once_value(builder, zero_floats)
    y_sum = cgutils.alloca_once_value(builder, zero_floats)
    signs = cgutils.alloca_once_value(builder, zero_ints)
    splits = builder.extract_value(limits.shape, 0)
    with cgutils.for_range(builder, splits) as loop:
        row = builder.zext(builder.load(address_of(order, loop.index, 1, 0)), int64)
        x = accumulate(x_sum, row, 0)
        y = accumulate(y_sum, row, 1)
        room = builder.fmul(x, builder.fsub(limit(loop.index, 1), x), flags=may_fuse)
        room = builder.fadd(room, limit(loop.index, 0), flags=may_fuse)
        room = builder.fsub(room, builder.fmul(y, y, flags=may_fuse), flags=may_fuse)
        # A lane's sign bit stays set once its room has been negative.
        builder.store(builder.or_(builder.load(signs), builder.bitcast(room, int_lanes)), signs)
    was_negative = builder.icmp_signed("<", builder.load(signs), zero_ints)
    return builder.zext(builder.bitcast(was_negative, ir.IntType(LANES)), int64)
