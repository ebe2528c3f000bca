"""Hands batches of scenarios to the kernel, and gives its answers in the user's units."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mpisppy_models.base.arrays import Floats, Ints
from mpisppy_models.base.errors import Stopped
from mpisppy_models.problem.problem import Problem
from mpisppy_models.recourse.kernel.arrays import INFEASIBLE, OPTIMAL, UNSOLVED, new_job, slack_basis, words
from mpisppy_models.recourse.kernel.template import lay_out
from mpisppy_models.recourse.solved import MOST_FEASIBILITY_CUTS, FeasibilityCut, Solved
from mpisppy_models.recourse.starts import Starts

if TYPE_CHECKING:
    from mpisppy_models.recourse.kernel.machine_code import Walk


class KernelSolver:
    """Solves batches of one problem's scenarios by the compiled dual simplex method, and keeps its basis."""

    def __init__(
        self, problem: Problem, walk: "Walk", should_stop: Callable[[], bool], starts: Starts
    ) -> None:
        self._recourse, self._scaling = recourse, scaling = problem.recourse, problem.scaling
        self._walk, self._should_stop = walk, should_stop
        self._template = lay_out(recourse, scaling.rows, scaling.columns, scaling.cost)
        self._state = slack_basis(*recourse.matrix.shape)
        self._words = words(self._template), words(self._state)
        self._starts = starts
        self._has_first_stage_terms = any(
            slots.base.any() or len(slots.varying) for slots in (recourse.first_cost, recourse.offset)
        )

    def solve(
        self, scenarios: Ints, parameters: Floats, point: Floats, solutions: bool, stride: int = 1
    ) -> tuple[Solved, Ints]:
        """The answers, and the positions that it could not settle, whose answers are meaningless."""
        state, scaling, starts = self._state, self._scaling, self._starts
        job = new_job(
            parameters, point, len(scaling.columns) * solutions, len(state.status) * starts.keeps(scenarios)
        )
        job = job._replace(stride=stride)
        if (own := starts.own(scenarios)) is not None:
            job.basis[:] = own
        state.effort[0] = 0
        done, job_words = 0, words(job)
        while done < len(scenarios):
            if self._should_stop():
                raise Stopped
            done = self._walk(*self._words, job_words, done)
        starts.learn(scenarios, job.basis, int(state.effort[0]) / 2)

        cuts, costs, found = job.cut, job.cost * scaling.cost, job.solution
        cuts *= scaling.cost
        found *= scaling.columns if solutions else 1
        if self._has_first_stage_terms:
            first_cost, offset = (
                self._recourse.first_cost.at(parameters).T,
                self._recourse.offset.at(parameters)[0],
            )
            cuts[:, :-1] += first_cost
            cuts[:, -1] += offset
            costs += first_cost @ point + offset
        infeasible = np.flatnonzero(job.verdict == INFEASIBLE)
        rays = job.feasibility_cut[infeasible]
        violation = rays[:, :-1] @ point + rays[:, -1]
        feasibility_cuts = [
            FeasibilityCut(int(scenarios[infeasible[k]]), rays[k, -1], rays[k, :-1].copy(), violation[k])
            for k in np.argsort(-violation)[:MOST_FEASIBILITY_CUTS]
        ]
        solved = Solved(cuts[:, -1], cuts[:, :-1], job.verdict == OPTIMAL, costs, found, feasibility_cuts)
        return solved, np.flatnonzero(job.verdict == UNSOLVED)
