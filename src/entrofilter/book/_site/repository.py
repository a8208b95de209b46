"""The one setting that names the book's public repository, and the addresses that follow."""

import re
from pathlib import Path
from typing import NamedTuple

import yaml


class Repository(NamedTuple):
    """Both are empty until `repository.url` is set in _config.yml."""

    url: str
    site_url: str


def repository(root: Path) -> Repository:
    config = yaml.safe_load((root / "_config.yml").read_text(encoding="utf-8"))
    url = config["repository"]["url"]
    if not url:
        return Repository("", "")
    found = re.fullmatch(r"https://github\.com/([\w.-]+)/([\w.-]+?)(?:\.git)?/?", url)
    if not found:
        raise ValueError(f"repository.url is {url!r}; expected https://github.com/OWNER/NAME")
    owner, name = found.groups()
    host = f"{owner.lower()}.github.io"
    site = f"https://{host}/" + ("" if name.lower() == host else f"{name}/")
    return Repository(f"https://github.com/{owner}/{name}", config["html"].get("baseurl") or site)
