"""The JAX kernels of the estimators. Shots are packed words, and A_ij = 1 where shots i and j anticommute."""

from collections.abc import Callable
from functools import partial, reduce
from operator import add, xor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_ROWS_AT_ONCE = 256
_BITS = 32  # XLA fuses a sum of this many terms into the loop that makes them, but not a longer one


def run(kernel: Callable[..., Array], *arguments: Any) -> np.ndarray:
    """Call a kernel with 64-bit types, leaving JAX's global precision as it is."""
    with jax.enable_x64(True):
        return np.asarray(kernel(*arguments))


def _parity(words: Array) -> Array:
    folded = words[..., 0] if words.shape[-1] == 1 else lax.reduce(words, np.uint64(0), xor, [words.ndim - 1])
    return lax.population_count(folded) & 1


def _anticommute(first: Array, second: Array) -> Array:
    return _parity((first[..., 0, :] & second[..., 1, :]) ^ (first[..., 1, :] & second[..., 0, :]))


def _is_odd(words: Array) -> Array:
    return _parity(words[..., 0, :] & words[..., 1, :])


def _signs(bits: Array) -> Array:
    return 1 - 2 * bits.astype(jnp.int32)


def _pack(bits: Array) -> Array:
    return (bits.astype(jnp.uint32) << jnp.arange(_BITS, dtype=jnp.uint32)).sum(axis=-1, dtype=jnp.uint32)


def _unpack(row: Array) -> Array:
    return (row[:, None] >> jnp.arange(_BITS, dtype=jnp.uint32) & 1).astype(jnp.int32)


def _for_each_row(function: Callable[[Any], Array], rows: Any) -> Array:
    if len(jax.tree.leaves(rows)[0]) <= _ROWS_AT_ONCE:
        return jax.vmap(function)(rows)
    return lax.map(function, rows, batch_size=_ROWS_AT_ONCE)


def _in_groups(values: Array) -> Array:
    return values.reshape(-1, _BITS, *values.shape[1:])


def _packed_rows(block: Array) -> Array:
    """The rows of A as bits. A padding shot is the identity, so its row and column are zero."""
    return _for_each_row(lambda shot: _pack(_anticommute(shot, _in_groups(block))), block)


def _distances(row: Array, columns: Array) -> Array:
    """The Hamming distances of one packed row from all of them, which are given as columns."""
    counts = (lax.population_count(row[k] ^ _in_groups(columns[k])) for k in range(len(row)))
    return reduce(add, counts).astype(jnp.int32)


def _sum_of_first(size: Array, terms: Array) -> Array:
    is_shot = _in_groups(jnp.arange(terms.size, dtype=jnp.int32)) < size.astype(jnp.int32)
    return jnp.where(is_shot, terms, 0).sum(axis=1, dtype=terms.dtype).sum(dtype=jnp.int64)


def _odd_bits(block: Array) -> Array:
    """The shots whose swap sign s is −1, packed like a row of A."""
    return _pack(_in_groups(_is_odd(block)))


@jax.jit
@jax.vmap
def cycle_means(block: Array, size: Array) -> Array:
    """For each of the first `size` shots of a block, the mean of S_ik S_kj S_jl S_li over distinct j, k, l."""
    rows, integer = _packed_rows(block), jnp.int32 if len(block) <= 2**13 else jnp.int64
    columns = rows.T

    def negative_cycles(row: Array) -> Array:
        # With i and j opposite, a cycle is −1 when just one of k and l tells them apart.
        telling = (_distances(row, columns) - 2 * _unpack(row)).astype(integer)
        return 2 * _sum_of_first(size, telling * (size.astype(integer) - 2 - telling))

    return 1 - 2 * _for_each_row(negative_cycles, rows) / ((size - 1) * (size - 2) * (size - 3))


