"""The signals that stop the service."""

import signal

STOPPING = (signal.SIGINT, signal.SIGTERM)


def ignore_stopping() -> None:
    """A terminal or systemd signals every process, and the front decides when each ends."""
    for number in STOPPING:
        signal.signal(number, signal.SIG_IGN)
