"""What an image file declares is applied when it is read, and given back when it is written."""

from pathlib import Path
from unittest import mock
from xml.etree.ElementTree import fromstring

import numpy as np
import png
import pytest
import tifffile
from click.testing import CliRunner
from instrument_samples import AFFINE, nifti_volume
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

from graphfuse.cli import main
from graphfuse.io.images.files import read_image, read_mask, write_image

QUICK = ["--prior=horseshoe", "--sigma=1", "--draws=50", "--chains=1", "--seed=0", "--jobs=1"]
GEOREFERENCE = [(33550, "d", 3, (30, 30, 0), True), (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0), True)]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ramp(shape, kind="uint8"):
    return (np.arange(np.prod(shape)) % 101).reshape(shape).astype(kind)


def denoise(*arguments):
    return CliRunner().invoke(main, ["denoise", *arguments, *QUICK], catch_exceptions=False)


def described(path):
    with tifffile.TiffFile(path) as file:
        series, page = file.series[0], file.pages[0]
        tags = [page.tags.valueof(code) for code in (262, 274, 282, 338, 33550, 33922, 42113)]
        return series.axes, series.shape, series.dtype.name, series.kind == "ome", tags


ZCYX = {"metadata": {"axes": "ZCYX"}}
LAYOUTS = {
    "big-endian floats": ((5, 6), "float32", {"byteorder": ">"}, (5, 6)),
    "axes of length 1": ((1, 5, 6, 1), "uint8", {}, (5, 6)),
    "signed bytes": ((5, 6), "int8", {}, (5, 6)),
    "bands in planes": ((2, 5, 6), "int16", {"planarconfig": "separate"}, (5, 6, 2)),
    "RGB and infrared": (
        (5, 6, 4),
        "uint16",
        {"photometric": "rgb", "extrasamples": [0]},
        (5, 6, 4),
    ),
    "RGB and alpha": ((5, 6, 4), "uint8", {"photometric": "rgb", "extrasamples": [1]}, (5, 6, 3)),
    "grey and alpha": ((5, 6, 2), "uint8", {"extrasamples": [2]}, (5, 6)),
    "CMYK": ((5, 6, 4), "uint8", {"photometric": "separated"}, (5, 6, 4)),
    "white is zero": ((5, 6), "uint16", {"photometric": "miniswhite"}, (5, 6)),
    "ImageJ": ((3, 2, 5, 6), "uint16", {"imagej": True, "resolution": (4, 4)} | ZCYX, (3, 5, 6, 2)),
    "ImageJ RGB": (
        (2, 5, 6, 3),
        "uint8",
        {"imagej": True, "metadata": {"axes": "TYXS"}},
        (2, 5, 6, 3),
    ),
    "OME": ((3, 2, 5, 6), "uint16", {"ome": True} | ZCYX, (3, 5, 6, 2)),
    "GeoTIFF": ((5, 6), "float64", {"extratags": GEOREFERENCE, "tile": (16, 16)}, (5, 6)),
}


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_tiff_comes_back_as_it_was_stored(layout, compression):
    shape, kind, options, upright = LAYOUTS[layout]
    tifffile.imwrite("in.tif", ramp(shape, kind), compression=compression, **options)
    picture = read_image("in.tif")
    assert picture.pixels.shape == upright
    write_image(picture.with_values(picture.pixels * 1.0), "out.tif")
    assert described("out.tif") == described("in.tif")
    assert_array_equal(tifffile.imread("out.tif"), ramp(shape, kind))
    write_image(picture.map_of(picture.pixels / 2), "sd.tif")
    assert_array_equal(read_image("sd.tif").pixels, picture.pixels / 2)