@jax.jit
@jax.vmap
def weighted_cycle_means(block: Array, size: Array) -> Array:
    """`cycle_means` with the weight s_i s_j s_k s_l."""
    rows, odd = _packed_rows(block), _odd_bits(block)
    columns, s, integer = (rows ^ odd).T, _signs(_unpack(odd)), jnp.int32 if len(block) < 2**13 else jnp.int64

    def cycles(row_and_sign: tuple[Array, Array]) -> Array:
        row, own = row_and_sign
        paths = size.astype(jnp.int32) - 2 * _distances(row, columns) - (own + s) * _signs(_unpack(row))
        return _sum_of_first(size, s * paths.astype(integer) ** 2)

    own, total = s.ravel(), _sum_of_first(size, s)
    # Less the terms with j = i, and those with l = k.
    distinct = own * (_for_each_row(cycles, (rows, own)) - (size - 2) * (total - own)) - (total - 2 * own) ** 2
    return distinct / ((size - 1) * (size - 2) * (size - 3))


def _triangles(rows: Array, size: Array, own: Array, near: Array, far: Array) -> Array:
    """The mean of w_i w_j w_k S_ij S_jk S_ki over distinct j, k. The three weights are signs, as packed bits."""
    columns = (rows ^ far).T

    def over_all_pairs(row: Array) -> Array:
        paths = size.astype(jnp.int32) - 2 * _distances(row, columns)
        return _sum_of_first(size, _signs(_unpack(row ^ near)) * paths)

    w_j, w_k, w_i = _signs(_unpack(near)), _signs(_unpack(far)), _signs(_unpack(own)).ravel()
    # The terms in which two of i, j and k are one shot.
    repeats = w_j.ravel() * _sum_of_first(size, w_k) + w_k.ravel() * _sum_of_first(size, w_j)
    repeats += _sum_of_first(size, w_j * w_k) - 2 * (w_j * w_k).ravel()
    return w_i * (_for_each_row(over_all_pairs, rows) - repeats) / ((size - 1) * (size - 2))


@jax.jit
@jax.vmap
def triple_means(block: Array, size: Array) -> Array:
    """For each shot, the mean of (−1)^y(r_i ⊕ r_j ⊕ r_k) = s_i s_j s_k S_ij S_jk S_ki over distinct j, k."""
    odd = _odd_bits(block)
    return _triangles(_packed_rows(block), size, odd, odd, odd)


@jax.jit
@jax.vmap
def weighted_triple_means(block: Array, size: Array) -> Array:
    """`triple_means` with the weight s_i s_j s_k, which leaves S_ij S_jk S_ki."""
    none = jnp.zeros_like(_odd_bits(block))
    return _triangles(_packed_rows(block), size, none, none, none)


@jax.jit
@jax.vmap
def triangle_means(block: Array, size: Array) -> Array:
    """For each shot, the mean of S_ij S_jk S_ki (s_i + s_j + s_k)/3 over distinct j, k."""
    rows, odd = _packed_rows(block), _odd_bits(block)
    none = jnp.zeros_like(odd)
    return (_triangles(rows, size, odd, none, none) + 2 * _triangles(rows, size, none, none, odd)) / 3


@jax.jit
@jax.vmap
def quadruple_signs(shots: Array) -> Array:
    """Algorithm 2's test: +1 where r₁ ⊕ r₂ commutes with r₃ ⊕ r₄."""
    return _signs(_anticommute(shots[0] ^ shots[1], shots[2] ^ shots[3]))


@jax.jit
@jax.vmap
def parity_signs(shots: Array) -> Array:
    """(−1)^y of the sum of the shots."""
    return _signs(_is_odd(lax.reduce(shots, np.uint64(0), xor, [0])))


@jax.jit
def commutation_sums(rows: Array, columns: Array, weights: Array) -> Array:
    """Σ_j w_j S_ij, for each shot i of `rows` and the shots j of `columns`."""
    terms = _in_groups(weights) * _signs(_anticommute(rows[:, None, None], _in_groups(columns)))
    return terms.sum(axis=2, dtype=jnp.int32).sum(axis=1)


def _weight(shots: Array) -> Array:
    return _signs(_is_odd(shots).sum() & 1)


@jax.jit
def weighted_quadruple_signs(tuples: Array) -> Array:
    return quadruple_signs(tuples) * jax.vmap(_weight)(tuples)


@jax.jit
def weighted_parity_signs(tuples: Array) -> Array:
    return parity_signs(tuples) * jax.vmap(_weight)(tuples)


