"""A nonlinear model written in SymPy, which is imported only when one is made."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from entrofilter._compiled import Callback
from entrofilter._core.arrays import Array, ReadOnly, component_indices
from entrofilter._core.covariances import covariance, is_singular, triangular_root


@dataclass(frozen=True, eq=False, init=False)
class NonlinearModel(ReadOnly):
    """x[k] = f(x[k-1], u[k]) + noise, y[k] = h(x[k], u[k]) + noise, of covariances Q and R.

    `state` lists n SymPy symbols and `inputs` the p known ones. `f` lists n expressions in them
    and `h` lists m. Q (n, n) may be singular and R (m, m) may not; either may have a leading time
    axis. `angles` lists the indices of the measurements that are in radians and wrap at ±π.

    `sdc_f` (n, n) and `sdc_h` (m, n) are state-dependent coefficient forms: matrices whose
    products with the state are f and h. Only "sddre" and the JML filters use them, and derive
    one that is not given.
    """

    state: tuple[Any, ...]
    f: Any
    h: Any
    Q: Array
    R: Array
    sdc_f: Any
    sdc_h: Any
    inputs: tuple[Any, ...]
    angles: tuple[int, ...]

    def __init__(
        self,
        state: Any,
        f: Any,
        h: Any,
        Q: ArrayLike,
        R: ArrayLike,
        sdc_f: Any = None,
        sdc_h: Any = None,
        *,
        inputs: Any = (),
        angles: ArrayLike = (),
    ) -> None:
        from entrofilter._nonlinear.sdc import check_form

        x, u = _symbols("state", state), _symbols("inputs", inputs)
        if not x or len({*x, *u}) < len(x + u):
            raise ValueError(
                f"state is {x} and inputs is {u}; expected at least one state and no symbol twice"
            )
        n = len(x)
        dynamics, sensor = _expressions("f", f, n, 1), _expressions("h", h, None, 1)
        m = len(sensor)
        vars(self).update(
            state=x,
            f=dynamics,
            h=sensor,
            Q=covariance("Q", Q, n, may_vary=True),
            R=covariance("R", R, m, may_vary=True),
            sdc_f=None if sdc_f is None else _expressions("sdc_f", sdc_f, n, n),
            sdc_h=None if sdc_h is None else _expressions("sdc_h", sdc_h, m, n),
            inputs=u,
            angles=component_indices("angles", angles, m),
        )
        if is_singular(triangular_root(self.R)):
            raise ValueError("R is singular; expected some noise in every measurement")
        for name in ("f", "h"):
            value, form = _renamed(self, name), _renamed(self, f"sdc_{name}")
            if form is not None:
                check_form(name, value, form, n, len(u))


def compile_model(model: NonlinearModel, *, sdc: bool) -> tuple[Callback, Callback]:
    """f and h with their Jacobians, and their SDC forms if those are wanted."""
    from entrofilter._nonlinear.codegen import compile_function
    from entrofilter._nonlinear.sdc import derive_form

    def compiled(name: str) -> Callback:
        n, value = len(model.state), _renamed(model, name)
        form = _renamed(model, f"sdc_{name}") if sdc else None
        if sdc and form is None:
            form = derive_form(name, value, n)
        return compile_function(value, form, n, len(model.inputs))

    return compiled("f"), compiled("h")


def _renamed(model: NonlinearModel, name: str) -> Any:
    from entrofilter._nonlinear.codegen import rename

    matrix = getattr(model, name)
    return None if matrix is None else rename(name, matrix, model.state, model.inputs)


def _symbols(name: str, value: Any) -> tuple[Any, ...]:
    import sympy as sp

    items = tuple(value) if isinstance(value, Iterable | sp.MatrixBase) else (value,)
    if isinstance(value, set | frozenset) or not all(isinstance(s, sp.Symbol) for s in items):
        raise ValueError(f"{name} is {value!r}; expected a list of SymPy symbols")
    return items


def _expressions(name: str, value: Any, rows: int | None, columns: int) -> Any:
    import sympy as sp

    table = np.array(value.tolist() if isinstance(value, sp.MatrixBase) else value, dtype=object)
    try:
        # Strictly, or SymPy would run a string as Python.
        entries = [sp.sympify(entry, strict=True) for entry in table.flat]
    except sp.SympifyError:
        entries = []
    if not entries or not all(isinstance(e, sp.Expr) and not e.is_Matrix for e in entries):
        raise ValueError(f"{name} is {value!r}; expected SymPy expressions or numbers")
    shape = (rows or len(entries), columns)
    is_vector = 1 in shape and table.squeeze().ndim < 2 and table.size == shape[0] * shape[1]
    if table.shape != shape and not is_vector:
        expected = shape if columns > 1 else f"({rows or 'm'},)"
        raise ValueError(f"{name} has shape {table.shape}; expected {expected}")
    return sp.ImmutableMatrix(*shape, entries)
