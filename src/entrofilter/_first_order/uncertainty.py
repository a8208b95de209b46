"""Standard errors of a least-squares fit, and whether its residuals deserve them."""

import numpy as np

from entrofilter._core.arrays import Array


def propagate(jacobian: Array, slopes: Array) -> Array:
    """The standard error of each derived parameter, for unit noise; infinite if degenerate.

    `jacobian` (unknowns, samples) and `slopes` (parameters, unknowns) are the derivatives of the
    model and of the parameters.
    """
    normal = jacobian @ jacobian.T
    scale = np.sqrt(np.diag(normal))
    if scale.all():
        values, vectors = np.linalg.eigh(normal / np.outer(scale, scale))
        if values[0] > 1e-14:
            errors = np.sqrt(((slopes / scale @ vectors) ** 2 / values).sum(axis=1))
            return np.where(np.isnan(errors), np.inf, errors)
    return np.full(len(slopes), np.inf)


def widening_for(residuals: Array) -> float:
    """How much noisier a long average of the residuals is than white noise's, if at all.

    Neighbours reveal short memory, and the means of blocks reveal a slow drift under white
    noise. Each test has about one false alarm in a thousand.
    """
    from scipy.special import chdtri

    count, power = len(residuals), residuals @ residuals
    lag_one = residuals[1:] @ residuals[:-1] / power
    by_lag = (1 + lag_one) / (1 - lag_one) if lag_one > 3.1 / np.sqrt(count) else 1.0
    blocks = max(2, min(20, count // 5))
    sums = residuals[: count - count % blocks].reshape(blocks, -1).sum(axis=1)
    by_block = sums @ sums / power
    return float(np.sqrt(max(by_lag, by_block if by_block * blocks > chdtri(blocks, 1e-3) else 1)))
