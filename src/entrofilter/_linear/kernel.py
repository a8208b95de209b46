"""The loop of the linear filter and smoother.

Covariances depend on which measurements are missing but not on their values. So neighbouring runs
with the same gaps go through as one group, with one U and D and a mean for each run.
"""

import functools
from typing import Any

from entrofilter._compiled import Kernel
from entrofilter._core.problem import Problem
from entrofilter._linear.covariance import start, step_cov
from entrofilter._linear.factors import copy, gaps_differ
from entrofilter._linear.mean import OK, step_mean
from entrofilter._linear.settling import new_watch
from entrofilter._linear.singular import new_sizes
from entrofilter._linear.smoother import History, keep_shift, smooth_back
from entrofilter._linear.storage import Matrices, Results, Work, new_belief, new_sensor


@functools.cache
def estimator(smooth: bool, singular: bool, fixed_n: int, fixed_m: int, form: str) -> Kernel:
    """For a "short", "long" or "lapack" job with n states and m measurements; with zeros, any.

    These are constants to the compiler, which drops the unused branches and unrolls the loops.
    """

    def estimate(
        p: Problem, model: Matrices, out: Results, history: History | None, edges: Any
    ) -> tuple[int, int, int]:
        """Do the groups of runs between the `edges`. Returns a status, with its run and step."""
        n, m = fixed_n or len(p.x0), fixed_m or len(p.wraps)
        b, s, z = new_belief(n, n + n * smooth), new_sensor(n, m, n + n * smooth), new_belief(n, n)
        w = Work(b, s, new_watch(n), new_sizes(n, m) if singular else None)
        for group in range(len(edges) - 1):
            first, stop, settled = edges[group], edges[group + 1], False
            start(p.x0, p.p0_root[0], b, w.sizes)
            for k in range(p.y.shape[1]):
                new_gaps = k == 0 or gaps_differ(p.y[first, k], p.y[first, k - 1])
                if settled and not new_gaps:
                    copy(out.cov[first, k - 1], out.cov[first, k], n * n)
                    copy(out.innovation_cov[first, k - 1], out.innovation_cov[first, k], m * m)
                else:
                    settled = step_cov(p, model, first, k, new_gaps, w, out)
                for r in range(stop - first):
                    status = step_mean(p, model, first, r, k, w, out)
                    if status != OK:
                        return status, first + r, k
                    if history is not None:
                        keep_shift(s, history.shifts[k, r])
                if history is not None:
                    copy(b.U, history.U[k], b.U.size)
                    copy(b.D, history.D[k], b.D.size)
            if history is not None:
                smooth_back(history, z, out.mean[first:stop], out.cov[first])
        return OK, 0, 0

    if form != "lapack":
        return Kernel(estimate, work, fast=form == "long", stack=fixed_n > 0)
    from entrofilter._linear.lapack import expand, times, triangularise

    return Kernel(estimate, work, fast=True, in_python=(expand, times, triangularise))


def work(p: Problem, model: Matrices, out: Results, history: History | None, edges: Any) -> int:
    (runs, steps, m), n = p.y.shape, len(p.x0)
    return int(runs * steps * ((n + 2) ** 3 * (3 if history else 1) + m * (n + m) ** 2))
