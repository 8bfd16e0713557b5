import struct
import tracemalloc
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

from graphfuse.io.images.files import Picture, read_image, read_mask, write_image
from graphfuse.io.logarithms import logarithms


def pixels(shape, kind="uint8"):
    top = 1.0 if kind.startswith("float") else np.iinfo(kind).max
    return (np.random.default_rng(0).random(shape) * top).astype(kind)


@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize(
    ("suffix", "kind", "shape"),
    [
        (".png", "uint8", (5, 6)),
        (".png", "uint16", (5, 6)),
        (".tif", "uint16", (5, 6)),
        (".TIFF", "float32", (5, 6)),
        (".tif", "int16", (3, 5, 4)),
    ],
)
def test_round_trip_keeps_every_bit(suffix, kind, shape, colour, alpha, tmp_path):
    picture = Picture(
        pixels(shape + (3,) * colour, kind), colour, pixels(shape, kind) if alpha else None
    )
    write_image(picture, tmp_path / f"a{suffix}")
    found = read_image(tmp_path / f"a{suffix}")
    assert found.colour == colour
    np.testing.assert_array_equal(found.pixels, picture.pixels, strict=True)
    np.testing.assert_array_equal(found.alpha, picture.alpha)


def test_sixteen_bits_mean_the_same_to_pillow(tmp_path):
    grey = pixels((5, 6), "uint16")
    write_image(Picture(grey), tmp_path / "ours.png")
    np.testing.assert_array_equal(np.array(Image.open(tmp_path / "ours.png")), grey)
    Image.fromarray(grey).save(tmp_path / "lzw.tif", compression="tiff_lzw")
    np.testing.assert_array_equal(read_image(tmp_path / "lzw.tif").pixels, grey, strict=True)


@pytest.mark.parametrize("name", ["palette.png", "palette.tif"])
def test_a_palette_gives_colours_not_indices(name, tmp_path):
    image = Image.fromarray(pixels((5, 6, 3))).quantize(4)
    image.save(tmp_path / name)
    np.testing.assert_array_equal(read_image(tmp_path / name).pixels, image.convert("RGB"))


def test_stacks_however_they_were_written(tmp_path):
    volume = pixels((4, 5, 6))
    for plane in volume:
        tifffile.imwrite(tmp_path / "appended.tif", plane, append=True)
    first, *rest = map(Image.fromarray, volume)
    first.save(tmp_path / "lzw.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    tifffile.imwrite(tmp_path / "imagej.tif", volume, imagej=True, metadata={"axes": "ZYX"})
    np.save(tmp_path / "array.npy", volume)
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(read_image(path).pixels, volume, err_msg=path.name)


def test_a_photograph_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(pixels((8, 16, 3))).save(tmp_path / "a.jpg", exif=exif)
    assert read_image(tmp_path / "a.jpg").shape == (16, 8)


def test_a_one_bit_mask(tmp_path):
    inside = pixels((5, 6)) > 99
    for name in ("mask.png", "mask.tif"):
        Image.fromarray(inside).save(tmp_path / name)
        np.testing.assert_array_equal(read_mask(tmp_path / name), inside)


def test_estimates_are_rounded_and_clipped_not_wrapped():
    picture = Picture(np.array([[0, 255, 9, 7]], dtype=np.uint8))
    estimate = picture.with_values(np.array([[-3.0, 256.2, 9.6, np.nan]]))
    np.testing.assert_array_equal(estimate.pixels, np.uint8([[0, 255, 10, 7]]), strict=True)


@pytest.mark.parametrize(
    ("name", "kind", "shape"),
    [("a.jpg", "uint16", (4, 4)), ("a.png", "float32", (4, 4)), ("a.png", "uint8", (2, 4, 4))],
)
def test_a_format_that_would_lose_depth_is_refused(name, kind, shape, tmp_path):
    with pytest.raises(ValueError, match=r"write .*\.tif"):
        write_image(Picture(pixels(shape, kind)), tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("depth", [8, 16])
def test_a_huge_declared_size_is_refused(depth, tmp_path):
    write_image(Picture(pixels((4, 4), f"uint{depth}")), path := tmp_path / "huge.png")
    data = bytearray(path.read_bytes())
    data[16:24] = struct.pack(">II", 9_000, 9_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)
    with pytest.raises(ValueError, match="limit"):
        read_image(path)


def test_arrays_are_not_unpickled_or_guessed_at(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(ValueError, match="not a readable"):
        read_image(tmp_path / "objects.npy")
    np.save(tmp_path / "thin.npy", pixels((5, 6, 3)))
    with pytest.raises(ValueError, match="channel_axis="):
        read_image(tmp_path / "thin.npy")
    assert read_image(tmp_path / "thin.npy", -1).shape == (5, 6)


def test_a_picture_is_held_as_floats_only_once():
    picture = Picture(pixels((600, 800, 3)).clip(1), colour=True)
    tracemalloc.start()
    try:
        logs = logarithms(picture.pixels, "")
        again = picture.with_values(logs, log=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(again.pixels, picture.pixels, strict=True)
    assert peak < 1.5 * logs.nbytes