@jax.jit
def triangle_signs(tuples: Array) -> Array:
    """S₁₂S₂₃S₃₁·s₃."""
    return weighted_parity_signs(tuples) * _signs(_is_odd(tuples[:, 2]))


@jax.jit
@jax.vmap
def weighted_cancellations(shots: Array) -> Array:
    """The shots' weight where their sum is the identity, and otherwise 0."""
    return _weight(shots) * ~lax.reduce(shots, np.uint64(0), xor, [0]).any()


def walsh_hadamard(values: Array) -> Array:
    """The unnormalised transform along the last axis."""
    for _ in range(values.shape[-1].bit_length() - 1):
        even, odd = values[..., 0::2], values[..., 1::2]
        values = jnp.concatenate([even + odd, even - odd], axis=-1)
    return values


@jax.jit
def cycle_means_by_outcome(counts: Array) -> Array:
    """`cycle_means` of all the shots, for each outcome of a histogram with axes (z, x), in N·4^N steps."""
    labels = jnp.arange(len(counts), dtype=jnp.uint64)
    e = _signs(lax.population_count(labels[:, None] & labels) & 1).ravel()
    shots, spectrum = counts.sum(), walsh_hadamard(counts.ravel())
    # (S²)_ij = f(r_i ⊕ r_j) − 2 S_ij, and S_ij = e_i e_j e(r_i ⊕ r_j), so both sums over j are convolutions.
    f = spectrum.reshape(counts.shape).T.ravel()
    squared, twisted, twisted_counts = walsh_hadamard(jnp.stack([f**2, e * f, e * counts.ravel()]))
    squares, cross = walsh_hadamard(jnp.stack([spectrum * squared, twisted_counts * twisted])) / counts.size
    cycles = squares - 4 * e * cross + 4 * shots - (shots - 2) ** 2 - (shots - 1) * (shots - 2)
    return (cycles / ((shots - 1) * (shots - 2) * (shots - 3))).reshape(counts.shape)


@jax.jit
def weighted_means_by_outcome(counts: Array) -> Array:
    """`weighted_cycle_means` and `triangle_means` for each outcome, like `cycle_means_by_outcome`."""
    labels = jnp.arange(len(counts), dtype=jnp.uint64)
    s = _signs(lax.population_count(labels[:, None] & labels) & 1).ravel()
    n, total = counts.sum(), (s * counts.ravel()).sum()
    plain, weighted = spectra = walsh_hadamard(jnp.stack([counts.ravel(), s * counts.ravel()]))
    # Σ_k S_ik S_kj, without and with the weight s_k, as a function of r_i ⊕ r_j.
    f, g = spectra.reshape(2, *counts.shape).mT.reshape(2, -1)
    squared, twisted, twisted_plain = walsh_hadamard(jnp.stack([g**2, s * g, s * f]))
    products = jnp.stack([weighted * squared, plain * twisted, weighted * twisted, weighted * twisted_plain])
    squares, both_weighted, one_weighted, unweighted = walsh_hadamard(products) / counts.size
    cycles = s * (squares - 2 * both_weighted - (n - 4) * total) - 2 * one_weighted + 3 * n - 2 - (total - 2 * s) ** 2
    triangles = (unweighted + 2 * s * one_weighted - 4 * total - (5 * n - 6) * s) / 3
    return jnp.stack([cycles / (n - 3), triangles]).reshape(2, *counts.shape) / ((n - 1) * (n - 2))


@jax.jit
@partial(jax.vmap, in_axes=(0, 1), out_axes=1)
def probe_means(block: Array, probes: Array) -> Array:
    """For shots q of shape (settings, probes), the mean of S_qj S_jk S_kl S_lq over distinct j, k, l of a block."""
    size = len(block)
    off_diagonal = 1 - jnp.eye(size, dtype=jnp.float32)
    signs = _signs(_anticommute(block[:, None], block)).astype(jnp.float32) * off_diagonal
    links = _signs(_anticommute(probes[:, :, None], block)).astype(jnp.float32)
    paths = jnp.matmul(signs, signs, precision="highest") * off_diagonal
    return (jnp.matmul(links, paths, precision="highest") * links).sum(axis=-1) / (size * (size - 1) * (size - 2))
