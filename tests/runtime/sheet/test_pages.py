"""The kinds of file that a score comes in."""

import hashlib
import struct
import zipfile
import zlib

import numpy as np
import pillow_heif
import pypdfium2
import pytest
from PIL import Image

from coda_runtime import CodaError, Follower, demo
from coda_runtime.sheet.pages import image_files, open_pages
from coda_runtime.sheet.sources import open_stored_pages
from support import bar_accuracy

GRADIENT = np.add.outer(np.arange(0, 180, 3), 2 * np.arange(40)).astype(np.uint8)  # from 0 to 255
ON_ITS_SIDE = Image.Exif()
ON_ITS_SIDE[0x0112] = 6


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


def test_a_folder_takes_images_by_content_but_not_their_backups(tmp_path):
    for name in ("1.png", "1.png.bak", "1.dng", "2", "3.jfif", "10 é.PNG", "all.pdf"):
        Image.fromarray(GRADIENT).save(tmp_path / name, "PDF" if name == "all.pdf" else "PNG")
    (tmp_path / "old.png").mkdir()
    assert [file.name for file in image_files(tmp_path)] == ["1.png", "2", "3.jfif", "10 é.PNG"]


def test_a_folder_may_hold_a_pdf_for_each_page(tmp_path):
    for name, level in (("10.pdf", 200), ("2.PDF", 100)):
        Image.new("L", (60, 80), level).save(tmp_path / name, "PDF")
    assert [np.median(page) for page in pages_of(tmp_path)] == [100, 200]


def saved(pixels, form, mode=None, **options):
    image = Image.fromarray(pixels)
    return lambda path: (image.convert(mode) if mode else image).save(path, form, **options)


def save_heic(path):
    image = pillow_heif.from_pillow(Image.fromarray(np.rot90(GRADIENT)).convert("RGB"))
    image.save(path, quality=95, exif=ON_ITS_SIDE.tobytes())


IMAGES = {
    "transparent": saved(np.dstack([0 * GRADIENT, 255 - GRADIENT]), "PNG"),
    "transparent WebP": saved(np.dstack([0 * GRADIENT, 255 - GRADIENT]), "WEBP", "RGBA", lossless=True),
    "16 bits": saved(GRADIENT.astype(np.uint16) * 257, "PNG"),
    "12 bits in 16": saved(GRADIENT.astype(np.uint16) * 16, "TIFF"),
    "floats": saved(GRADIENT / np.float32(255), "TIFF"),
    "CMYK": saved(GRADIENT, "JPEG", "CMYK", quality=95),
    "a palette": saved(GRADIENT, "GIF"),
    "JPEG turned by EXIF": saved(np.rot90(GRADIENT), "JPEG", quality=95, exif=ON_ITS_SIDE),
    "TIFF turned by EXIF": saved(np.rot90(GRADIENT), "TIFF", exif=ON_ITS_SIDE, compression="tiff_lzw"),
    "HEIC turned by EXIF": save_heic,
}


@pytest.mark.parametrize("save", IMAGES.values(), ids=IMAGES)
def test_an_image_looks_as_the_user_sees_it_each_time_it_is_read(tmp_path, save):
    save(path := tmp_path / "PAGE é.PDF")
    with open_pages(path) as (page,):
        np.testing.assert_allclose([page(), page()], [GRADIENT.astype(int)] * 2, atol=4)


def test_the_pages_of_a_tiff_may_differ_in_size_and_depth_and_be_read_in_any_order(tmp_path):
    frames = [GRADIENT, GRADIENT.T > 99, np.dstack([GRADIENT[:30]] * 3)]
    first, *others = map(Image.fromarray, frames)
    first.save(tmp_path / "score.tif", save_all=True, append_images=others, compression="tiff_lzw")
    with open_pages(tmp_path / "score.tif") as pages:
        for index, expected in ((2, GRADIENT[:30]), (0, GRADIENT), (1, 255 * frames[1])):
            np.testing.assert_array_equal(pages[index](), expected)
    assert len(pages_of(tmp_path)) == 3


def test_a_pdf_page_is_rotated_and_cropped_as_in_a_viewer(demo_pages, tmp_path):
    with pypdfium2.PdfDocument(demo.SCORE) as document:
        document[0].set_rotation(90)
        document[1].set_cropbox(0, 0, 400, 100)
        document.save(tmp_path / "edited.pdf")
    with open_stored_pages(tmp_path / "edited.pdf") as (turned, cropped):
        assert turned().shape == demo_pages[0].shape[::-1]
        assert np.divide(*cropped().shape) == pytest.approx(1 / 4, abs=0.01)


