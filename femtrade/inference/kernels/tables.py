"""Products with a matrix of spins, through tables of partial sums.

Spins are bits. Up to 8 of them form a code, which indexes a table of every signed sum of their
weights, so one look-up does the work of 8 multiplications for LANES target spins at once.
`gather` gives H = σ·W this way. `scatter` is its mirror image: it adds into one bucket a code, and
folds the buckets into Σ_t E(t) σ(t).

Weights and sums have one row a regressor, and a last row for the constant.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from femtrade.inference.kernels.jit import inlined, lean_kernel, subroutine
from femtrade.inference.kernels.lanes import (
    CODE_UNIT,
    FULL,
    LANES,
    Width,
    add_entry,
    count_ones,
    deposit,
    load,
    store,
    zeros,
)

Array = NDArray[Any]
# The tables of one pass over the samples. They take up to 256 KiB, which the second cache holds.
_TABLES_A_PASS = 16


def table_rows(bits: int) -> int:
    return _TABLES_A_PASS << bits


def choose_bits(regressors: int, length: int) -> int:
    """The width of a code: wider means fewer look-ups, but larger tables to build."""
    return min(range(1, 9), key=lambda bits: group_count(regressors, bits) * (length + 2 * 2**bits))


def group_count(regressors: int, bits: int) -> int:
    return -(-regressors // bits)


def encode(spins: Array, bits: int) -> Array:
    """The (groups, time) codes of a (time, N) int8 array of spins: places among a pass's tables."""
    codes = np.zeros((group_count(spins.shape[1], bits), len(spins)), dtype=np.uint16)
    _encode(spins, bits, codes)
    return codes


@lean_kernel
def _encode(spins: Array, bits: int, codes: Array) -> None:
    length, size = spins.shape
    for t in range(length):
        for group in range(len(codes)):
            first, code = group * bits, _base(group, bits)
            for j in range(first, min(first + bits, size)):
                code |= (spins[t, j] > 0) << (j - first)
            codes[group, t] = code * CODE_UNIT


@subroutine
def gather(
    codes: Array, start: int, bits: int, weights: Array, tables: Array, out: Array, width: Width
) -> None:
    """out[t] = the weights' sum over the spins of time `start + t`, plus their last row."""
    zero = zeros(width)
    for first in range(0, len(codes), _TABLES_A_PASS):
        stop = min(first + _TABLES_A_PASS, len(codes))
        fill_tables(first, stop, bits, weights, tables, width)
        # Four samples at a time share the cost of the loop over the tables.
        for t in range(0, len(out) - 3, 4):
            a = b = c = d = zero
            if first:
                a, b = load(out, t, zero), load(out, t + 1, zero)
                c, d = load(out, t + 2, zero), load(out, t + 3, zero)
            for group in range(first, stop):
                a = add_entry(tables, code_at(codes, group, start + t), a)
                b = add_entry(tables, code_at(codes, group, start + t + 1), b)
                c = add_entry(tables, code_at(codes, group, start + t + 2), c)
                d = add_entry(tables, code_at(codes, group, start + t + 3), d)
            store(out, t, a)
            store(out, t + 1, b)
            store(out, t + 2, c)
            store(out, t + 3, d)
        for t in range(len(out) & -4, len(out)):
            a = load(out, t, zero) if first else zero
            for group in range(first, stop):
                a = add_entry(tables, code_at(codes, group, start + t), a)
            store(out, t, a)


@subroutine
def scatter(
    codes: Array, start: int, bits: int, values: Array, buckets: Array, out: Array, width: Width
) -> None:
    """out[j] = Σ_t values[t] σ_j(start + t), and its last row is Σ_t values[t]."""
    zero = zeros(width)
    for first in range(0, len(codes), _TABLES_A_PASS):
        stop = min(first + _TABLES_A_PASS, len(codes))
        empty_buckets(first, stop, bits, buckets, width)
        for t in range(0, len(values) - 3, 4):
            a, b = load(values, t, zero), load(values, t + 1, zero)
            c, d = load(values, t + 2, zero), load(values, t + 3, zero)
            for group in range(first, stop):
                deposit(buckets, code_at(codes, group, start + t), a)
                deposit(buckets, code_at(codes, group, start + t + 1), b)
                deposit(buckets, code_at(codes, group, start + t + 2), c)
                deposit(buckets, code_at(codes, group, start + t + 3), d)
        for t in range(len(values) & -4, len(values)):
            for group in range(first, stop):
                deposit(buckets, code_at(codes, group, start + t), load(values, t, zero))
        fold_buckets(first, stop, bits, buckets, out, width)


