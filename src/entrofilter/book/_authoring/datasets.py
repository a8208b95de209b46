"""The data that ship with the book, and the third-party logs that do not."""

import hashlib
import os
import tomllib
import warnings
from pathlib import Path

import numpy as np

from entrofilter._core.arrays import Array
from entrofilter.book._authoring.source import source_root

_TIMEOUT_SECONDS = 5


class LogUnavailable(OSError):
    """A third-party log is neither on this machine nor to be downloaded."""


def load_nile() -> tuple[Array, Array]:
    """The years 1871–1970, and the Nile's flow at Aswan in each, in 10⁸ m³ (Cobb 1978)."""
    years, flow = np.loadtxt(
        source_root() / "data/nile.csv", delimiter=",", skiprows=1, unpack=True
    )
    return years, flow


def log_sources() -> dict[str, dict[str, str]]:
    return tomllib.loads((source_root() / "data/sources.toml").read_text(encoding="utf-8"))


def fetch_log(name: str) -> Path:
    """The path of a log that `data/sources.toml` lists, its sha256 verified.

    Looks in the folder named by ENTROFILTER_DATA, then in the download cache, then downloads.
    """
    sources = log_sources()
    if name not in sources:
        raise ValueError(f"name is {name!r}; expected one of {', '.join(sources)}")
    url, sha256 = sources[name]["url"], sources[name]["sha256"]
    folder = os.environ.get("ENTROFILTER_DATA")
    if folder and (local := Path(folder, name)).is_file():
        if hashlib.sha256(local.read_bytes()).hexdigest() != sha256:
            raise ValueError(f"{local} has the wrong sha256; expected the file at {url}")
        return local
    return _download(name, url, sha256)


def _download(name: str, url: str, sha256: str) -> Path:
    # In a notebook without widgets, its progress bar warns as soon as it is imported.
    with warnings.catch_warnings(action="ignore"):
        import pooch

    cached = Path(pooch.os_cache("entrofilter"), name)
    logger = pooch.get_logger()
    # Its progress messages would put this machine's paths into a chapter's outputs.
    was_disabled, logger.disabled = logger.disabled, True
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
        pooch.retrieve(url, f"sha256:{sha256}", cached.name, cached.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        cause = "it has the wrong sha256" if "SHA256" in str(error) else type(error).__name__
        raise LogUnavailable(
            f"could not download the log {name} ({cause}). Save {url} as FOLDER/{name}, "
            "and set ENTROFILTER_DATA to FOLDER"
        ) from None
    finally:
        logger.disabled = was_disabled
    return cached
