import errno
import ftplib
import functools
import gc
import http.server
import shutil
import threading
import uuid
from pathlib import Path

import fsspec.asyn
import pytest
import xarray as xr
from zarr.core.sync import sync

import qmcstudy as qs
from qmcstudy.storage.files.place import Place
from tests.support import asian, assert_same_bits


class S3Quirks:
    """Stands before the server, and may change its answers to conditional writes."""

    def __init__(self, server):
        self.server = server
        self.answer = None
        self.conditional_writes = 0

    def __call__(self, request, respond):
        if self.answer and request["REQUEST_METHOD"] == "PUT" and "HTTP_IF_NONE_MATCH" in request:
            self.conditional_writes += 1
            return self.answer(request, respond)
        return self.server(request, respond)


def s3_error(respond, status, code):
    body = f"<Error><Code>{code}</Code><Message>No.</Message></Error>".encode() if code else b""
    respond(f"{status} Error", [("Content-Length", str(len(body))), ("Connection", "close")])
    return [body]


@pytest.fixture
def quirks(s3_server):
    yield s3_server
    s3_server.answer, s3_server.conditional_writes = None, 0


@pytest.fixture(scope="module")
def s3_server():
    """Serves the bucket "studies" on the loopback address."""
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    server._server.app = S3Quirks(server._server.app)
    settings = {
        "AWS_ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()),
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in settings.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        s3fs.S3FileSystem().mkdir("studies")
        yield server._server.app
        for files in (each for each in gc.get_objects() if type(each) is s3fs.S3FileSystem):
            if files._s3 is not None:  # Zarr makes its own, on its own loop, and never closes them
                close = files._s3.close()
                if files.asynchronous:
                    sync(close)
                else:
                    fsspec.asyn.sync(files.loop, lambda close=close: close)
    s3fs.S3FileSystem.clear_instance_cache()
    server.stop()


@pytest.fixture(params=["memory", "s3"])
def url(request):
    if request.param == "s3":
        request.getfixturevalue("s3_server")
    return new_url(request.param)


def new_url(protocol):
    return f"{protocol}://studies/{uuid.uuid4().hex}.zarr"


def test_a_store_at_a_url_extends_refuses_and_mends_like_a_folder(url, evaluated):
    qs.run(asian(), url)
    larger = asian(n=[64, 1024])
    results = qs.run(larger, url)
    assert sum(evaluated) == 4 * 1024
    assert_same_bits(results, qs.run(larger))
    with pytest.raises(qs.InputError, match="seed"):
        qs.run(asian(seed=2), url)
    place = Place(url)
    place.files.pipe_file(place.path("ledger/entries/c/1"), b"rubbish")
    with pytest.warns(qs.StudyWarning, match="damaged"):
        assert_same_bits(qs.run(larger, url), results)
    assert_same_bits(xr.open_zarr(url), qs.open_results(url))


def test_an_unknown_protocol_is_an_input_error():
    with pytest.raises(qs.InputError, match="cannot open"):
        qs.run(asian(), "nonsense://x")


@pytest.mark.parametrize(
    ("status", "code"),
    [(501, "NotImplemented"), (501, "NotSupported"), (501, None), (400, "InvalidArgument")],
)
def test_a_server_without_conditional_writes_is_asked_once_and_loses_no_file(quirks, status, code):
    def refuse(request, respond):
        request["wsgi.input"].read(int(request["CONTENT_LENGTH"]))
        return s3_error(respond, status, code)

    quirks.answer = refuse
    place = Place(new_url("s3"))
    place.write("a", b"first", new=True)
    place.write("b", b"second", new=True)
    with pytest.raises(FileExistsError):
        place.write("a", b"third", new=True)
    assert (place.read("a"), place.read("b")) == (b"first", b"second")
    assert quirks.conditional_writes == 1
    if code == "NotImplemented":
        url = new_url("s3")
        assert_same_bits(qs.run(asian(), url), qs.open_results(url))


@pytest.mark.parametrize("code", ["PreconditionFailed", None])
def test_a_bare_412_is_a_success_only_if_the_same_data_has_landed(quirks, code):
    def write_and_deny_it(request, respond):
        """What a client sees when the reply to a write is lost, and it sends the write again."""
        list(quirks.server(request, lambda *reply: None))
        return s3_error(respond, 412, code)

    quirks.answer = write_and_deny_it
    place = Place(new_url("s3"))
    place.write("a", b"first", new=True)
    with pytest.raises(FileExistsError):
        place.write("a", b"second", new=True)
    assert place.read("a") == b"first"
    assert quirks.conditional_writes == 2


def test_a_rename_that_is_refused_once_is_tried_again(tmp_path, monkeypatch):
    """Windows refuses to replace a file while another program has it open."""
    replace, refused = Path.replace, set()

    def refuse_once_for_each_file(draft, target):
        if tmp_path in draft.parents and target not in refused:
            refused.add(target)
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr("qmcstudy.storage.files.place._FIRST_PAUSE_SECONDS", 0)
    monkeypatch.setattr("qmcstudy.storage.files.place.FOLDER_RETRY_SECONDS", 600)
    monkeypatch.setattr(Path, "replace", refuse_once_for_each_file)
    results = qs.run(asian(), tmp_path / "s")
    assert len(refused) > 10
    assert_same_bits(xr.open_zarr(tmp_path / "s"), results)


@pytest.mark.parametrize("name", ["my results", "r\u00e9sultats #1?", "100%", "a%20b"])
def test_a_file_url_names_the_folder_that_it_was_made_from(tmp_path, name):
    folder = tmp_path / name / "a.zarr"
    assert Place(folder.as_uri()).folder == folder
    assert Place(folder.as_uri().replace("file://", "file://localhost")).folder == folder
    assert Place(folder).folder == folder


def test_a_store_at_a_file_url_with_a_space_is_written_and_read_there(tmp_path):
    folder = tmp_path / "my results" / "a.zarr"
    results = qs.run(asian(), folder.as_uri())
    assert list(tmp_path.iterdir()) == [folder.parent]
    archive = Path(shutil.make_archive(folder, "zip", folder))
    for location in (folder, f"zip://::{archive.as_uri()}"):
        assert_same_bits(qs.open_results(location), results)


def test_a_store_that_was_made_under_an_undecoded_url_is_still_found(tmp_path):
    undecoded = tmp_path / "my%20results" / "a.zarr"
    undecoded.mkdir(parents=True)
    assert Place((tmp_path / "my results" / "a.zarr").as_uri()).folder == undecoded


def test_an_ftp_server_is_refused_for_writing(monkeypatch):
    for step in ("connect", "login"):
        monkeypatch.setattr(ftplib.FTP, step, lambda *arguments: None)
    with pytest.raises(qs.InputError, match=r"read but not written.*copy the store") as refusal:
        qs.run(asian(), "ftp://me:secret@127.0.0.1/a.zarr")
    assert "secret" not in str(refusal.value)


def test_a_store_on_a_web_server_can_be_read_but_not_written(tmp_path):
    results = qs.run(asian(), tmp_path / "a.zarr")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a.zarr"
        try:
            assert_same_bits(qs.open_results(url), results)
            with pytest.raises(qs.InputError, match="read but not written"):
                qs.run(asian(), url)
        finally:
            server.shutdown()
