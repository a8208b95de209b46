"""Compare the numbers behind two runs of a figure."""

import csv
import io
import json
from collections import defaultdict

import numpy as np

from entrofilter.book._authoring.records import FIGURE, unpack

TOLERANCE = 1e-4  # of a column's largest value within its series


def series_of(output):
    """Each series of the CSV, and each line of an explorer's frames, as (points, columns)."""
    files, series = output["metadata"][FIGURE]["files"], defaultdict(list)
    if "csv" in files:
        for row in csv.DictReader(io.StringIO(unpack(files["csv"]).decode())):
            point = [float(row[column] or "nan") for column in ("x", "y", "value")]
            series[row["panel"], row["series"]].append(point)
    if "json" in files:
        for index, frame in enumerate(json.loads(unpack(files["json"]))["frames"]):
            series.update({(index, line["label"]): line["points"] for line in frame["lines"]})
    return {key: np.array(points) for key, points in series.items()}


def differences(fresh_outputs, saved_outputs):
    fresh, saved = (
        {out["data"][FIGURE]["id"]: out for out in outputs if FIGURE in out.get("data", {})}
        for outputs in (fresh_outputs, saved_outputs)
    )
    found = []
    for name in fresh.keys() & saved.keys():
        new, old = series_of(fresh[name]), series_of(saved[name])
        floor = saved[name]["metadata"][FIGURE]["noise_floor"]
        for key in new.keys() | old.keys():
            if key not in new or key not in old or not close(new[key], old[key], floor):
                found.append(f"The plotted numbers of {name} changed, in {key}")
    return found


def close(new, old, floor):
    if new.shape != old.shape:
        return False
    allowed = floor + TOLERANCE * np.nan_to_num(abs(old)).max(axis=0, initial=0)
    return ((abs(new - old) <= allowed) | (np.isnan(new) & np.isnan(old))).all()
