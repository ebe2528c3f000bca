"""Seeded SMPS problems with what makes decomposition hard, and their optima from an extensive form of our own.

They have free columns, costs without a floor, equality rows, bounds of 1e9 that never bind, and plans that
leave a scenario infeasible. Some are large enough for the kernel or the reduced library, and some need integer
cuts. Each is built around one feasible point and one set of feasible duals, so it has an optimum, unless it
is then spoiled on purpose. To try many:

    python -m tests.support.random_programs 0 2000 lshaped ef
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import straitwise
from mpisppy_models.base.errors import InputError

LOOSE = 1e9
# By seed, in turn: the kind of problem, and its fewest and most scenarios.
_SMALL, _INTEGER = ("small", 1, 12), ("integer recourse", 2, 8)
_KERNEL, _REDUCED = ("kernel", 350, 500), ("reduced library", 2500, 2600)
_KINDS = [_SMALL, _SMALL, _INTEGER, _SMALL, _KERNEL, _SMALL, _SMALL, _INTEGER, _SMALL, ("small", 33, 60)] * 4
_KINDS[19] = _REDUCED


class RandomProgram:
    """`min cost v` with `low <= matrix v <= high`. Arrays are [scenario, ...], and the first stage leads."""

    def __init__(self, seed):
        self._rng = rng = np.random.default_rng(seed)
        self.kind, fewest, most = _KINDS[seed % len(_KINDS)]
        self.count = count = int(rng.integers(fewest, most + 1))
        self.n_first, self.first_rows = n, k = int(rng.integers(1, 7)), int(rng.integers(0, 3))
        rows = k + int(rng.integers(*{"kernel": (7, 10), "reduced library": (2, 4)}.get(self.kind, (1, 8))))
        own = n + rows - k + int(rng.integers(0, 5)) + 12 * (self.kind == "kernel")
        # With few and limited recourse columns, most plans leave some scenario infeasible.
        self._tight = seed % 3 > 0
        own = n + max((own - n) // 2, 1) if self._tight and self.kind != "kernel" else own
        self.sense = rng.choice(list("LGE"), rows)
        matrix = self._quarters(-3, 3, rows, own) * (rng.random((rows, own)) < rng.uniform(0.25, 0.7))
        matrix[:k, n:], matrix[np.arange(k), rng.integers(n, size=k)] = 0, 1
        matrix[np.arange(k, rows), rng.integers(n, own, rows - k)] = rng.choice([-1, 1, 2], rows - k)
        # A row with a pair of dear slacks can always be met. The others make some plans infeasible.
        soft = np.eye(rows)[:, k:][
            :, rng.random(rows - k) < rng.choice([0, 0.3] if self._tight else [0.5, 1])
        ]
        matrix = np.hstack([matrix, soft, -soft])
        self._draw_columns(own, matrix.shape[1])
        moves = (matrix != 0) & (rng.random(matrix.shape) < rng.choice([0, 0, 0.2]))
        moves[:k] = moves[:, own if self._chance(0.5) else n :] = False
        self.matrix = matrix + moves * self._quarters(-1, 1, count, *matrix.shape)
        weight = rng.integers(1, 5, count)
        self.probability = weight / weight.sum()
        self._draw_sides()
        self._draw_costs(own, random_duals=self._chance(0.4))
        self.risk = {"risk_weight": float(rng.choice([0, 0, 0.5, 1])), "alpha": float(rng.choice([0.5, 0.9]))}
        self.loose = self._chance(0.3) * (rng.random((2, len(self.lower))) < 0.6)
        if self.kind == "small" and self._chance(0.08):  # It may now be infeasible, or unbounded.
            self.side[-1, -1] += rng.choice([-40, 40])
            self.cost[:, rng.integers(own)] -= 10
            self.loose[:] = False

    def _chance(self, probability):
        return bool(self._rng.random() < probability)

    def _quarters(self, low, high, *shape):
        """Quarters add and multiply exactly, so the feasible point is exactly feasible."""
        return self._rng.integers(4 * low, 4 * high + 1, shape) / 4

    def _draw_columns(self, own, width):
        rng, n, place = self._rng, self.n_first, np.arange(width)
        shape = np.where(place < own, rng.choice(["plus", "plus", "box", "free", "minus"], width), "plus")
        shape[n:own] = np.where(self._tight & (rng.random(own - n) < 0.6), "box", shape[n:own])
        self.integer = (place < n) & (rng.random(width) < rng.choice([0, 0, 0.5, 1]))
        if self.kind == "reduced library":
            self.integer[2:] = False  # The extensive form would take minutes.
        binary = self.integer & (rng.random(width) < 0.6)
        if self.kind == "integer recourse":
            self.integer[n:own] = rng.random(own - n) < 0.4
            self.integer[n] = True
            if self._chance(0.75):
                self.integer[:n] = binary[:n] = True
        shape[self.integer] = "box"
        self.lower = np.select([shape == "plus", shape == "box"], [0, rng.integers(-3, 1, width)], -np.inf)
        self.upper = np.where(np.isin(shape, ["box", "minus"]), rng.integers(1, 9, width), np.inf)
        self.lower[binary], self.upper[binary] = 0, 1

    def _draw_sides(self):
        n, k, width = self.n_first, self.first_rows, len(self.lower)
        point = self._quarters(-2, 6, width) + self._quarters(-2, 2, self.count, width) * (
            np.arange(width) >= n
        )
        point = np.clip(np.where(self.integer, point.round(), point), self.lower, self.upper)
        room = self._quarters(0, 3, self.count, len(self.sense))
        room[:, :k] = room[0, :k]
        direction = np.select([self.sense == "L", self.sense == "G"], [1, -1])
        self.side = np.einsum("smn,sn->sm", self.matrix, point) + direction * room

    def _draw_costs(self, own, random_duals):
        n, k, rows, width = self.n_first, self.first_rows, len(self.sense), len(self.lower)
        duals = np.repeat(self._quarters(-3, 3, 1, rows), self.count, axis=0)
        duals[:, k:] += random_duals * self._quarters(-1, 1, self.count, rows - k)
        duals = np.select([self.sense == "L", self.sense == "G"], [-abs(duals), abs(duals)], duals)
        has_lower, has_upper = np.isfinite([self.lower, self.upper])
        reduced = self._quarters(0, 3, width) * has_lower - self._quarters(0, 3, width) * has_upper
        self.cost = np.einsum("sm,smn->sn", duals, self.matrix) + reduced
        self.cost[:, own:] = 12
        # The first stage's cost is certain. Rounding it would spoil the duals of a column with no bounds.
        boxed = (has_lower & has_upper)[:n]
        mean = self.probability @ self.cost[:, :n]
        self.cost[:, :n] = np.where(boxed, mean.round(2), mean)

    def optimum(self):
        """NaN if there is no feasible plan, and minus infinity if there is no lowest cost."""
        n, count, (weight, alpha) = self.n_first, self.count, self.risk.values()
        # Columns: the first stage, each scenario's own, each scenario's excess, and the value at risk.
        rows = [sparse.vstack([sparse.coo_array(m[:, :n]) for m in self.matrix]), None, None, None]
        rows[1] = sparse.block_diag([m[:, n:] for m in self.matrix])
        tail = [
            self.cost[:, :n],
            sparse.block_diag(self.cost[:, None, n:]),
            -sparse.eye(count),
            -np.ones((count, 1)),
        ]
        low, high = (
            np.where(self.sense == "L", -np.inf, self.side),
            np.where(self.sense == "G", np.inf, self.side),
        )
        limits = LinearConstraint(
            sparse.bmat([rows, tail]), np.append(low, [-np.inf] * count), np.append(high, [0] * count)
        )

        def by_column(values, excess, threshold):
            return np.concatenate([values[:n], np.tile(values[n:], count), [excess] * count, [threshold]])

        mean = (1 - weight) * self.probability[:, None] * self.cost
        cost = [
            *mean[:, :n].sum(axis=0),
            *mean[:, n:].ravel(),
            *weight / (1 - alpha) * self.probability,
            weight,
        ]
        model = {
            "constraints": limits,
            "bounds": Bounds(by_column(self.lower, 0, -np.inf), by_column(self.upper, np.inf, np.inf)),
            "integrality": by_column(self.integer, 0, 0),
        }
        found = milp(cost, **model, options={"mip_rel_gap": 1e-8})
        if found.status == 0:
            return found.fun
        return -np.inf if milp(np.zeros(len(cost)), **model).status == 0 else np.nan

    def write(self, folder):
        """The core is the first scenario."""
        n, k, (_, rows, width) = self.n_first, self.first_rows, self.matrix.shape
        core = [
            "NAME RANDOM",
            "ROWS",
            " N COST",
            *(f" {kind} R{i}" for i, kind in enumerate(self.sense)),
            "COLUMNS",
        ]
        for j in range(width):
            entries = [
                f" X{j} R{i} {self.matrix[0, i, j]}" for i in range(rows) if self.matrix[:, i, j].any()
            ]
            entries.insert(0, f" X{j} COST {self.cost[0, j]}")
            core += [" M 'MARKER' 'INTORG'", *entries, " M 'MARKER' 'INTEND'"] if self.integer[j] else entries
        core += ["RHS", *(f" RHS R{i} {self.side[0, i]}" for i in range(rows)), "BOUNDS"]
        lower = np.where(self.loose[0], np.maximum(self.lower, -LOOSE), self.lower)
        upper = np.where(self.loose[1], np.minimum(self.upper, LOOSE), self.upper)
        for j in range(width):
            core.append(f" MI BND X{j}" if lower[j] == -np.inf else f" LO BND X{j} {lower[j]}")
            core += [f" UP BND X{j} {upper[j]}"] if upper[j] < np.inf else []
        periods = ["TIME RANDOM", "PERIODS", f" X0 {'R0' if k else 'COST'} T1", f" X{n} R{k} T2"]
        stoch = ["STOCH RANDOM", "SCENARIOS DISCRETE"]
        for s in range(self.count):
            stoch.append(f" SC S{s} ROOT {float(self.probability[s])!r} T2")
            stoch += [f" RHS R{i} {self.side[s, i]}" for i in range(k, rows)]
            stoch += [f" X{j} COST {self.cost[s, j]}" for j in np.flatnonzero(self.cost[s] != self.cost[0])]
            changed = np.argwhere(self.matrix[s] != self.matrix[0])
            stoch += [f" X{j} R{i} {self.matrix[s, i, j]}" for i, j in changed]
        for ending, lines in (("cor", core), ("tim", periods), ("sto", stoch)):
            Path(folder, f"random.{ending}").write_text("\n".join([*lines, "ENDATA\n"]))
        return folder


def faults(seed, folder, methods=("lshaped",), seconds=60):
    """What the methods get wrong on one problem. Hedging need not close the gap, but its bounds must hold."""
    program = RandomProgram(seed)
    optimum, found = program.optimum(), []
    slack = 2e-6 * max(abs(optimum), 1)
    for method in methods:
        limits = {"max_iterations": 8} if method == "ph" else {"gap": 1e-6}
        try:
            result = straitwise.solve(
                smps=program.write(folder), method=method, time_limit=seconds, **limits, **program.risk
            )
        except Exception as error:
            right = (
                isinstance(error, InputError) and "no lowest cost" in str(error) and not np.isfinite(optimum)
            )
            outcome = repr(error)
        else:
            bound = -np.inf if result.lower_bound is None else result.lower_bound
            cost = np.inf if result.objective is None else result.objective
            if np.isnan(optimum):
                right = result.status == "infeasible" or (method == "ph" and cost == np.inf)
            else:
                right = bound <= optimum + slack and cost >= optimum - slack and result.status != "infeasible"
                right &= method == "ph" or (result.status == "optimal" and cost <= optimum + slack)
            outcome = f"{result.status}, from {bound} to {cost}"
        if not right:
            found.append(f"seed {seed} ({program.kind}), {method}: {outcome}; the optimum is {optimum}")
    return found


if __name__ == "__main__":
    seeds, wrong, started = range(int(sys.argv[1]), int(sys.argv[2])), 0, time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        for number in seeds:
            lines = faults(number, scratch, sys.argv[3:] or ("lshaped",), seconds=20)
            wrong += bool(lines)
            print(*lines, sep="\n", end="\n" * bool(lines), flush=True)
    print(f"{wrong} of {len(seeds)} problems showed a fault, in {time.process_time() - started:.0f} s.")