def test_voxel_sizes_and_channel_names_are_kept():
    scales = {"axes": "ZCYX", "PhysicalSizeZ": 2.5, "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite("a.ome.tif", ramp((3, 2, 5, 6)), metadata=scales)
    write_image(read_image("a.ome.tif"), "a.tif")
    tifffile.imwrite(
        "in.tif", ramp((2, 5, 6)), imagej=True, metadata={"spacing": 2.5, "unit": "um"}
    )
    write_image(read_image("in.tif"), "b.tif")
    with tifffile.TiffFile("a.tif") as ome, tifffile.TiffFile("b.tif") as imagej:
        assert 'PhysicalSizeZ="2.5"' in ome.ome_metadata
        assert 'Name="GFP"' in ome.ome_metadata
        assert (imagej.imagej_metadata["spacing"], imagej.imagej_metadata["unit"]) == (2.5, "um")


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_turned_as_a_photograph_would_be(orientation):
    tifffile.imwrite("in.tif", ramp((5, 6)), extratags=[(274, "H", 1, orientation, True)])
    photograph = Image.fromarray(ramp((5, 6)))
    photograph.getexif()[274] = orientation
    assert_array_equal(read_image("in.tif").pixels, ImageOps.exif_transpose(photograph))
    write_image(read_image("in.tif"), "out.tif")
    assert_array_equal(tifffile.imread("out.tif"), ramp((5, 6)))


def test_zero_is_white_where_the_file_says_so():
    tifffile.imwrite("in.tif", ramp((5, 6)), photometric="miniswhite")
    assert_array_equal(read_image("in.tif").pixels, 255 - ramp((5, 6)))


@pytest.mark.parametrize(
    ("kind", "hole", "code"),
    [("float32", np.finfo("float32").min, "-3.40282e+38"), ("int16", -9999, "-9999")],
)
def test_no_data_is_left_out_and_kept(kind, hole, code):
    heights = np.full((6, 6), 100, kind)
    heights[:2, :3] = hole
    tifffile.imwrite("in.tif", heights, extratags=[*GEOREFERENCE, (42113, "s", 0, code, True)])
    assert denoise("in.tif", "-o", "out.tif", "--uncertainty", "sd.tif").exit_code == 0
    np.testing.assert_allclose(tifffile.imread("out.tif"), heights, atol=1)
    assert described("out.tif") == described("in.tif")
    assert described("sd.tif")[-1][-3:] == [*described("in.tif")[-1][-3:-1], None]
    assert_array_equal(np.isnan(tifffile.imread("sd.tif")), heights == hole)


def test_an_estimate_never_becomes_no_data():
    tifffile.imwrite("in.tif", np.int16([[0, -1, 1]]), extratags=[(42113, "s", 0, "0", True)])
    write_image(read_image("in.tif").with_values(np.zeros((1, 3))), "out.tif")
    assert tifffile.imread("out.tif").tolist() == [[0, 1, 1]]


def test_a_mask_page_marks_no_data():
    with tifffile.TiffWriter("in.tif") as file:
        file.write(ramp((8, 8)), metadata=None)
        file.write(ramp((8, 8)) > 9, photometric="mask", subfiletype=4, metadata=None)
    write_image(read_image("in.tif"), "out.tif")
    assert_array_equal(read_image("out.tif").inside, ramp((8, 8)) > 9)


@pytest.mark.parametrize("depth", [2, 8, 16])
def test_a_png_s_transparent_level(depth):
    with Path("in.png").open("wb") as file:
        png.Writer(3, 1, greyscale=True, bitdepth=depth, transparent=2).write(file, [[1, 2, 3]])
    assert read_image("in.png").inside.tolist() == [[True, False, True]]


def test_a_colour_profile_is_kept():
    Image.fromarray(ramp((4, 4, 3))).save("in.png", icc_profile=b"a profile")
    write_image(read_image("in.png"), "out.tif")
    assert read_image("out.tif").profile == b"a profile"


def write_ome(name, second="b.tif", depth=2, images=1):
    """Write one plane, of an image whose second plane is in another file."""
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{file}">{z}</UUID></TiffData>'
        for z, file in enumerate([name, second])
    )
    image = (
        f'<Image><Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="6" SizeY="5" SizeZ="{depth}" '
        f'SizeC="1" SizeT="1">{planes}</Pixels></Image>'
    )
    xml = f'<?xml version="1.0"?><OME xmlns="ome" UUID="0">{image * images}</OME>'
    tifffile.imwrite(name, ramp((5, 6)), description=xml, metadata=None)
    tifffile.imwrite("b.tif", ramp((5, 6)) + 1, metadata=None)