def write_pdf(path, pages=1, page="", trailer=""):
    kids = " ".join(f"{number} 0 R" for number in range(3, 3 + pages))
    objects = ["<</Type/Catalog/Pages 2 0 R>>", f"<</Type/Pages/Kids[{kids}]/Count {pages}>>"]
    objects += [f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 200 100]{page}>>"] * pages
    drawing = "200 0 0 100 0 0 cm /Scan Do"
    objects += [f"<</Length {len(drawing)}>>stream\n{drawing}\nendstream"]
    scan = "/Subtype/Image/Width 30000/Height 30000/BitsPerComponent 8/ColorSpace/DeviceGray"
    objects += [f"<<{scan}/Length 1>>stream\n0\nendstream"]
    body = "".join(f"{number} 0 obj\n{text}\nendobj\n" for number, text in enumerate(objects, 1))
    path.write_text(f"%PDF-1.4\n{body}trailer\n<</Root 1 0 R{trailer}>>\n%%EOF\n")


def write_locked_pdf(path, password):
    """With 40-bit RC4, and nothing permitted."""
    padding = bytes.fromhex("28bf4e5e4e758a4164004e56fffa01082e2e00b6d0683e802f0ca9fe6453697a")
    owner, permissions = bytes(32), -64
    key = hashlib.md5((password + padding)[:32] + owner + struct.pack("<i", permissions) + b"id").digest()[:5]
    box, j, user = list(range(256)), 0, bytearray()
    for i in range(256):
        j = (j + box[i] + key[i % 5]) % 256
        box[i], box[j] = box[j], box[i]
    j = 0
    for i, byte in enumerate(padding, 1):
        j = (j + box[i]) % 256
        box[i], box[j] = box[j], box[i]
        user.append(byte ^ box[(box[i] + box[j]) % 256])
    lock = f"/Filter/Standard/V 1/R 2/O<{owner.hex()}>/U<{user.hex()}>/P {permissions}"
    write_pdf(path, trailer=f"/ID[(id)(id)]/Encrypt<<{lock}>>")


def test_an_owner_password_does_not_keep_a_pdf_from_being_read(tmp_path):
    write_locked_pdf(tmp_path / "score.pdf", password=b"")
    assert len(pages_of(tmp_path / "score.pdf")) == 1


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_an_msmd_archive_is_read_without_unpickling_anything(tmp_path, save, order):
    sheets = np.array([GRADIENT, 255 - GRADIENT], order=order)
    save(tmp_path / "piece.npz", sheets=sheets, coords=np.array([{"onset": 0}]))
    np.testing.assert_array_equal(pages_of(tmp_path / "piece.npz"), sheets)


def write_png_header(path, side):
    def chunk(data):
        return struct.pack(">I", len(data) - 4) + data + struct.pack(">I", zlib.crc32(data))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT"))


def write_archive(path, name, write):
    with zipfile.ZipFile(path, "w") as archive, archive.open(name, "w") as entry:
        write(entry)


def write_sheets_header(path, shape, kind="|u1"):
    header = {"descr": kind, "fortran_order": False, "shape": shape}
    write_archive(path, "sheets.npy", lambda entry: np.lib.format.write_array_header_1_0(entry, header))


def write_cut_off_jpeg(path):
    saved(GRADIENT, "JPEG")(path)
    path.write_bytes(path.read_bytes()[:-50])


MUSICXML = '<?xml version="1.0"?>\n<score-partwise version="4.0"></score-partwise>'
REFUSED = {
    "password": (lambda path: write_locked_pdf(path, b"secret"), "needs a password"),
    "MusicXML": (lambda path: path.write_text(MUSICXML), "holds no bars of MusicXML"),
    "MusicXML in UTF-16": (lambda path: path.write_text(MUSICXML, "utf-16"), "holds no bars of MusicXML"),
    "MXL": (
        lambda path: write_archive(path, "META-INF/container.xml", lambda _: None),
        "is not valid MusicXML",
    ),
    "MIDI": (lambda path: path.write_bytes(b"MThd\0\0\0\6\0\1\0\1\1\xe0"), "is MIDI.*export it as a PDF"),
    "cut-off JPEG": (write_cut_off_jpeg, "cannot be read .*truncated"),
    "pickled sheets": (lambda path: write_sheets_header(path, (1,), "|O"), "cannot be read as a score"),
    "missing sheets": (lambda path: write_sheets_header(path, (1, 99, 99)), "page 1 is damaged"),
    "too many pages": (lambda path: write_pdf(path, pages=5001), "more than 5000 pages"),
    "too many sheets": (lambda path: write_sheets_header(path, (10**9, 9, 9)), "more than 5000 pages"),
    "a huge image": (lambda path: write_png_header(path, 100_000), "more than 179 megapixels"),
    "a huge sheet": (lambda path: write_sheets_header(path, (1, 10**5, 10**5)), "more than 179 megapixels"),
    "a huge scan": (
        lambda path: write_pdf(path, page="/Contents 4 0 R/Resources<</XObject<</Scan 5 0 R>>>>"),
        "more than 300 megapixels",
    ),
}


@pytest.mark.parametrize(("write", "cause"), REFUSED.values(), ids=REFUSED)
def test_what_is_no_readable_score_is_refused_with_its_cause(tmp_path, write, cause):
    write(tmp_path / "score.pdf")
    with pytest.raises(CodaError, match=rf"score\.pdf: .*{cause}"):
        pages_of(tmp_path / "score.pdf")
