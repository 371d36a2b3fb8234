"""The routes as OpenAPI 3.1. The rows' schemas come from the library's own classes."""

from dataclasses import fields
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from coda_runtime import __version__
from coda_runtime.note import Beat, Note, PlayedNote
from coda_runtime.outputs.scene import Json
from coda_runtime.position import Position
from coda_runtime.service.limits import RATES
from coda_runtime.service.parameters import OF_A_STREAM, OF_A_TAKE

TYPES = {bool: "boolean", int: "integer", float: "number", str: "string", NoneType: "null"}
ROWS = (Beat, Note, PlayedNote, Position)
TEXT, WHOLE = {"type": "string"}, {"type": "integer"}
QUERY = {
    "rate": (
        "Hertz of the audio. Leave it out for MIDI.",
        WHOLE | {"minimum": RATES[0], "maximum": RATES[1]},
    ),
    "notes": ("Whether to send the notes that were played.", {"type": "boolean", "default": True}),
    "start_bar": ("Where playing is expected to begin, from 1.", WHOLE | {"default": 1}),
    "staves": ("Those that are played, such as 2 or 1,3. Inferred if left out.", TEXT),
    "transpose": ("Semitones from print to sound. Inferred if left out.", WHOLE),
}
FOLLOW = (
    "A WebSocket. Binary messages are mono float32 samples, little-endian. Text ones are JSON with a `type`: "
    "`midi` (`messages`, `until`), `seek` (`bar`), `gap` (`seconds`) or `end`. It sends a `position` for "
    "each frame, each played `note`, and an `error` before it closes for any cause but `end`."
)


def openapi() -> Json:
    score, one = _json(_named("Score")), "/v1/scores/{id}"
    track, played, beats = (_list(_named(row)) for row in ("Position", "PlayedNote", "Beat"))
    aligned = _json(_object(track=track, notes=played, beats=beats, warnings=_list(TEXT)))
    paths = {
        "/v1/scores": {"post": _operation("addScore", "Read a score's file.", score, has_body=True)},
        one: {
            "get": _operation("getScore", "Describe a score.", score, "id"),
            "delete": _operation("deleteScore", "Forget a score. Its streams go on.", None, "id", status=204),
        },
        f"{one}/notes": {
            "get": _operation(
                "getNotes", "Each printed head.", _json(_object(notes=_list(_named("Note")))), "id"
            )
        },
        f"{one}/pages/{{n}}": {"get": _operation("getPage", "A page, from 1.", {"image/png": {}}, "id", "n")},
        f"{one}/align": {
            "post": _operation(
                "align", "Align a recording or MIDI.", aligned, "id", *OF_A_TAKE, has_body=True
            )
        },
        f"{one}/follow": {"get": _operation("follow", FOLLOW, None, "id", *OF_A_STREAM, status=101)},
        "/health": {
            "get": _operation("health", "Whether it works.", _json(_object(streams=WHOLE, capacity=WHOLE)))
            | {"security": []}
        },
        "/metrics": {"get": _operation("metrics", "For Prometheus.", {"text/plain": {}})},
        "/openapi.json": {"get": _operation("openapi", "This description.", _json({"type": "object"}))},
    }
    schemas = {row.__name__: _row(row) for row in ROWS} | {
        "Score": _object(id=TEXT, pages=WHOLE, bars=WHOLE, warnings=_list(TEXT)),
        "Error": _object(error=TEXT),
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "CODA", "version": __version__},
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{"token": []}, {}],
    }


def _operation(
    name: str,
    description: str,
    content: Json | None,
    *parameters: str,
    status: int = 200,
    has_body: bool = False,
) -> Json:
    responses = {
        str(status): {"description": "Done."} | ({"content": content} if content else {}),
        "default": {"description": "Refused, with the cause.", "content": _json(_named("Error"))},
    }
    file = {"application/octet-stream": {"schema": TEXT | {"format": "binary"}}}
    return {
        "operationId": name,
        "description": description,
        "parameters": [*map(_parameter, parameters)],
        "responses": responses,
    } | ({"requestBody": {"required": True, "content": file}} if has_body else {})


def _parameter(name: str) -> Json:
    if name in QUERY:
        return {"name": name, "in": "query", "description": QUERY[name][0], "schema": QUERY[name][1]}
    return {"name": name, "in": "path", "required": True, "schema": TEXT if name == "id" else WHOLE}


def _row(row: type) -> Json:
    hints = get_type_hints(row)
    return _object(**{field.name: _schema(hints[field.name]) for field in fields(row)})


def _schema(hint: Any) -> Json:
    if get_origin(hint) is Literal:
        return TEXT | {"enum": list(get_args(hint))}
    if get_origin(hint) in (Union, UnionType):
        return {"anyOf": [*map(_schema, get_args(hint))]}
    return {"type": TYPES[hint]}


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _list(items: Json) -> Json:
    return {"type": "array", "items": items}


def _named(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def _json(schema: Json) -> Json:
    return {"application/json": {"schema": schema}}
