import numpy as np
import pypdfium2
import pytest
from PIL import Image

from coda_runtime import CodaError, Follower, demo
from coda_runtime.score.pages import open_pages
from support import bar_accuracy

GRADIENT = np.add.outer(np.arange(0, 120, 2), np.arange(40)).astype(np.uint8)


def pages_of(path):
    with open_pages(path) as pages:
        return [page() for page in pages]


def test_a_folder_is_read_in_natural_order_and_its_cover_is_passed_over(demo_pages, tmp_path):
    Image.new("L", (600, 800), 230).save(tmp_path / "page 1.png")
    Image.fromarray(demo_pages[0]).save(tmp_path / "page 2.JPG")
    Image.fromarray(demo_pages[1]).save(tmp_path / "page 10.png")
    (tmp_path / "._page 2.JPG").write_text("hidden")
    (tmp_path / "notes.txt").write_text("not a page")
    track = list(Follower(tmp_path).follow(demo.AUDIO))
    assert (track[0].page, track[-1].page) == (2, 3)
    assert bar_accuracy(track) > 0.95


def test_transparent_deep_and_turned_images_look_as_the_user_sees_them(tmp_path):
    Image.fromarray(np.dstack([0 * GRADIENT, 255 - GRADIENT])).save(tmp_path / "1.png")
    Image.fromarray(GRADIENT.astype(np.uint16) * 257).save(tmp_path / "2.png")
    exif = Image.Exif()
    exif[0x0112] = 6  # the camera was on its side
    Image.fromarray(np.rot90(GRADIENT)).save(tmp_path / "3.png", exif=exif)
    Image.fromarray(GRADIENT).save(
        tmp_path / "4.tif", save_all=True, append_images=[Image.fromarray(GRADIENT)]
    )
    np.testing.assert_array_equal(pages_of(tmp_path), [GRADIENT] * 5)


def test_a_rotated_pdf_page_is_turned(demo_pages, tmp_path):
    with pypdfium2.PdfDocument(demo.SCORE) as document:
        document[0].set_rotation(90)
        document.save(tmp_path / "turned.pdf")
    assert pages_of(tmp_path / "turned.pdf")[0].shape == demo_pages[0].shape[::-1]


def test_an_msmd_archive_is_read_without_unpickling_anything(tmp_path):
    np.savez(tmp_path / "piece.npz", sheets=[GRADIENT, GRADIENT], coords=np.array([{"onset": 0}]))
    np.testing.assert_array_equal(pages_of(tmp_path / "piece.npz"), [GRADIENT] * 2)
    np.savez(tmp_path / "pickled.npz", sheets=np.array([{}]))
    with pytest.raises(CodaError, match="cannot be read as a score"):
        pages_of(tmp_path / "pickled.npz")
