"""Vector operations for the kernels, above all the product of small matrices.

A BLAS call costs more than a whole product at these sizes, and plain loops are not kept in registers. So the
innermost tile is written with LLVM's vector types, for real or complex numbers of either precision.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpsmagic.sampling.compiling import Pointer, inner

VECTOR_BYTES = 64
_HAS_32_WIDE_REGISTERS = bool(binding.get_host_cpu_features().get("avx512f"))
_INDEX = ir.IntType(32)


def row_stride(columns: Any, dtype: Any) -> Any:
    """The padded length of a row: whole vectors, and for long rows an odd number, to spread over the cache."""
    per_vector = VECTOR_BYTES // np.dtype(dtype).itemsize
    vectors = -(-columns // per_vector)
    return per_vector * (vectors | (vectors >= 16))


def aligned_zeros(size: int, dtype: Any) -> np.ndarray:
    raw = np.zeros(size * np.dtype(dtype).itemsize + VECTOR_BYTES, np.uint8)
    skip = -raw.ctypes.data % VECTOR_BYTES
    return raw[skip : skip - VECTOR_BYTES].view(dtype)


@intrinsic
def at(_typing: Any, data: Any, _offset: Any) -> Any:
    """The address some elements into an array, or after another address."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        is_array = isinstance(data, types.Array)
        return builder.gep(context.make_array(data)(context, builder, args[0]).data if is_array else args[0], [args[1]])

    return types.CPointer(data.dtype)(data, types.intp), generate


@intrinsic
def _vector_length(_typing: Any, pointer: Any) -> Any:
    length = 8 * VECTOR_BYTES // pointer.dtype.bitwidth
    return types.intp(pointer), lambda context, *_: context.get_constant(types.intp, length)


def _xor_words(count: int) -> Any:
    """Writes to `out` the XOR of `count` 64-bit words from each address in a tuple."""
    vector = ir.VectorType(ir.IntType(64), count)

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        out, *terms = (
            builder.bitcast(p, vector.as_pointer()) for p in (args[0], *cgutils.unpack_tuple(builder, args[1]))
        )
        builder.store(reduce(builder.xor, [builder.load(term, typ=vector, align=8) for term in terms]), out, align=8)

    return intrinsic(lambda _typing, out, terms: (types.void(out, terms), generate))


xor_two_words, xor_eight_words = _xor_words(2), _xor_words(8)


class _Vectors:
    """Emits operations on vectors of one dtype. Complex numbers are interleaved, as in NumPy."""

    def __init__(self, context: Any, builder: Any, dtype: Any) -> None:
        self.builder, self.is_complex = builder, isinstance(dtype, types.Complex)
        real = dtype.underlying_float if self.is_complex else dtype
        self.lanes = 8 * VECTOR_BYTES // real.bitwidth
        self.scalar = context.get_data_type(real)
        self.type = ir.VectorType(self.scalar, self.lanes)
        self.zero = ir.Constant(self.type, [0.0] * self.lanes)
        signature = ir.FunctionType(self.type, [self.type] * 3)
        name = f"llvm.fmuladd.v{self.lanes}f{real.bitwidth}"
        self._multiply_add = cgutils.get_or_insert_function(builder.module, signature, name)

    def address(self, pointer: Any, offset: Any, vector: int) -> Any:
        start = self.builder.bitcast(self.builder.gep(pointer, [offset]), self.type.as_pointer())
        return self.builder.gep(start, [_INDEX(vector)])

    def load(self, address: Any) -> Any:
        return self.builder.load(address, typ=self.type, align=4)

    def broadcast(self, pointer: Any, offset: Any, part: int) -> Any:
        """The real (0) or imaginary (1) part of one element, in every lane."""
        element = self.builder.bitcast(self.builder.gep(pointer, [offset]), self.scalar.as_pointer())
        value = self.builder.load(self.builder.gep(element, [_INDEX(part)]), typ=self.scalar)
        return self._shuffle(self.builder.insert_element(self.zero, value, _INDEX(0)), self.zero, [0] * self.lanes)

    def times_i(self, vector: Any) -> Any:
        order = [lane - 1 if lane % 2 else self.lanes + lane + 1 for lane in range(self.lanes)]
        return self._shuffle(vector, self.builder.fneg(vector), order)

    def add_product(self, total: Any, first: Any, second: Any) -> None:
        self.builder.store(self.builder.call(self._multiply_add, [first, second, self.builder.load(total)]), total)

    def _shuffle(self, first: Any, second: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, self.lanes), order))