def test_the_other_files_of_an_ome_image_are_inputs():
    write_ome("a.tif")
    assert read_image("a.tif").pixels[:, 0, 0].tolist() == [0, 1]
    assert "is an input" in denoise("a.tif", "-o", "b.tif").stderr


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"second": "../b.tif"}, "outside its folder"),
        ({"second": "c.tif"}, "not beside it"),
        ({"depth": 3}, "absent"),
        ({"depth": 10**6}, "more planes"),
        ({"depth": 10**8}, "limit"),
        ({"images": 2}, "2 separate"),
    ],
)
def test_ome_metadata_are_checked_first(options, complaint):
    write_ome("a.tif", **options)
    with pytest.raises(ValueError, match=complaint):
        read_image("a.tif")


def test_a_stack_that_is_cut_short_is_refused(tmp_path):
    tifffile.imwrite(path := tmp_path / "in.tif", ramp((9, 20, 20)), imagej=True)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(ValueError, match="not a readable TIFF"):
        read_image(path)


@pytest.mark.parametrize("shape", [(4, 5, 6), (4, 5, 6, 1), (4, 5, 6, 2)])
def test_nifti_keeps_its_scale_type_and_affine(shape, tmp_path):
    nibabel = pytest.importorskip("nibabel")
    picture = read_image(nifti_volume(tmp_path, "in.nii.gz", shape=shape))
    assert (picture.shape, picture.pixels.min()) == ((4, 5, 6), 10)
    write_image(picture.with_values(picture.pixels + 0.4), "out.nii.gz")
    write_image(picture.map_of(picture.pixels / 7), "sd.nii")
    before, after, sd = map(nibabel.load, ("in.nii.gz", "out.nii.gz", "sd.nii"))
    assert_array_equal(after.get_fdata(), before.get_fdata() + 0.5)  # The nearest stored step.
    assert (after.get_data_dtype(), sd.get_data_dtype()) == (np.int16, np.float32)
    assert_array_equal([after.affine, sd.affine], [AFFINE, AFFINE])


def test_a_nifti_mask_must_lie_where_the_volume_does(tmp_path):
    scan, mask = nifti_volume(tmp_path), nifti_volume(tmp_path, "mask.nii", np.abs(AFFINE))
    assert denoise(str(scan), "-o", "out.nii", "--uncertainty", "sd.nii.gz").exit_code == 0
    with pytest.raises(ValueError, match="affine"):
        read_mask(mask, of=read_image(scan))


@pytest.mark.parametrize("kind", ["uint8", ">i2", "float32"])
def test_voxels_that_were_not_fitted_keep_their_stored_numbers(kind):
    nibabel = pytest.importorskip("nibabel")
    header = nibabel.Nifti1Header(endianness=np.dtype(kind).byteorder.replace("|", "="))
    header.set_data_dtype(kind)
    image = nibabel.Nifti1Image(stored := ramp((4, 5, 6), kind), AFFINE, header)
    image.header.set_slope_inter(-0.37, 11.3)
    image.to_filename("in.nii")
    np.save("mask.npy", inside := stored > 30)
    assert denoise("in.nii", "--mask", "mask.npy", "-o", "out.nii").exit_code == 0
    before, after = map(nibabel.load, ("in.nii", "out.nii"))
    assert after.get_data_dtype() == kind
    assert_array_equal(after.get_fdata()[~inside], before.get_fdata()[~inside])
    np.testing.assert_allclose(after.get_fdata(), before.get_fdata(), atol=5)