@inlined
def code_at(codes: Array, group: int, t: int) -> Any:
    return codes[np.uintp(group), np.uintp(t)]  # Unsigned, so there is no test for wrapping round.


@inlined
def _base(group: int, bits: int) -> int:
    """The first row of a group's table, or of its buckets."""
    return group % _TABLES_A_PASS << bits


@subroutine
def fill_tables(
    first: int, stop: int, bits: int, weights: Array, tables: Array, width: Width
) -> None:
    """The tables of these groups. That of group 0 has the constant in it."""
    size, zero = len(weights) - 1, zeros(width)
    for group in range(first, stop):
        base = _base(group, bits)
        store(tables, base, zero if group else load(weights, size, zero))
        for bit in range(bits):
            j = group * bits + bit
            weight = load(weights, j, zero) if j < size else zero
            for row in range(base, base + (1 << bit)):
                partial = load(tables, row, zero)
                store(tables, row + (1 << bit), partial + weight)
                store(tables, row, partial - weight)


@subroutine
def empty_buckets(first: int, stop: int, bits: int, buckets: Array, width: Width) -> None:
    for group in range(first, stop):
        for row in range(_base(group, bits), _base(group, bits) + (1 << bits)):
            store(buckets, row, zeros(width))


@subroutine
def fold_buckets(
    first: int, stop: int, bits: int, buckets: Array, out: Array, width: Width
) -> None:
    """From the buckets of these groups, the sums of their spins and of the constant."""
    size, zero = len(out) - 1, zeros(width)
    for group in range(first, stop):
        base = _base(group, bits)
        for bit in range(bits - 1, -1, -1):
            difference = zero
            for row in range(base, base + (1 << bit)):
                down, up = load(buckets, row, zero), load(buckets, row + (1 << bit), zero)
                difference += up - down
                store(buckets, row, up + down)
            if group * bits + bit < size:
                store(out, group * bits + bit, difference)
        # Every table has folded into the total. The last of these rounds as stored results did.
        if group % 4 == 0:
            store(out, size, load(buckets, base, zero))


@lean_kernel
def multiply(
    codes: Array, bits: int, forward: bool, source: Array, target: Array, scratch: tuple[Array, ...]
) -> None:
    """`gather` (forward) or `scatter` for any number of rows, LANES at a time."""
    tables, packed, result = scratch
    for first in range(0, len(source), LANES):
        count = min(LANES, len(source) - first)
        for lane in range(count):
            for k in range(len(packed)):
                packed[k, lane] = source[first + lane, k]
        if forward:
            gather(codes, np.intp(0), bits, packed, tables, result, FULL)
        else:
            scatter(codes, np.intp(0), bits, packed, tables, result, FULL)
        for lane in range(count):
            for k in range(len(result)):
                target[first + lane, k] = result[k, lane]


def pack(spins: Array) -> Array:
    """Each series of a (time, N) int8 array as a row of 64-bit words."""
    words = np.zeros((spins.shape[1], -(-len(spins) // 64)), dtype=np.uint64)
    _pack(spins, words)
    return words


@lean_kernel
def _pack(spins: Array, words: Array) -> None:
    for k in range(words.shape[1]):
        for j in range(len(words)):
            word = np.uint64(0)
            for t in range(64 * k, min(64 * k + 64, len(spins))):
                word |= np.uint64(spins[t, j] > 0) << np.uint64(t & 63)
            words[j, k] = word


@lean_kernel
def count_products(left: Array, right: Array, length: int, out: Array) -> None:
    """out[i, j] = Σ_t left_i(t) right_j(t) for packed series: a population count, and exact."""
    for j in range(len(right)):
        for i in range(len(left)):
            unequal = 0
            for k in range(left.shape[1]):
                unequal += count_ones(left[i, k] ^ right[j, k])
            out[i, j] = length - 2 * unequal


@lean_kernel
def slide_sums(past: Array, future: Array, length: int, step: int, sums: Array, out: Array) -> None:
    """Each window's Σ_t x(t) (x(t), 1), and below it Σ_t σ(t+1) (x(t), 1), for regressors x.

    A window's sums come from those of the one before.
    """
    width = past.shape[1]
    oldest = newest = 0
    for window in range(len(out)):
        while newest < window * step + length or oldest < window * step:
            if newest < window * step + length:
                t, sign, newest = newest, 1, newest + 1
            else:
                t, sign, oldest = oldest, -1, oldest + 1
            for i in range(len(sums)):
                spin = sign * (past[t, i] if i < width else future[t, i - width])
                sums[i, width] += spin
                for j in range(width):
                    sums[i, j] += spin * past[t, j]
        for i in range(len(sums)):
            for j in range(width + 1):
                out[window, i, j] = sums[i, j]