def _tile(rows: int, vectors: int) -> Any:
    """The part of `multiply` whose sums fit in registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        left, left_row, left_step, right, out, stride, depth, accumulate = args
        emit = _Vectors(context, builder, signature.args[0].dtype)
        cells = [(row, vector) for row in range(rows) for vector in range(vectors)]
        targets = {(r, v): emit.address(out, builder.mul(stride, stride.type(r)), v) for r, v in cells}
        totals = {cell: cgutils.alloca_once_value(builder, emit.zero) for cell in cells}
        with builder.if_then(accumulate):
            for cell in cells:
                builder.store(emit.load(targets[cell]), totals[cell])
        with cgutils.for_range(builder, depth) as loop:
            factors = [[emit.load(emit.address(right, builder.mul(loop.index, stride), v)) for v in range(vectors)]]
            if emit.is_complex:
                factors.append([emit.times_i(factor) for factor in factors[0]])
            for part, part_factors in enumerate(factors):
                for row in range(rows):
                    offset = builder.add(builder.mul(loop.index, left_step), builder.mul(left_row, depth.type(row)))
                    element = emit.broadcast(left, offset, part)
                    for vector, factor in enumerate(part_factors):
                        emit.add_product(totals[row, vector], element, factor)
        for cell in cells:
            builder.store(builder.load(totals[cell]), targets[cell], align=4)

    @intrinsic
    def tile(
        _typing: Any, left: Any, _row: Any, _step: Any, right: Any, out: Any, _stride: Any, _depth: Any, _add: Any
    ) -> Any:
        index = types.intp
        return types.void(left, index, index, right, out, index, index, types.boolean), generate

    return tile


_four_by_two, _four_by_one = _tile(4, 2), _tile(4, 1)
_two_by_two, _two_by_one = _tile(2, 2), _tile(2, 1)
_one_by_one = _tile(1, 1)


@inner
def multiply(
    left: Pointer,
    left_row: int,
    left_step: int,
    right: Pointer,
    out: Pointer,
    stride: int,
    shape: tuple[int, int, int],
    accumulate: bool,
) -> None:
    """out[i, j] (+)= Σ_k left[i·left_row + k·left_step] · right[k, j], for `shape` = (rows, depth, columns).

    The rows of `right` and `out` are `stride` apart, a value of `row_stride`.
    """
    rows, depth, columns = shape
    length, column = _vector_length(out), 0
    while column < columns:
        is_wide = _HAS_32_WIDE_REGISTERS and columns - column > length
        panel, row = at(right, column), 0
        while row < rows:
            source, target = at(left, row * left_row), at(out, row * stride + column)
            if rows - row >= 4:
                if is_wide:
                    _four_by_two(source, left_row, left_step, panel, target, stride, depth, accumulate)
                else:
                    _four_by_one(source, left_row, left_step, panel, target, stride, depth, accumulate)
                row += 4
            elif rows - row >= 2:
                if is_wide:
                    _two_by_two(source, left_row, left_step, panel, target, stride, depth, accumulate)
                else:
                    _two_by_one(source, left_row, left_step, panel, target, stride, depth, accumulate)
                row += 2
            else:
                for start in range(0, 2 * length if is_wide else length, length):
                    _one_by_one(source, 0, left_step, at(panel, start), at(target, start), stride, depth, accumulate)
                row += 1
        column += 2 * length if is_wide else length
