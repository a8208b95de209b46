"""The data that ship with the book."""

from pathlib import Path

import numpy as np

from entrofilter._arrays import Array


def data_folder() -> Path:
    """`data/` of a checkout, or the copy that a wheel carries."""
    here = Path(__file__).resolve().parent
    return here / "_data" if (here / "_data").is_dir() else here.parents[2] / "data"


def load_nile() -> tuple[Array, Array]:
    """The years 1871–1970, and the Nile's flow at Aswan in each, in 10⁸ m³ (Cobb 1978)."""
    years, flow = np.loadtxt(data_folder() / "nile.csv", delimiter=",", skiprows=1, unpack=True)
    return years, flow
