"""The kernel of FEM and of the paper's gradient ascent: update a spin until D stops falling.

A task is one spin on one window. Each lane of the vectors works on a task, and takes the next from
the queue as soon as it is done. Lanes on different windows share a sweep over time: a lane's
observed spin is 0 outside its window, and adds nothing there. So no result depends on which lane
or thread produced it.

A few spins of a fit may need ten times the iterations of the rest. Once half of a thread's lanes
are idle for good, it goes on with vectors of half the width: the same sums in the same order.
"""

from typing import NamedTuple

import numpy as np

from femtrade.inference.kernels.jit import lean_kernel, subroutine
from femtrade.inference.kernels.lanes import FULL, HALF, LANES, Width, take_ticket
from femtrade.inference.kernels.sweep import Rows, sweep, update_apart, update_together
from femtrade.inference.kernels.tables import Array

# The counters that threads share.
STOP, STARTED, FINISHED = range(3)
# Below this many spins times samples, half-width sweeps would save less than compiling them costs.
_WORTH_HALVING = 100_000


class Problem(NamedTuple):
    """Windows of `length` transitions, `step` apart. A single fit is one window."""

    codes: Array  # The regressors, from `tables.encode`.
    bits: int
    future: Array  # (time, N) int8: the spins to explain.
    length: int
    step: int
    update: Array  # (windows, P + 1, P + 1): Σ_t E(t) (σ(t), 1) times this is the new weights.
    gradient: bool  # E is the residual, and the update is added to the weights.
    limit: int


class State(NamedTuple):
    """One row a task: window × N + spin. `weights` comes in as the iterate `iterations`."""

    weights: Array
    iterations: Array
    discrepancy: Array
    separable: Array  # The last iterate predicts every move.
    stopped: Array  # By the discrepancy, not by the limit.
    path: Array  # (recorded iterations, tasks, P + 2): the weights, then D.

    @classmethod
    def starting_at(cls, weights: Array, iteration: int, recorded: int = 0) -> "State":
        tasks, columns = weights.shape
        separable, stopped = np.zeros((2, tasks), dtype=bool)
        iterations, path = np.full(tasks, iteration), np.empty((recorded, tasks, columns + 1))
        return cls(weights, iterations, np.full(tasks, np.inf), separable, stopped, path)


def descend(problem: Problem, state: State, counters: Array, rows: Rows | None = None) -> None:
    """Work through the tasks. Several threads may share the same `counters`, but not `rows`."""
    columns, span = state.weights.shape[1], len(problem.future)
    tasks, rows = np.full(LANES, -1), rows or Rows.blank(span, columns, problem.bits, FULL)
    leave = len(HALF) if len(problem.update) == 1 and columns * span >= _WORTH_HALVING else 0
    rows.observed.fill(0)
    _descend(problem, state, counters, tasks, rows, leave, FULL)
    if leave and (tasks >= 0).any() and not counters[STOP]:
        tasks, rows = np.sort(tasks)[-leave:], Rows.blank(span, columns, problem.bits, HALF)
        rows.observed[:] = problem.future[:, tasks]
        _descend(problem, state, counters, tasks, rows, 0, HALF)


@lean_kernel
def _descend(
    problem: Problem,
    state: State,
    counters: Array,
    tasks: Array,
    rows: Rows,
    leave: int,
    width: Width,
) -> None:
    """Sweep until the queue is empty, and only `leave` lanes are busy."""
    update, gradient = problem.update, problem.gradient
    while not counters[STOP]:
        start, stop = _fill_lanes(problem, len(state.weights), counters, tasks, rows.observed)
        if _load_weights(state.weights, tasks, rows.weights) <= leave:
            break
        sweep(problem.codes, problem.bits, start, stop, gradient, rows, width)  # D and ⟨E σ⟩
        _retire_lanes(state, problem.limit, counters, tasks, rows.scores)  # Stop unless D fell.
        if len(update) == 1:  # W = C⁻¹ ⟨δE δσ⟩
            update_together(update[0], gradient, rows, tasks, state.weights, width)
        else:
            update_apart(update, gradient, rows.sums, tasks, state.weights)


@subroutine
def _fill_lanes(
    problem: Problem, count: int, counters: Array, tasks: Array, observed: Array
) -> tuple[int, int]:
    """Give idle lanes new tasks, of the `count` that there are. Returns the times to sweep."""
    size, first, last = problem.future.shape[1], len(observed), 0
    for lane in range(len(tasks)):
        if tasks[lane] >= 0:
            start = tasks[lane] // size * problem.step
            first, last = min(first, start), max(last, start + problem.length)
    for lane in range(len(tasks)):
        task = count if tasks[lane] >= 0 else take_ticket(counters, STARTED)
        if task >= count:
            continue
        tasks[lane], start = task, task // size * problem.step
        # Tasks come in the order of their windows: no later time has been written yet, and no
        # time before the first will be swept again.
        first, last = min(first, start), start + problem.length
        series, column = problem.future[:, task % size], observed[:, lane]
        for t in range(np.uintp(first), np.uintp(start)):
            column[t] = 0
        for t in range(np.uintp(start), np.uintp(last)):
            column[t] = series[t]
    return first, last


@subroutine
def _load_weights(current: Array, tasks: Array, weights: Array) -> int:
    """Give the busy lanes their weights, and count them."""
    busy = 0
    for lane in range(len(tasks)):
        if tasks[lane] >= 0:
            busy += 1
            for j in range(len(weights)):
                weights[j, lane] = current[tasks[lane], j]
    return busy


@subroutine
def _retire_lanes(state: State, limit: int, counters: Array, tasks: Array, scores: Array) -> None:
    """Record this iterate, and free the lanes that are done."""
    for lane in range(len(tasks)):
        task = tasks[lane]
        if task < 0:
            continue
        iteration, discrepancy = state.iterations[task], scores[0, lane]
        if 0 < iteration <= len(state.path):
            record = state.path[iteration - 1, task]
            record[-1] = discrepancy
            for j in range(len(record) - 1):
                record[j] = state.weights[task, j]
        # The starting point is no estimate, so the first iterate has nothing to beat.
        stopped = iteration > 1 and not discrepancy < state.discrepancy[task]
        state.discrepancy[task] = discrepancy
        if stopped or iteration >= limit:
            state.stopped[task], state.separable[task] = stopped, scores[1, lane] < 1
            tasks[lane] = -1
            take_ticket(counters, FINISHED)
        else:
            state.iterations[task] = iteration + 1