@pytest.mark.parametrize("name", ["scans/a.hdr", "scans/a.img", "scans/a.hdr.gz", "scans"])
def test_a_nifti_pair_is_read_by_either_name(name):
    nibabel = pytest.importorskip("nibabel")
    Path("scans").mkdir()
    pair = nibabel.Nifti1Pair(scan := ramp((4, 5, 6), "int16"), AFFINE)
    pair.header.set_slope_inter(20, 3)
    pair.to_filename("scans/a.hdr" if name == "scans" else name)
    assert denoise(name, "-o", "." if name == "scans" else "a.nii").exit_code == 0
    np.testing.assert_allclose(nibabel.load("a.nii").get_fdata(), 20 * scan + 3, atol=20)
    assert_array_equal(nibabel.load("a.nii").affine, AFFINE)


def test_cifti_and_analyze_are_refused_by_name():
    nibabel = pytest.importorskip("nibabel")
    cortex = nibabel.cifti2.BrainModelAxis.from_mask(np.ones(7, bool), name="cortex_right")
    axes = nibabel.cifti2.SeriesAxis(0, 1, 1), cortex
    nibabel.Cifti2Image(ramp((1, 7), "float32"), axes).to_filename("a.dtseries.nii")
    Path("a.dtseries.nii").rename("plain.nii")
    nibabel.AnalyzeImage(ramp((4, 5, 6)), AFFINE).to_filename("old.hdr")
    assert "CIFTI" in denoise("plain.nii", "-o", "out.nii").stderr
    assert "Analyze" in denoise("old.hdr", "-o", "out.csv").stderr


def test_the_sd_of_a_raster_has_its_scale_and_no_offset():
    items = (
        '<Item name="OFFSET" sample="0" role="offset">273</Item>'
        '<Item name="SCALE" sample="0" role="scale">-0.02</Item>'
        '<Item name="UNITTYPE" sample="0" role="unittype">K</Item>'
        '<Item name="STATISTICS_MAXIMUM" sample="0">29</Item>'
    )
    tag = (42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>", False)
    tifffile.imwrite("in.tif", ramp((5, 6), "int16"), extratags=[tag])
    assert denoise("in.tif", "-o", "out.tif", "--uncertainty", "sd.tif").exit_code == 0
    declared = {}
    for name in ("out", "sd"):
        with tifffile.TiffFile(f"{name}.tif") as file:
            declared[name] = [item.text for item in fromstring(file.pages[0].tags.valueof(42112))]
    assert declared == {"out": ["273", "-0.02", "K"], "sd": ["0.02", "K"]}


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
def test_a_raster_of_few_bits_keeps_its_numbers(photometric):
    levels, no_data = ramp((5, 8)) % 4, (42113, "s", 0, "3", False)
    tifffile.imwrite(
        "in.tif", levels, bitspersample=2, photometric=photometric, extratags=[no_data]
    )
    write_image(read_image("in.tif"), "out.tif")
    assert_array_equal(tifffile.imread("out.tif"), levels)
    assert_array_equal(read_image("out.tif").no_data, levels == 3)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_a_unit_that_is_not_ascii_is_written_as_imagej_does(encoding):
    blank = b"X" * len(unit := "Å".encode(encoding))
    tifffile.imwrite("in.tif", ramp((5, 6)), imagej=True, metadata={"unit": blank.decode()})
    Path("in.tif").write_bytes(Path("in.tif").read_bytes().replace(b"=" + blank, b"=" + unit))
    write_image(read_image("in.tif"), "out.tif")
    assert b"unit=\\u00C5\n" in Path("out.tif").read_bytes()


def test_a_writer_that_fails_does_so_before_the_fit():
    tifffile.imwrite("in.tif", ramp((5, 6)))
    with (
        mock.patch("graphfuse.io.images.files.write_tiff", side_effect=KeyError("tag")),
        mock.patch("graphfuse.cli.denoise_images.run_batch", side_effect=AssertionError),
    ):
        assert "cannot write out.tif" in denoise("in.tif", "-o", "out.tif").stderr
