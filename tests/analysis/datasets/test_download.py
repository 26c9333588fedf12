import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import holterline
from analysis.datasets import ptbxl
from analysis.datasets.records import Data

SIGNAL = bytes(range(256)) * 400


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.split("/", 3)[3]
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.ranges else 0
        server.requests.append((name, start))
        if name not in server.files or (start and start >= len(server.files[name])):
            return self.send_error(416 if name in server.files else 404)
        body = server.files[name][start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return self.wfile.write(body[: server.cut_after])

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.files = {"100.hea": b"header", "100.dat": SIGNAL, "100.atr": b"marks"}
    sums = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in server.files.items())
    server.files |= {"RECORDS": b"100\r\n", "SHA256SUMS.txt": sums.encode()}
    server.requests, server.cut_after, server.ranges = [], None, True
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def download(server, tmp_path):
    options = ["--data", str(tmp_path), "--url", f"http://127.0.0.1:{server.server_port}"]
    return lambda database="mitdb": holterline.main(["data", "download", database, *options])


def test_a_cut_download_resumes_and_a_whole_one_is_not_repeated(server, download, tmp_path, capsys):
    server.cut_after = 10_000
    assert download() == 1
    assert "100.dat" in capsys.readouterr().err
    assert not (tmp_path / "mitdb/100.dat").exists()
    server.cut_after, server.requests = None, []
    assert download() == download() == 0
    assert [start for name, start in server.requests if name == "100.dat"] == [30_000]
    assert (tmp_path / "mitdb/100.dat").read_bytes() == SIGNAL


@pytest.mark.parametrize(
    ("left", "ranges"), [(SIGNAL[:99], False), (SIGNAL, True), (b"damaged", True)], ids=range(3)
)
def test_whatever_was_left_behind_the_file_ends_whole(server, download, tmp_path, left, ranges):
    (tmp_path / "mitdb").mkdir()
    (tmp_path / "mitdb/100.dat.partial").write_bytes(left)
    server.ranges = ranges
    assert download() == 0
    assert (tmp_path / "mitdb/100.dat").read_bytes() == SIGNAL


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"100.dat": b"other"}, "checksum"),
        ({"RECORDS": b"../100"}, "not a list"),
        ({"RECORDS": b"999"}, "404"),
    ],
)
def test_a_bad_answer_is_named_and_not_kept(server, download, tmp_path, capsys, files, cause):
    server.files |= files
    assert download() == 1
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.dat"))


def test_nested_lists_end_in_one_flat_folder(server, download, tmp_path):
    server.files = {"RECORDS": b"a/1/", "a/1/RECORDS": b"JS1", "a/1/JS1.hea": b"h", "a/1/JS1.mat": b"m"}
    assert download("chapman") == 0
    assert sorted(path.name for path in (tmp_path / "chapman").iterdir()) == ["JS1.hea", "JS1.mat", "RECORDS"]


def test_ptbxl_is_listed_by_its_table_which_also_gives_folds_and_codes(server, download, tmp_path):
    row = "7,\"{'NORM': 100.0, 'SR': 0.0}\",8,records100/00000/00007_lr,records500/00000/00007_hr"
    server.files = {
        "ptbxl_database.csv": f"ecg_id,scp_codes,strat_fold,filename_lr,filename_hr\n{row}\n".encode(),
        "records100/00000/00007_lr.hea": b"00007_lr 12 100 1000",
        "records100/00000/00007_lr.dat": SIGNAL,
    }
    assert download("ptbxl") == 0
    [record] = Data(tmp_path).records("ptbxl")
    assert (record.fold, ptbxl.entry(record.path).codes) == (3, {"NORM", "SR"})
