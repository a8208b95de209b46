"""`entrofilter fit`: a first-order model for a log file."""

import argparse
import json
import math
import re
import sys
from pathlib import Path

from entrofilter import FirstOrderFit, fit_first_order
from entrofilter._logs import Log, read_log

_READING = ("encoding", "delimiter", "decimal", "date_order", "sheet", "first_line")
_COLUMNS = {"t": "the time", "u": "the input", "y": "the output"}
_PLOT_TYPES = (".png", ".svg", ".pdf")


def run(options: argparse.Namespace) -> None:
    if options.plot:
        _check_plot_path(options.plot, options.log, options.force)
    given = {name: getattr(options, name) for name in ("time", "input", "output", *_READING)}
    log = read_log(options.log, **given)
    for note in log.notes:
        print(f"Note: {note}", file=sys.stderr)
    try:
        fit = fit_first_order(log.t, log.u, log.y, options.capacity, options.x_steady)
    except ValueError as error:
        raise ValueError(_in_flags(str(error))) from None
    for note in fit.notes:
        print(f"Note: {_in_flags(note)}", file=sys.stderr)
    if options.plot:
        from entrofilter._cli.plot import save_plot  # loads matplotlib

        save_plot(log, fit, options.plot)
    print(_json(log, fit) if options.json else _table(log, fit))


def _in_flags(message: str) -> str:
    """Reword the estimator's message for someone who has flags instead of arguments."""
    head, supply, tail = message.partition("supply ")
    tail = re.sub("capacity|x_steady", lambda name: "--" + name[0].replace("_", "-"), tail)
    head = re.sub(r"^[tuy]\b", lambda name: _COLUMNS[name[0]], head)
    return head + supply + tail


def _table(log: Log, fit: FirstOrderFit) -> str:
    lines = [f"{'':9}{'estimate':>14}{'std. error':>12}   95% interval"]
    for name, error in fit.stderr._asdict().items():
        spread = "{:.6g} to {:.6g}".format(*fit.interval(name))
        uncertainty = f"{error:12.3g}   {spread}" if error else f"{'fixed':>12}"
        lines.append(f"{name:9}{getattr(fit, name):14.6g}{uncertainty}")
    unit = log.time_unit or "the time column's unit"
    lines.append(f"\n{fit.samples} samples, rms residual {fit.rms:.4g}. tau is in {unit}.")
    return "\n".join(lines)


def _json(log: Log, fit: FirstOrderFit) -> str:
    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    names = fit.stderr._fields
    report = {
        "version": 1,
        **{name: finite(getattr(fit, name)) for name in (*names, "rms", "samples", "widening")},
        "stderr": dict(zip(names, map(finite, fit.stderr), strict=True)),
        "interval95": {name: list(map(finite, fit.interval(name))) for name in names},
        "notes": [*log.notes, *fit.notes],
    }
    return json.dumps(report, indent=2)


def _check_plot_path(path: Path, log: Path, force: bool) -> None:
    if path.suffix.lower() not in _PLOT_TYPES:
        raise ValueError(f"--plot is {path}; expected a name ending {', '.join(_PLOT_TYPES)}")
    if not path.parent.is_dir():
        raise ValueError(f"--plot is {path}, but there is no folder {path.parent}")
    if path.exists() and log.exists() and path.samefile(log):
        raise ValueError(f"--plot is {path}, the log itself; expected another name")
    if path.exists() and not force:
        raise ValueError(f"{path} exists; choose another name, or add --force to replace it")
