"""Showing the viewer's links: as text, as a QR code, or in a browser."""

import os
import sys
import threading
import webbrowser

import segno

from coda_runtime.cli.console import console

BLOCKS = {
    (0, 0): " ",
    (1, 0): "\N{UPPER HALF BLOCK}",
    (0, 1): "\N{LOWER HALF BLOCK}",
    (1, 1): "\N{FULL BLOCK}",
}


def announce(links: list[str], for_tablet: bool) -> None:
    link, *others = links
    console.print(f"Viewer: {link}")
    for other in others:
        console.print(f"    or: {other}")
    if for_tablet:
        _print_qr_code(link)
    elif console.is_terminal and _has_desktop():
        # Some browsers' launchers wait until the window is closed.
        threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()


def _has_desktop() -> bool:
    """Without one, `webbrowser` would start a text browser in this very terminal."""
    named = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    return named or sys.platform in ("darwin", "win32")


def _print_qr_code(link: str) -> None:
    """Two rows to a line, and black on white whatever the terminal's colours."""
    if not console.encoding.startswith("utf"):
        return
    rows = [list(row) for row in segno.make_qr(link, error="L").matrix_iter(border=4)]
    for upper, lower in zip(rows[::2], [*rows[1::2], [0] * len(rows)], strict=True):
        line = "".join(BLOCKS[pair] for pair in zip(upper, lower, strict=True))
        console.print(line, style="#000000 on #ffffff")
