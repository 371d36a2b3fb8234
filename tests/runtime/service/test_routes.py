"""Scores and whole takes, over HTTP."""

import hashlib
import http.client
import io
import json
from contextlib import closing

import jsonschema
import numpy as np
import pypdfium2
import pytest
from openapi_spec_validator import validate
from PIL import Image

from coda_runtime import demo
from coda_runtime.audio.midi_files import recording_midi
from live_support import PATIENCE, encoded, wait_until
from service_support import as_rows
from support import RATE, excerpt

pytestmark = pytest.mark.posix


def assert_as_described(service, answer, method, route):
    described = service.ask("/openapi.json")[1]
    schema = described["paths"][route][method]["responses"]["200"]["content"]["application/json"]["schema"]
    jsonschema.validate(answer, schema | {"components": described["components"]})


def begun_upload(service, route, length):
    connection = http.client.HTTPConnection(service.address.removeprefix("http://"), timeout=PATIENCE)
    connection.request("POST", route, b"%PDF-", {"Content-Length": length})
    return connection


def blank_pdf(pages):
    document, file = pypdfium2.PdfDocument.new(), io.BytesIO()
    for _ in range(pages):
        document.new_page(100, 100)
    document.save(file)
    return file.getvalue()


def test_a_score_is_named_by_its_content_and_gives_what_was_read(service, waltz, demo_follower):
    content = demo.SCORE.read_bytes()
    expected = {"id": hashlib.sha256(content).hexdigest()[:32], "pages": 2, "bars": 24, "warnings": []}
    assert service.ask("/v1/scores", content) == service.ask(waltz) == (200, expected)
    assert_as_described(service, expected, "post", "/v1/scores")
    notes = service.ask(f"{waltz}/notes")[1]
    assert notes == {"notes": as_rows(demo_follower.score.notes)}
    assert_as_described(service, notes, "get", "/v1/scores/{id}/notes")
    page = Image.open(io.BytesIO(service.ask(f"{waltz}/pages/2")[1]))
    assert page.height / page.width == pytest.approx(demo_follower.score.pages[2].aspect, abs=0.01)
    assert 0.8 < np.mean(page.convert("L")) / 255 < 1


def test_a_deleted_score_leaves_nothing(service, shared_scores, demo_follower, tmp_path):
    demo_follower.score.save(tmp_path / "read.coda")
    before = set(shared_scores.rglob("*"))
    route = service.add(tmp_path / "read.coda")
    assert service.ask(route, method="DELETE") == (204, b"")
    assert [service.ask(route, method=method)[0] for method in ("GET", "DELETE")] == [404, 404]
    assert set(shared_scores.rglob("*")) == before


def test_a_take_is_aligned_as_the_library_aligns_it(service, waltz, demo_follower, demo_wave):
    take = encoded(excerpt(demo_wave, 18, 22), RATE, form="WAV")
    status, aligned = service.ask(f"{waltz}/align?start_bar=11&transpose=0", take)
    assert status == 200
    assert aligned["track"] == as_rows(demo_follower.score.align(take, start_bar=11, transpose=0))
    assert aligned["notes"] == as_rows(demo_follower.score.match(take, start_bar=11, transpose=0))
    assert [beat["bar"] for beat in aligned["beats"][:9]] == [11] * 3 + [12] * 3 + [13] * 3
    assert aligned["warnings"] == []
    assert_as_described(service, aligned, "post", "/v1/scores/{id}/align")
    (warning,) = service.ask(f"{waltz}/align", take[: len(take) // 4])[1]["warnings"]
    assert warning.startswith("the take: ")


def test_the_description_is_valid_and_names_only_real_routes(service, waltz):
    validate(described := service.ask("/openapi.json")[1])
    for route, methods in described["paths"].items():
        for method in methods:
            _, answer = service.ask(route.format(id=32 * "0", n=1), method=method.upper())
            assert "lists the routes" not in str(answer)


@pytest.mark.parametrize(
    ("route", "body", "status", "cause"),
    [
        ("/v1/scores", b"", 422, "the score: the file is empty"),
        ("/v1/scores", b"words", 422, "the score: cannot be read as a score"),
        pytest.param("/v1/scores", blank_pdf(201), 422, "the score: has more than 200 pages", id="pages"),
        ("/v1/scores/nothing", None, 404, "there is no score 'nothing'"),
        ("/v1/scores/%2E%2E", None, 404, "there is no score '..'"),
        ("/v2/scores", None, 404, "not found"),
        ("/v1/scores", None, 405, "method not allowed"),
        ("{}/pages/3", None, 404, "no page '3'"),
        ("{}/align", b"words", 422, "the take: "),
        ("{}/align?start_bar=one", b"", 400, "start_bar is 'one'"),
        ("{}/align?transpose=40", b"", 400, "cannot transpose by 40"),
        ("{}/align?bar=2", b"", 400, "there is no parameter 'bar'"),
        ("{}/follow?rate=100", None, 400, "from 8000 to 96000"),
        ("{}/follow", None, 400, "is a WebSocket"),
    ],
)
def test_bad_requests_are_told_the_cause(service, waltz, shared_scores, route, body, status, cause):
    before = set(shared_scores.rglob("*"))
    answered, answer = service.ask(route.format(waltz), body)
    assert (answered, list(answer)) == (status, ["error"])
    assert cause in answer["error"]
    assert "upload" not in answer["error"]
    assert set(shared_scores.rglob("*")) == before


def test_a_take_of_over_two_hours_is_refused(service, waltz, tmp_path):
    with recording_midi(tmp_path / "long.mid") as record:
        record([(0, b"\x90\x3c\x50"), (7201, b"\x90\x3c\x00")])
    status, answer = service.ask(f"{waltz}/align", (tmp_path / "long.mid").read_bytes())
    assert (status, answer) == (422, {"error": "the take: lasts more than 2 hours, the limit: split it"})


def test_a_large_upload_is_refused_from_its_header(service):
    with closing(begun_upload(service, "/v1/scores", 10**8 + 1)) as connection:
        response = connection.getresponse()
        assert (response.status, json.load(response)) == (
            413,
            {"error": "the file is larger than 100 MB, the limit"},
        )


def test_a_full_queue_refuses_more_and_broken_uploads_leave_it(service, waltz):
    uploads = [begun_upload(service, f"{waltz}/align", 1000) for _ in range(32)]
    wait_until(lambda: service.metric("coda_chores") == [32])
    status, answer = service.ask(f"{waltz}/notes")
    assert status == 503
    assert "the limit" in answer["error"]
    assert service.ask(waltz)[0] == 200
    for upload in uploads:
        upload.close()
    wait_until(lambda: service.metric("coda_chores") == [0])


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://localhost:8000"}, 200),
        ({"Origin": "https://example.org"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "example.org"}, 403),
    ],
)
def test_without_a_token_only_this_computers_pages_are_served(service, waltz, headers, status):
    assert service.ask(waltz, headers=headers)[0] == status
