"""Helpers for tests of `coda-stand`."""

import io
import json
import shutil
import urllib.request
from contextlib import contextmanager, suppress
from urllib.error import HTTPError
from urllib.parse import urlsplit

import pypdfium2
from playwright.sync_api import expect

from browser_support import SHOWN, press, wait_for
from coda_runtime import demo
from coda_runtime.stand.library.library import Library
from coda_runtime.stand.library.records import Bookmark, KeptTake, Mark, Setlist
from live_support import PATIENCE, running, wait_until
from support import command

ANY_ID = "0123456789abcdef"
WALTZ, ENCORE, ALBUM = "Valse légère", "Encore", "Album"


def demo_pages_as_pdf(*numbers):
    document = pypdfium2.PdfDocument.new()
    for number in numbers:
        document.import_pages(pypdfium2.PdfDocument(demo.SCORE), [number - 1])
    document.save(content := io.BytesIO())
    return content.getvalue()


@contextmanager
def stand(home, *flags, port=0, **environment):
    line = command("coda-stand"), "--port", port, *flags
    with running(*line, environment={"CODA_HOME": str(home), **environment}) as coda:
        yield coda, coda.link()


def port_of(link):
    return urlsplit(link).port


class SharedStand:
    """One that many tests use in turn, since starting takes seconds."""

    def __init__(self, link, library):
        self.link, self.library, self._entries = link, library, library.search("")
        self.ids = {entry.title: entry.id for entry in self._entries}

    def ask(self, method, path, body=None):
        request = urllib.request.Request(self.link + path, body and json.dumps(body).encode(), method=method)
        with urllib.request.urlopen(request, timeout=PATIENCE) as reply:
            return json.load(reply)

    def reset(self, title):
        """To the scores alone, with this one on the stand."""
        wait_until(lambda: not any((self.library.folder / "unfinished").iterdir()))  # an earlier test's take
        with suppress(HTTPError):  # once there is none to undo
            while True:
                self.ask("DELETE", f"library/scores/{self.ids[WALTZ]}/corrections")
        store = self.library.store
        with store.transaction():
            for record in [each for kind in (Mark, Bookmark, KeptTake, Setlist) for each in store.all(kind)]:
                store.delete(type(record), record.id)
            for entry in self._entries:
                store.put(entry)
        for each in (ENCORE if title != ENCORE else WALTZ, title):  # another score ends a hand and a loop
            self.ask("POST", f"library/scores/{self.ids[each]}/open", {"last_bar": 1})

    def last_bar(self, title):
        return self.library.entry(self.ids[title]).last_bar


def copied(library, home):
    return Library(shutil.copytree(library, home / "library"))


def answer(page, text):
    page.locator("#answer").fill(text)
    page.keyboard.press("Enter")


def go_to_bar(page, label):
    press(page, "Menu")
    page.get_by_label("Go to bar").fill(str(label))
    page.keyboard.press("Enter")


def choose(page, label, option):
    press(page, "Menu")
    page.get_by_label(label, exact=False).first.select_option(option)
    press(page, "Close")


def open_score(page, title):
    press(page, "Library")
    page.locator("#scores").get_by_role("button", name=title, exact=True).click()
    expect_title(page, title)


def expect_title(page, title):
    expect(page.get_by_role("heading", level=1)).to_have_text(title)


def expect_place(page, text):
    expect(page.locator("#place")).to_contain_text(text)


def expect_in_sight(page, *bars):
    wait_for(page, f"{list(bars)}.every((bar) => ({SHOWN})().flat().includes(bar))")


def expect_saved(page):
    expect(page.locator("#saved")).to_have_text("Saved")
