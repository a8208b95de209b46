"""The three kinds of measurement: against peers, at ten times the size, and from cold."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

Call = Callable[[], Any]
Answer = Mapping[str, Any]

_ROUNDS = 7


class Disagreement(Exception):
    """A peer's answer differs from ours, so comparing the times would mean nothing."""


@dataclass(frozen=True)
class Peer:
    name: str
    run: Call
    """The timed call. It must not return before its work is done."""
    answer: Callable[[Any], Answer] | None
    """From what `run` returns to our result's fields, by name; None if it solves another task."""
    target: float | None = None
    """How many times as fast we aim to be."""
    tolerance: float = 1e-8
    """Relative to each field's largest entry."""


def compare(ours: Call, *peers: Peer) -> None:
    """Check that the answers agree, then print warm times and ratios."""
    result = ours()
    errors = [_check(result, peer) for peer in peers]
    del result
    our_time, *times = _best_times(ours, *(peer.run for peer in peers))
    print(f"  {'entrofilter':<14}{our_time * 1e3:10.2f} ms")
    for peer, seconds, error in zip(peers, times, errors, strict=True):
        ratio = seconds / our_time
        line = f"  {peer.name:<14}{seconds * 1e3:10.2f} ms {ratio:9.2f}x   {error}"
        if peer.target is not None:
            line += f"   target {peer.target:g}x {'met' if ratio >= peer.target else 'MISSED'}"
        print(line, flush=True)


def scaling(name: str, prepare: Callable[[int], Call], size: int) -> None:
    """Print how time and peak memory grow from `size` to ten times that."""
    calls = prepare(size), prepare(10 * size)
    times = _best_times(*calls)
    peaks = []
    for call in calls:
        tracemalloc.start()
        call()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    print(
        f"  {name:<22}time {times[1] / times[0]:4.1f}x (to {times[1] * 1e3:.0f} ms)   "
        f"memory {peaks[1] / peaks[0]:4.1f}x (to {peaks[1]:.0f} MB)",
        flush=True,
    )


def cold(name: str, code: str) -> None:
    """Print the time of a whole process that runs `code`: with no compile cache, then with one."""
    with tempfile.TemporaryDirectory() as cache:
        times, sizes = [], []
        for _ in range(4):
            start = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", code], env=environment, check=True)
            times.append(time.perf_counter() - start)
            sizes.append(sum(file.stat().st_size for file in Path(cache).rglob("*.nb?")))
    print(
        f"  {name:<27}first ever {times[0]:.1f} s   later {min(times[1:]):.2f} s   "
        f"cache {sizes[0] / 1e3:.0f} kB, growing by {sizes[-1] - sizes[0]} B",
        flush=True,
    )


def _check(result: Any, peer: Peer) -> str:
    theirs = peer.run()
    if peer.answer is None:
        return "not compared"
    errors = []
    for field, value in peer.answer(theirs).items():
        expected = np.asarray(getattr(result, field))
        if np.shape(value) != expected.shape:
            raise Disagreement(f"{peer.name}'s {field} has shape {np.shape(value)}")
        errors.append(abs(np.asarray(value) - expected).max() / abs(expected).max())
        if not errors[-1] <= peer.tolerance:
            raise Disagreement(f"{peer.name}'s {field} differs by {errors[-1]:.1e}")
    return f"agrees to {max(errors):.0e}"


def _best_times(*calls: Call) -> list[float]:
    """The least wall time of each. They take turns, so that a busy spell slows all alike."""
    best = [np.inf] * len(calls)
    for _ in range(_ROUNDS):
        for i, call in enumerate(calls):
            for _ in range(2):  # the second finds the caches as the first left them
                start = time.perf_counter()
                call()
                best[i] = min(best[i], time.perf_counter() - start)
    return best
