"""Fetching the runtime, building without it, and `nclib serve`."""

import hashlib
import re
import socket
import subprocess
import sys
import urllib.error
import urllib.request

import pytest

from ncbook.build import book
from ncbook.build.execute import child_environment
from ncbook.cli import main
from ncbook.live import runtime


@pytest.fixture
def registry(monkeypatch):
    """Stands in for pip and npm, with one package each. `asked` lists the calls."""
    contents = {"pip": b"a wheel", "npm": b"a tarball"}
    pins = [
        runtime.Pin(kind, "thing", "1.0", hashlib.sha256(contents[tool]).hexdigest())
        for kind, tool in [("pypi", "pip"), ("npm", "npm")]
    ]
    asked = []

    def run(tool, command, folder):
        asked.append(tool)
        (folder / f"thing.{tool}").write_bytes(contents[tool])

    monkeypatch.delenv("NCLIB_OFFLINE")
    monkeypatch.setattr(runtime, "pins", lambda: pins)
    monkeypatch.setattr(runtime, "_run", run)
    monkeypatch.setattr(runtime, "_npm", lambda folder: ["npm"])
    return pins, contents, asked


def test_an_archive_is_fetched_once_and_again_if_it_is_damaged(registry):
    pins, contents, asked = registry
    runtime.fetch(), runtime.fetch()
    pins[1].cached.write_bytes(b"a tarb")
    runtime.fetch()
    assert asked == ["pip", "npm", "npm"] and pins[1].cached.read_bytes() == contents["npm"]


def test_an_archive_that_is_not_the_pinned_one_is_refused(registry):
    pins, contents, _ = registry
    contents["npm"] = b"something else"
    with pytest.raises(runtime.Unavailable, match="thing.npm has [0-9a-f]{64}"):
        runtime.fetch()
    assert pins[0].is_cached() and not pins[1].cached.exists()


def test_with_no_index_pip_is_quoted(monkeypatch):
    monkeypatch.delenv("NCLIB_OFFLINE")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    with pytest.raises(runtime.Unavailable, match="pip could not fetch it .*numpy"):
        runtime.fetch()


@pytest.mark.built
def test_a_users_own_settings_do_not_spoil_the_fetch(monkeypatch, tmp_path):
    (tmp_path / "limits.txt").write_text("numpy<2")
    settings = {"PIP_CONSTRAINT": tmp_path / "limits.txt", "PIP_REQUIRE_HASHES": 1}
    settings |= {"npm_config_pack_destination": tmp_path, "npm_config_dry_run": "true"}
    for name, value in settings.items():
        monkeypatch.setenv(name, str(value))
    pins = [pin for pin in runtime.pins() if pin.name in ("numpy", "crelt")]
    monkeypatch.setattr(runtime, "pins", lambda: pins)
    monkeypatch.delenv("NCLIB_OFFLINE")
    runtime.fetch()
    assert [pin.is_cached() for pin in pins] == [True, True]


def test_strict_refuses_to_go_without_the_runtime(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(book, "_missing_data", dict)
    assert main(["build", "--strict", "--out", str(tmp_path / "out")]) == 1
    assert re.search("needs the runtime.*NCLIB_OFFLINE", capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


@pytest.fixture
def built(tmp_path):
    (tmp_path / "html" / "_static").mkdir(parents=True)
    for name in ("html/index.html", "html/a.wasm", "html/a.js", "private.txt"):
        (tmp_path / name).write_text(name)
    return tmp_path


def test_serve_listens_on_loopback_and_gives_the_book_alone(built):
    command = [sys.executable, "-m", "nclib", "serve", built, "--port=0", "--no-browser"]
    options = dict(stdout=subprocess.PIPE, text=True, env=child_environment())
    get = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with subprocess.Popen(command, **options) as server:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
            assert "without live cells" in server.stdout.readline()
            assert get(url).read() == b"html/index.html"
            types = [get(url + x).headers["Content-Type"] for x in ("a.wasm", "a.js")]
            assert types == ["application/wasm", "text/javascript"]
            for path in ("_static/", "../private.txt"):
                with pytest.raises(urllib.error.HTTPError, match="404"):
                    get(url + path)
        finally:
            server.terminate()


def test_serve_explains_a_missing_book_and_a_busy_port(built, capsys):
    assert main(["serve", str(built / "html" / "_static")]) == 1
    assert "holds no built book" in capsys.readouterr().err
    with socket.create_server(("127.0.0.1", 0)) as other:
        assert main(["serve", str(built), "--port", str(other.getsockname()[1])]) == 1
    assert "choose another with --port" in capsys.readouterr().err
