"""The arithmetic of one sweep of the descent: sums from weights, and weights from sums."""

import math
from typing import Any, NamedTuple

import numpy as np

from femtrade.inference.kernels.jit import inlined, subroutine
from femtrade.inference.kernels.lanes import (
    Width,
    absolute,
    add_entry,
    aligned_rows,
    copysign,
    deposit,
    load,
    maximum,
    minimum,
    multiply_add,
    shift_into_exponent,
    store,
    zeros,
)
from femtrade.inference.kernels.tables import (
    Array,
    code_at,
    empty_buckets,
    fill_tables,
    fold_buckets,
    gather,
    scatter,
    table_rows,
)

# Adding this rounds a float to a whole number k, and leaves the exponent of 2^k/2 in its low bits.
_ROUNDER = 1.5 * 2.0**52 + 1022
_LN2 = math.log(2)


class Rows(NamedTuple):
    """What one thread works on, with a column a lane."""

    observed: Array  # (time) int8: the spin to explain, and 0 outside the lane's window.
    weights: Array
    sums: Array
    scores: Array  # D, and its largest term.
    local: Array  # (time): H and then E, on their way to and from the other groups.
    tables: Array
    buckets: Array

    @classmethod
    def blank(cls, span: int, columns: int, bits: int, width: Width) -> "Rows":
        counts = columns, columns, 2, span, table_rows(bits), table_rows(bits)
        floats = (aligned_rows(count, width=len(width)) for count in counts)
        return cls(aligned_rows(span, np.int8, len(width)), *floats)


@subroutine
def sweep(
    codes: Array, bits: int, start: int, stop: int, gradient: bool, rows: Rows, width: Width
) -> None:
    """From the weights, H = W σ, E = σ H / tanh H, the scores, and the sums of E σ over time."""
    first, local = max(len(codes) - 2, 0), rows.local[: stop - start]
    gather(codes[:first], start, bits, rows.weights, rows.tables, local, width)
    fill_tables(first, len(codes), bits, rows.weights, rows.tables, width)
    empty_buckets(first, len(codes), bits, rows.buckets, width)
    _energies(codes, start, stop - start, gradient, rows, width)
    scatter(codes[:first], start, bits, local, rows.tables, rows.sums, width)
    fold_buckets(first, len(codes), bits, rows.buckets, rows.sums, width)


@subroutine
def _energies(
    codes: Array, start: int, length: int, gradient: bool, rows: Rows, width: Width
) -> None:
    """Add the last two groups to H, and deposit E in their buckets.

    Look-ups and tanh use different parts of the processor, so they overlap. Each turn of the loop
    takes five samples one stage along a chain of dependent steps, and none waits for a result.
    D is summed in the order of time: where it has settled, its rounding decides when a spin stops.
    """
    zero = discrepancy = worst = field = second = third = fourth = zeros(width)
    rest = scale = numerator = denominator = tanh = coth = zero + 1.0
    last, before = len(codes) - 1, len(codes) - 2
    for t in range(-4, length):
        if t >= 0:
            spin = load(rows.observed, start + t, zero)
            miss = spin * (spin - copysign(tanh, field))
            discrepancy, worst = multiply_add(miss, miss, discrepancy), maximum(miss, worst)
            energy = spin * (miss if gradient else _size(field) * coth)
            deposit(rows.buckets, code_at(codes, last, start + t), energy)
            if before >= 0:
                deposit(rows.buckets, code_at(codes, before, start + t), energy)
            if before > 0:
                store(rows.local, t, energy)
        shared = 1.0 / (numerator * denominator)  # One slow division serves both.
        tanh, coth = numerator * numerator * shared, denominator * denominator * shared
        numerator, denominator = _tanh_fraction(rest, scale)
        rest, scale = _reduce(_size(fourth))
        field, second, third, ahead = second, third, fourth, min(t + 4, length - 1)
        fourth = load(rows.local, ahead, zero) if before > 0 else zero
        if before >= 0:
            fourth = add_entry(rows.tables, code_at(codes, before, start + ahead), fourth)
        fourth = add_entry(rows.tables, code_at(codes, last, start + ahead), fourth)
    store(rows.scores, 0, discrepancy)
    store(rows.scores, 1, worst)


