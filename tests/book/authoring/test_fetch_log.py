"""Third-party logs are found, downloaded and verified. The server here is on loopback."""

import hashlib
import os
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import nbformat
import pytest
from checkout import ROOT, run_module
from nbformat.v4 import new_code_cell, new_notebook

from entrofilter.book import LogUnavailable, fetch_log
from entrofilter.book._authoring import datasets

CONTENT = b"t,u,y\n0,0,1\n"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The file that the server offers as rig/log.csv."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site/log.csv").write_bytes(CONTENT)
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        source = {
            "url": f"http://127.0.0.1:{server.server_port}/log.csv",
            "sha256": hashlib.sha256(CONTENT).hexdigest(),
        }
        monkeypatch.setattr(datasets, "log_sources", lambda: {"rig/log.csv": source})
        monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("ENTROFILTER_DATA", str(tmp_path / "mine"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield tmp_path / "site/log.csv"
        server.shutdown()


def test_a_download_is_cached(served):
    assert fetch_log("rig/log.csv").read_bytes() == CONTENT
    served.unlink()
    assert fetch_log("rig/log.csv").read_bytes() == CONTENT


def test_the_users_folder_comes_first_and_is_verified_too(served, tmp_path):
    mine = tmp_path / "mine/rig/log.csv"
    mine.parent.mkdir(parents=True)
    mine.write_bytes(CONTENT)
    assert fetch_log("rig/log.csv") == mine
    mine.write_bytes(b"edited")
    with pytest.raises(ValueError, match="wrong sha256"):
        fetch_log("rig/log.csv")
    assert mine.read_bytes() == b"edited"


def test_a_changed_download_is_not_kept(served, tmp_path):
    served.write_bytes(b"something else")
    with pytest.raises(LogUnavailable, match="wrong sha256"):
        fetch_log("rig/log.csv")
    assert not list((tmp_path / "cache/rig").iterdir())


def test_a_missing_log_says_how_to_get_it(served):
    served.unlink()
    with pytest.raises(LogUnavailable, match=r"Save http.* set ENTROFILTER_DATA"):
        fetch_log("rig/log.csv")
    with pytest.raises(ValueError, match=r"expected one of rig/log\.csv"):
        fetch_log("other.csv")


@pytest.mark.parametrize(("forbid", "outcome"), [("", "1 skipped"), ("1", "1 error")])
def test_a_notebook_without_its_log_skips_unless_that_is_forbidden(tmp_path, forbid, outcome):
    shutil.copy(ROOT / "conftest.py", tmp_path)
    shutil.copy(ROOT / "tests/support/plotted_numbers.py", tmp_path)
    with (tmp_path / "conftest.py").open("a") as conftest:
        conftest.write("\ndef fetch_log(name):\n    raise LogUnavailable('get it so')\n")
    notebook = new_notebook(cells=[new_code_cell("1")], metadata={"entrofilter": {"logs": ["a"]}})
    nbformat.write(notebook, tmp_path / "chapter.ipynb")
    environment = {**os.environ, "ENTROFILTER_FORBID_SKIPS": forbid}
    result = run_module("pytest", "--nbval", "-ra", cwd=tmp_path, env=environment)
    assert outcome in result.stdout
    assert "get it so" in result.stdout
