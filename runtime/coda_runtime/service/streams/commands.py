"""A client's text messages."""

import json
from dataclasses import dataclass
from typing import Any

from coda_runtime.audio.midi import Message
from coda_runtime.errors import CodaError
from coda_runtime.service.limits import LONGEST_LEAP, LONGEST_TEXT

FORMS = {
    "midi": '"until" in seconds, and "messages" as pairs of seconds up to then and a list of 1 to 3 bytes',
    "seek": 'a whole "bar"',
    "gap": f'"seconds" from 0 to {LONGEST_LEAP}',
    "end": "nothing",
}


@dataclass(frozen=True)
class Midi:
    messages: list[Message]  # in order
    until: float


@dataclass(frozen=True)
class Seek:
    bar: int


@dataclass(frozen=True)
class Gap:
    seconds: float


@dataclass(frozen=True)
class End: ...


Command = Midi | Seek | Gap | End


def parse_command(text: str) -> Command:
    if len(text) > LONGEST_TEXT:
        raise CodaError(f"a text message is longer than {LONGEST_TEXT} characters, the limit")
    try:
        data = json.loads(text)
        form = FORMS[data["type"]]
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise CodaError(f'a text message must be JSON with a "type": {", ".join(FORMS)}') from error
    try:
        return _command(data)
    except (ValueError, TypeError, OverflowError) as error:
        raise CodaError(f"{data['type']} takes {form}") from error


def _command(data: dict[str, Any]) -> Command:
    match data:
        case {"type": "midi", "messages": list(pairs), "until": int(until) | float(until)} if until >= 0:
            messages = [_midi_message(pair, until) for pair in pairs]
            return Midi(sorted(messages, key=lambda message: message[0]), float(until))
        case {"type": "seek", "bar": int(bar)}:
            return Seek(bar)
        case {"type": "gap", "seconds": int(seconds) | float(seconds)} if 0 <= seconds <= LONGEST_LEAP:
            return Gap(seconds)
        case {"type": "end"}:
            return End()
    raise ValueError


def _midi_message(pair: Any, until: float) -> Message:
    match pair:
        case [int(seconds) | float(seconds), list(data)] if 0 <= seconds <= until and 1 <= len(data) <= 3:
            return float(seconds), bytes(data)
    raise ValueError
