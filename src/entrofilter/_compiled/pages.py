"""Fresh memory can cost a quick kernel as much as its arithmetic. These make it cheaper."""

import math

import numpy as np

from entrofilter._core.arrays import Array

_HUGE_PAGE = 2**18  # in floats


def keep_for_reuse(floats: int) -> None:
    """Having freed one block of up to 32 MB, glibc keeps that much instead of returning it."""
    if 8 * floats < 2**25:
        np.empty(floats)


def on_huge_pages(shape: tuple[int, ...]) -> Array:
    """np.empty, but a large array has no ragged ends, for which Linux would give small pages."""
    if (size := math.prod(shape)) < 2 * _HUGE_PAGE:
        return np.empty(shape)
    block = np.empty(size + 2 * _HUGE_PAGE)
    start = -block.ctypes.data // block.itemsize % _HUGE_PAGE
    return block[start : start + size].reshape(shape)
