"""Downloads of made-up files, from a server on the loopback interface."""

import dataclasses
import hashlib
import http.server
import io
import os
import ssl
import sys
import threading
import urllib.error
import urllib.request
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io

from graph_tc.datasets import _real, fetch_fia, fetch_hangzhou, fetch_movielens_100k
from graph_tc.datasets._download import _resolve_data_home

RATINGS = b"2\t1\t5\t170\n1\t3\t4\t100\n1\t2\t1\t135\n"


def mat_file(**variables):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables)
    return buffer.getvalue()


def zip_file(member, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("ml-100k/README", "Not to be extracted.")
        archive.writestr(member, content)
    return buffer.getvalue()


def files_under(folder):
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.n_requests += 1
        if self.server.stalls:
            self.server.finished.wait()
            return
        self.send_response(self.server.status)
        self.send_header("Content-Length", len(self.server.body) + self.server.missing_bytes)
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Serve the ratings, and point every data set here so that no test can leave the machine."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.body = zip_file("ml-100k/u.data", RATINGS)
        server.status, server.missing_bytes, server.stalls, server.n_requests = 200, 0, False, 0
        server.finished = threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/file"
        for name in ("_FIA", "_HANGZHOU", "_MOVIELENS"):
            expect(monkeypatch, server, name, RATINGS)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("GRAPH_TC_DATA", str(tmp_path))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.finished.set()
        server.shutdown()


def expect(monkeypatch, server, name, content):
    sha256 = hashlib.sha256(content).hexdigest()
    remote = dataclasses.replace(getattr(_real, name), url=server.url, sha256=sha256)
    monkeypatch.setattr(_real, name, remote)


def test_a_file_is_downloaded_once(server, tmp_path):
    for _ in range(2):
        data = fetch_movielens_100k()
        assert data.X.tolist() == [[1, 0, 6], [0, 2, 0], [0, 1, 3]]
        assert data.y.tolist() == [5, 4, 1]
    assert server.n_requests == 1
    assert files_under(tmp_path) == ["ml-100k/u.data"]


def test_fia_is_downloaded(monkeypatch, server, tmp_path):
    server.body = mat_file(X=np.zeros((12, 8900)), y=np.arange(36).reshape(12, 3))
    expect(monkeypatch, server, "_FIA", server.body)
    assert len(fetch_fia().y) == 12 * 8900
    assert files_under(tmp_path) == ["fia/fia.mat"]


def test_hangzhou_is_downloaded(monkeypatch, server, tmp_path):
    server.body = mat_file(tensor=np.arange(48, dtype=np.uint16).reshape(2, 8, 3))
    expect(monkeypatch, server, "_HANGZHOU", server.body)
    assert fetch_hangzhou(data_home=tmp_path / "new").y.tolist() == list(range(1, 48))
    assert files_under(tmp_path) == ["new/hangzhou/tensor.mat"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"status": 404}, "404"),
        ({"missing_bytes": 10}, "IncompleteRead"),
        ({"stalls": True}, "timed out"),
        ({"body": b"<html>Please sign in</html>"}, "not a zip"),
        ({"body": zip_file("other", RATINGS)}, "no item named"),
        ({"body": zip_file("ml-100k/u.data", RATINGS[1:])}, "checksum"),
    ],
)
def test_a_failed_download_leaves_nothing_and_says_what_to_do(server, tmp_path, fault, cause):
    vars(server).update(fault)
    with pytest.raises(OSError, match=cause) as caught:
        fetch_movielens_100k(timeout=0.05 if server.stalls else 30)
    assert server.url in str(caught.value)
    assert str(tmp_path / "ml-100k" / "u.data") in str(caught.value)
    assert files_under(tmp_path) == []


def test_a_lapsed_certificate_is_named_and_never_bypassed(monkeypatch, tmp_path):
    calls = []

    def refuse(url, **options):
        calls.append(options)
        raise urllib.error.URLError(ssl.SSLCertVerificationError(1, "certificate has expired"))

    monkeypatch.setattr(urllib.request, "urlopen", refuse)
    with pytest.raises(OSError, match=r"could not be verified.*expired.*no mirror") as caught:
        fetch_movielens_100k()
    assert str(tmp_path / "ml-100k" / "u.data") in str(caught.value)
    assert calls == [{"timeout": 30}]


def test_a_full_disk_leaves_nothing(monkeypatch, tmp_path):
    def fail(descriptor):
        raise OSError("No space left")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space left"):
        fetch_movielens_100k()
    assert files_under(tmp_path) == []


def test_simultaneous_downloads_do_not_collide(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: fetch_movielens_100k().y.sum(), range(4))) == [10] * 4
    assert files_under(tmp_path) == ["ml-100k/u.data"]


def test_a_damaged_file_is_reported_and_kept(tmp_path):
    path = tmp_path / "ml-100k" / "u.data"
    path.parent.mkdir()
    path.write_bytes(RATINGS[:-2])
    with pytest.raises(OSError, match="checksum"):
        fetch_movielens_100k()
    assert path.read_bytes() == RATINGS[:-2]


@pytest.mark.parametrize("fetch", [fetch_fia, fetch_hangzhou, fetch_movielens_100k])
def test_nothing_is_requested_or_created_without_permission(fetch, server, tmp_path):
    with pytest.raises(FileNotFoundError, match="by hand"):
        fetch(download_if_missing=False)
    assert server.n_requests == 0
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("timeout", [0, -1, np.nan, np.inf])
def test_a_bad_timeout_is_named(timeout):
    with pytest.raises(ValueError, match="timeout"):
        fetch_movielens_100k(timeout=timeout)


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems have other cache folders.")
def test_the_data_home_falls_back_on_the_cache_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert _resolve_data_home("~/mine") == tmp_path / "mine"
    monkeypatch.delenv("GRAPH_TC_DATA")
    assert _resolve_data_home(None) == tmp_path / "cache" / "graph_tc"
    monkeypatch.delenv("XDG_CACHE_HOME")
    assert _resolve_data_home(None) == tmp_path / ".cache" / "graph_tc"