@inlined
def _size(field: Any) -> Any:
    """|H|, kept off 0 so that H / tanh H is 1 there."""
    return absolute(field) + 1e-100


@inlined
def _reduce(size: Any) -> tuple[Any, Any]:
    """Split a size into k ln(2)/2 and a small rest. Returns the rest, and (2^k − 1)/2."""
    size = minimum(size, 20.0)
    rounded = multiply_add(size, 2 / _LN2, _ROUNDER)
    return multiply_add(rounded - _ROUNDER, -_LN2 / 2, size), shift_into_exponent(rounded) - 0.5


@inlined
def _tanh_fraction(rest: Any, scale: Any) -> tuple[Any, Any]:
    """tanh of a reduced size as a fraction, without a branch, to about 1e-15 of its value.

    tanh of the rest is p/q by Lambert's continued fraction, and the addition theorem brings in
    tanh(k ln(2)/2) = scale/(scale + 1). Nothing cancels near 0.
    """
    square = rest * rest
    p = rest * multiply_add(square + 105.0, square, 945.0)
    q = multiply_add(multiply_add(square, 15.0, 420.0), square, 945.0)
    return multiply_add(scale, p + q, p), multiply_add(scale, p + q, q)


@subroutine
def update_apart(
    matrices: Array, accumulate: bool, sums: Array, tasks: Array, weights: Array
) -> None:
    columns, size = len(sums), len(weights) // len(matrices)
    # Four rows of the matrix at a time: they stay in the cache for all lanes, however large it is.
    for j in range(0, columns, 4):
        kept = 1.0 if j or accumulate else 0.0
        for lane in range(len(tasks)):
            if tasks[lane] < 0:
                continue
            row, matrix = weights[tasks[lane]], matrices[tasks[lane] // size]
            (a, p), (b, q) = _term(matrix, sums, j, lane), _term(matrix, sums, j + 1, lane)
            (c, r), (d, s) = _term(matrix, sums, j + 2, lane), _term(matrix, sums, j + 3, lane)
            for k in range(columns):
                row[k] = kept * row[k] + (a * p[k] + b * q[k]) + (c * r[k] + d * s[k])


@subroutine
def update_together(
    matrix: Array, accumulate: bool, rows: Rows, tasks: Array, weights: Array, width: Width
) -> None:
    """The same, to the last bit, for lanes that share one matrix."""
    sums, lanes, zero = rows.sums, rows.weights, zeros(width)
    for j in range(0, len(sums), 4):
        kept = 1.0 if j or accumulate else 0.0
        (a, p), (b, q) = _terms(matrix, sums, j, zero), _terms(matrix, sums, j + 1, zero)
        (c, r), (d, s) = _terms(matrix, sums, j + 2, zero), _terms(matrix, sums, j + 3, zero)
        for k in range(len(sums)):
            before = kept * load(lanes, k, zero)
            store(lanes, k, before + (a * p[k] + b * q[k]) + (c * r[k] + d * s[k]))
    for lane in range(len(tasks)):
        for k in range(len(sums) if tasks[lane] >= 0 else 0):
            weights[tasks[lane], k] = lanes[k, lane]


@inlined
def _terms(matrix: Array, sums: Array, j: int, zero: Any) -> tuple[Any, Array]:
    return (load(sums, j, zero), matrix[j]) if j < len(sums) else (zero, matrix[0])


@inlined
def _term(matrix: Array, sums: Array, j: int, lane: int) -> tuple[float, Array]:
    """A row of the matrix with its factor, which is 0 past the last row."""
    return (sums[j, lane], matrix[j]) if j < len(sums) else (0.0, matrix[0])
