"""The music stand as an application: takes, the page that shows them, and its server."""

from pathlib import Path

STATIC = Path(__file__).with_name("static")
