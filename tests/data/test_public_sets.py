import functools
import hashlib
import http.server
import threading

import pytest
from helpers.shortcuts import config, train

from tdn.data.downloads import PublicFiles
from tdn.errors import TdnError


@pytest.fixture
def server(tmp_path):
    (tmp_path / "served").mkdir()
    (tmp_path / "served/a.dat").write_bytes(b"1 2 3")
    requests = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

    handler = functools.partial(Handler, directory=tmp_path / "served")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}", requests
        httpd.shutdown()


def files(url, content):
    checksums = dict.fromkeys(["a.dat", "b.dat"], hashlib.sha256(content).hexdigest())
    return PublicFiles(root=None, url=url, cache="cache", checksums=checksums)


def test_a_file_is_downloaded_once(server):
    url, requests = server
    assert [files(url, b"1 2 3").path("a.dat").read_bytes() for _ in "12"] == [b"1 2 3"] * 2
    assert requests == ["/a.dat"]


def test_a_wrong_or_absent_download_is_refused_and_not_kept(server, tmp_path):
    with pytest.raises(TdnError, match="checksum"):
        files(server[0], b"other").path("a.dat")
    with pytest.raises(TdnError, match=r"Could not download.*data\.root"):
        files(server[0], b"other").path("b.dat")
    assert not list(tmp_path.glob("cache/**/*.dat"))


@pytest.mark.parametrize("name", ["tep", "skab"])
def test_checksums_are_those_of_the_public_files(public_data, name):
    checksums = config(f"data={name}")["data"]["checksums"]
    assert len(checksums) > 20
    for file, checksum in checksums.items():
        assert hashlib.sha256((public_data / name / file).read_bytes()).hexdigest() == checksum


def test_tennessee_eastman_end_to_end(public_data):
    metrics = train("run", "model=tdn_d1", "data=tep", f"data.root={public_data}/tep", "far=0.01")
    assert len(metrics["faults"]) == 21 and metrics["armse"] is None
    assert 2 < metrics["afar"] < 4 and 17 < metrics["amdr"] < 20
