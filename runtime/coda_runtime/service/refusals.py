"""Errors as JSON, with the cause in words."""

import logging
from collections.abc import Awaitable
from http import HTTPStatus

from aiohttp import web
from aiohttp.http import HttpProcessingError

from coda_runtime.errors import CodaError

OUR_FAULT = "the service failed, and has logged why"
ADDED_HEADERS = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    HTTPStatus.SERVICE_UNAVAILABLE: {"Retry-After": "1"},
}

log = logging.getLogger(__name__)


class Refusal(Exception):
    """Unlike aiohttp's exceptions, it can pass between processes."""

    def __init__(self, status: HTTPStatus, cause: str) -> None:
        super().__init__(status, cause)
        self.status, self.cause = status, cause


async def with_json_errors(answer: Awaitable[web.StreamResponse]) -> web.StreamResponse:
    try:
        return await answer
    except Refusal as refusal:
        return _error(refusal.status, refusal.cause)
    except CodaError as error:
        return _error(HTTPStatus.BAD_REQUEST, str(error))
    except web.HTTPError as error:
        return _error(HTTPStatus(error.status), f"{error.reason.lower()}: /openapi.json lists the routes")
    except (ConnectionError, HttpProcessingError, web.RequestPayloadError):
        return _error(HTTPStatus.BAD_REQUEST, "the request was cut off or garbled")
    except Exception:
        log.exception("a request failed")
        return _error(HTTPStatus.INTERNAL_SERVER_ERROR, OUR_FAULT)


def _error(status: HTTPStatus, cause: str) -> web.Response:
    return web.json_response({"error": cause}, status=status, headers=ADDED_HEADERS.get(status))
