"""`entrofilter fit`: a first-order model for a log file."""

import argparse
import json
import math
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from entrofilter import FirstOrderFit, fit_first_order
from entrofilter._core.files import replacing

if TYPE_CHECKING:
    from entrofilter._logs import Log

_READING = ("encoding", "delimiter", "decimal", "date_order", "sheet", "first_line")
_COLUMNS = {"t": "the time", "u": "the input", "y": "the output"}
_PLOT_TYPES = (".png", ".svg", ".pdf")


def register(commands: Any) -> None:
    summary = "fit input = delta (x - x_steady) + capacity dx/dt to a log"
    parser = commands.add_parser("fit", help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=run)
    parser.add_argument("log", type=Path, metavar="LOG", help="a text table or an xlsx file")
    for name, meaning in [
        ("time", "time stamps"),
        ("input", "the input, held until the next row"),
        ("output", "readings of x"),
    ]:
        text = f"the column of {meaning}: a name, or a position from 1"
        parser.add_argument(f"--{name}", required=True, metavar="COL", help=text)
    parser.add_argument("--capacity", type=float, metavar="C", help="if known")
    parser.add_argument("--x-steady", type=float, metavar="X", help="x at rest, if known")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the fit: png, svg or pdf")
    parser.add_argument("--force", action="store_true", help="let the plot replace a file")
    parser.add_argument("--json", action="store_true", help="print JSON")
    reading = parser.add_argument_group("for a log that is ambiguous")
    reading.add_argument("--encoding", help="such as cp1252")
    reading.add_argument("--delimiter", help="the character between cells, or tab or space")
    reading.add_argument("--decimal", help="the decimal mark: . or ,")
    reading.add_argument(
        "--date-order",
        choices=["dmy", "mdy", "ymd", "none"],
        help="which comes first; none if the times are plain numbers",
    )
    reading.add_argument("--sheet", help="the sheet of an xlsx file")
    reading.add_argument(
        "--first-line", type=int, metavar="N", help="the line where the data begin"
    )


def run(options: argparse.Namespace) -> None:
    from entrofilter._logs import read_log  # loads pandas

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
        _plot(log, fit, options.plot)
    print(_json(log, fit) if options.json else _table(log, fit))


def _in_flags(message: str) -> str:
    """Reword the estimator's message for someone who has flags instead of arguments."""
    head, supply, tail = message.partition("supply ")
    tail = re.sub("capacity|x_steady", lambda name: "--" + name[0].replace("_", "-"), tail)
    head = re.sub(r"^[tuy]\b", lambda name: _COLUMNS[name[0]], head)
    return head + supply + tail


def _table(log: "Log", fit: FirstOrderFit) -> str:
    lines = [f"{'':9}{'estimate':>14}{'std. error':>12}   95% interval"]
    for name, error in fit.stderr._asdict().items():
        spread = "{:.6g} to {:.6g}".format(*fit.interval(name))
        uncertainty = f"{error:12.3g}   {spread}" if error else f"{'fixed':>12}"
        lines.append(f"{name:9}{getattr(fit, name):14.6g}{uncertainty}")
    unit = log.time_unit or "the time column's unit"
    lines.append(f"\n{fit.samples} samples, rms residual {fit.rms:.4g}. tau is in {unit}.")
    return "\n".join(lines)


def _json(log: "Log", fit: FirstOrderFit) -> str:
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


def _plot(log: "Log", fit: FirstOrderFit, path: Path) -> None:
    from matplotlib.figure import Figure

    from entrofilter._cli import labels

    figure = Figure(figsize=(8, 6), layout="constrained")
    output, residual, held = figure.subplots(3, sharex=True, height_ratios=(3, 1, 1))
    dots: dict[str, Any] = {"color": "0.45", "markersize": 2, "rasterized": len(log.t) > 5000}
    output.plot(log.t, log.y, ".", label="measured", **dots)
    output.plot(
        log.t, fit.state, color="#0072B2", label=f"fit: δ = {fit.delta:.4g}, τ = {fit.tau:.4g}"
    )
    output.legend()
    residual.plot(log.t, log.y - fit.state, ".", **dots)
    residual.set_ylabel("residual")
    held.step(log.t, log.u, where="post", color="#D55E00")
    time = log.names[0]
    if log.time_unit and not time.endswith((f"({log.time_unit})", f"[{log.time_unit}]")):
        time += f" ({log.time_unit})"
    with labels.any_weight(), replacing(path) as partial:
        labels.write(held.xaxis.label, time, "time" + " (s)" * (log.time_unit == "s"))
        labels.write(held.yaxis.label, log.names[1], "input")
        labels.write(output.yaxis.label, log.names[2], "output")
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=150)
