"""Downloads, against a server on loopback; and the matrices themselves."""

import hashlib
import io
import os
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from nclib import datasets
from nclib.datasets import fetch as fetching
from nclib.datasets.fetch import DataUnavailable, Source, fetch
from nclib.datasets.impute import iterative_svd
from nclib.experiments import paper_setting
from nclib.storage import cache_dir

CONTENT = b"1\t2\t3\t4\n" * 2000
REAL = os.environ.get("NCLIB_DATA_DIR")


def source(*urls):
    return Source("set/u.data", hashlib.sha256(CONTENT).hexdigest(), urls)


def cached_files():
    return [path for path in cache_dir().rglob("*") if path.is_file()]


@pytest.fixture(autouse=True)
def no_data(monkeypatch):
    monkeypatch.delenv("NCLIB_DATA_DIR", raising=False)


@pytest.fixture
def server(monkeypatch):
    done, archive, asked = threading.Event(), io.BytesIO(), []
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("set/u.data", CONTENT)
    bodies = {"/good": CONTENT, "/set.zip": archive.getvalue(), "/bad.zip": b"<html>"}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            if self.path == "/missing":
                return self.send_error(404)
            body = bodies.get(self.path, CONTENT[::-1])
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(CONTENT[:99] if self.path in ("/cut", "/stall") else body)
            if self.path == "/stall":
                done.wait(20)

        def log_message(self, *args):
            pass

    monkeypatch.delenv("NCLIB_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(fetching, "TIMEOUT", 1.0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        running.url, running.asked = f"http://127.0.0.1:{running.server_port}", asked
        yield running
        done.set()
        running.shutdown()


@pytest.mark.parametrize("name", ["/good", "/set.zip"])
def test_a_download_is_kept_and_not_repeated(server, name):
    assert [fetch(source(server.url + name)) for _ in range(2)] == [CONTENT] * 2
    assert server.asked == [name]


@pytest.mark.parametrize(
    "name, reason",
    [
        ("/missing", "HTTP 404"),
        ("/cut", "failed|wrong SHA-256"),
        ("/other", "wrong SHA-256"),
        ("/stall", "timed out"),
        ("/bad.zip", "BadZipFile"),
    ],
)
def test_a_failure_is_named_leaves_nothing_and_falls_back(server, name, reason):
    with pytest.raises(DataUnavailable, match=f"(?s)({reason}).*NCLIB_DATA_DIR"):
        fetch(source(server.url + name))
    assert not cached_files()
    assert fetch(source(server.url + name, server.url + "/good")) == CONTENT


def test_a_damaged_download_is_replaced(server):
    fetch(source(server.url + "/good"))
    (path,) = cached_files()
    path.write_bytes(CONTENT[:50])
    assert fetch(source(server.url + "/good")) == path.read_bytes() == CONTENT


@pytest.mark.parametrize(
    "content",
    [CONTENT, b"\xef\xbb\xbf" + CONTENT.replace(b"\n", b"\r\n")],
    ids=["clean", "windows"],
)
def test_the_data_folder_comes_first(server, tmp_path, monkeypatch, content):
    monkeypatch.setenv("NCLIB_DATA_DIR", str(tmp_path))
    (tmp_path / "u.data").write_bytes(content)
    assert fetch(source(server.url + "/good")) == CONTENT
    assert not server.asked and not cached_files()


@pytest.mark.parametrize("member", ["set/u.data", "u.data", "archive/set/u.data"])
def test_a_zip_downloaded_by_hand(tmp_path, monkeypatch, member):
    monkeypatch.setenv("NCLIB_DATA_DIR", str(tmp_path))
    wanted = source("https://a.invalid/u.data", "https://b.invalid/set.zip")
    with zipfile.ZipFile(tmp_path / "set.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(member, CONTENT)
        packed.writestr("set/README", "hello")
    assert fetch(wanted) == CONTENT
    (tmp_path / "set.zip").write_bytes(b"<html>")
    with pytest.raises(DataUnavailable, match="set.zip: failed") as refusal:
        fetch(wanted)
    assert all(url in str(refusal.value) for url in wanted.urls)


def test_a_wrong_file_in_the_data_folder_is_left_alone(server, tmp_path, monkeypatch):
    monkeypatch.setenv("NCLIB_DATA_DIR", str(tmp_path))
    (tmp_path / "u.data").write_text("mine")
    assert fetch(source(server.url + "/good")) == CONTENT
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "name, shape", [("jester", (7200, 100)), ("movielens", (1682, 943))]
)
def test_without_data_the_loader_raises_and_the_setting_stands_in(name, shape):
    with pytest.raises(DataUnavailable):
        getattr(datasets, name)()
    with pytest.raises(datasets.DataUnavailable, match="allow_stand_in=True"):
        paper_setting(name, "low")
    setting = paper_setting(name, "low", allow_stand_in=True)
    assert setting.stand_in and setting.matrix.shape == shape


@pytest.mark.skipif(not REAL, reason="NCLIB_DATA_DIR is not set")
def test_the_real_matrices_are_the_papers(monkeypatch):
    monkeypatch.setenv("NCLIB_DATA_DIR", REAL)
    jester, movielens = (paper_setting(name, "low") for name in ("jester", "movielens"))
    assert np.sum(jester.matrix**2) == pytest.approx(20_309_706.73, abs=0.01)
    assert jester.baseline == pytest.approx(9_276_720.80, abs=0.01)
    assert movielens.matrix.shape == (1682, 943)
    assert np.isin(movielens.matrix, [1, 2, 3, 4, 5]).sum() == 100_000
    assert movielens.baseline == pytest.approx(51_000, rel=0.01)


def test_filling_agrees_with_plain_iterative_svd():
    rng = np.random.default_rng(0)
    A = datasets.synthetic(shape=(40, 30), rank=3, rng=rng)
    holes = rng.random(A.shape) < 0.3
    plain = np.where(holes, A[~holes].mean(), A)
    for _ in range(100):
        U, sigma, Vt = np.linalg.svd(plain)
        plain[holes] = ((U[:, :3] * sigma[:3]) @ Vt[:3])[holes]
    raw = np.where(holes, np.nan, A)
    for filled in iterative_svd(raw, 3, 100), datasets.fill_missing(raw, rank=3):
        np.testing.assert_allclose(filled, plain, atol=1e-4)
