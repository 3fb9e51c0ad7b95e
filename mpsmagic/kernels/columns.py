"""Sums down the columns of a padded matrix, which need no addition across a vector."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpsmagic.kernels.simd import Vectors


@intrinsic
def column_norms(_typing: Any, matrix: Any, weights: Any, out: Any, _rows: Any, _stride: Any) -> Any:
    """Two rows of `out`: Σ_i |m_ij|² and Σ_i w_ij·|m_ij|². A complex result is split between its two parts."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        emit, (rows, stride) = Vectors(context, builder, matrix.dtype), args[3:]
        plain, weighted = (cgutils.alloca_once(builder, emit.type) for _ in range(2))
        with emit.along_row(stride) as column:
            builder.store(emit.zero, plain)
            builder.store(emit.zero, weighted)
            with cgutils.for_range(builder, rows) as loop:
                offset = builder.add(column, builder.mul(loop.index, stride))
                value, weight = (emit.load(emit.address(pointer, offset, 0)) for pointer in args[:2])
                emit.add_product(plain, value, value)
                emit.add_product(weighted, builder.fmul(value, weight), value)
            for total, offset in ((plain, column), (weighted, builder.add(column, stride))):
                builder.store(builder.load(total), emit.address(args[2], offset, 0), align=4)

    return types.void(matrix, weights, out, types.intp, types.intp), generate
