"""`python -m coda_tools.benchmarks.library`: how soon a full library answers, in a real browser."""

import secrets
import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import run
from coda_runtime.stand.library.library import Library
from coda_tools.benchmarks.browsing import opened_browser, started_stand, until

SCORES, SEARCHES = 500, 5

app = new_app()


@app.command(no_args_is_help=True)
def measure(book: Annotated[Path, typer.Argument(help="A long score.")]) -> None:
    """Among 500 titles, time a search, and opening the book for the first time since the stand started."""
    with tempfile.TemporaryDirectory() as home:
        library = Library(Path(home, "library"))
        entry, _ = library.add(book, "Book", lambda done, total: None)
        with library.store.transaction():
            for number in range(1, SCORES):  # only their titles are ever read, so the stand begins at home
                title, opened = f"Étude no. {number:03}", entry.opened + number
                library.store.put(replace(entry, id=secrets.token_hex(8), title=title, opened=opened))
        with started_stand(Path(home)) as (link, _):
            _time(link, entry.pages)


def _time(link: str, pages: int) -> None:
    with opened_browser() as browser:
        page = browser.new_page()
        page.goto(link)
        rows = page.locator("#scores > li")
        rows.first.wait_for()
        searches = []
        for query in (*(f"etude {100 + number}" for number in range(SEARCHES)), "Book"):
            began = time.perf_counter()
            page.fill("#search", query)
            until(page, "document.querySelector('#scores button').textContent.endsWith(text)", query[-3:])
            searches.append(time.perf_counter() - began)
        began = time.perf_counter()
        rows.first.locator("button").first.click()
        until(page, "document.querySelector('#sheet img')?.naturalWidth > 0")
        opening = time.perf_counter() - began
    usual, longest = statistics.median(searches), max(searches)
    print(f"a search among {SCORES} scores: median {usual:.3f} s, at most {longest:.3f} s")
    print(f"opening {pages} pages: {opening:.2f} s")


if __name__ == "__main__":
    run(app)
