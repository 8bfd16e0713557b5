"""``graphfuse denoise`` on an image or a folder of images."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from graphfuse._types import Floats
from graphfuse.cli.outputs import Outputs
from graphfuse.cli.reporting import finish_batch, say
from graphfuse.cli.validation import validate
from graphfuse.denoising.batch import Job, run_batch
from graphfuse.graph import Graph
from graphfuse.io.atomic import check_outputs, rehearsal
from graphfuse.io.images.files import (
    is_image,
    is_nifti_path,
    read_image,
    read_mask,
    write_image,
)
from graphfuse.io.images.nifti import nifti_pair
from graphfuse.io.images.picture import Picture
from graphfuse.io.logarithms import logarithms, sd_of
from graphfuse.io.text import file_suffix
from graphfuse.results.posterior import Posterior, record_of


def denoise_images(
    source: Path,
    outputs: Outputs,
    settings: dict[str, Any],
    *,
    mask: Path | None,
    channel_axis: int | None,
    uncertainty: Path | None,
) -> None:
    """Fit one image into a file, or each image of a folder into another folder."""
    has_other_use = outputs.plot or outputs.save or outputs.report or outputs.validate
    if outputs.result is None and (source.is_dir() or not has_other_use):
        raise click.UsageError("give -o, for where to write the denoised image")
    outputs = replace(outputs, uncertainty=uncertainty)
    if source.is_dir():
        _denoise_folder(source, outputs, settings, mask, channel_axis)
        return
    picture = read_image(source, channel_axis)
    with outputs.staged([source, mask, *picture.linked]) as drafts:
        _rehearse(picture, drafts)
        job = _job(picture, mask, source.name, outputs)
        checks = (
            validate({source.name: job}, None, settings, outputs.log) if outputs.validate else []
        )
        fit = outputs.noted(dict(run_batch({source.name: job}, None, settings))[source.name])
        _write(fit, picture, drafts)
    say(fit.summary(), outputs.quiet)
    for check in checks:
        say(check)


def _denoise_folder(
    source: Path,
    outputs: Outputs,
    settings: dict[str, Any],
    mask: Path | None,
    channel_axis: int | None,
) -> None:
    outputs.check_batch()
    if outputs.report is not None or outputs.validate:
        raise click.UsageError("--report and --validate are for one image at a time")
    folders = [path for path in (outputs.result, outputs.uncertainty, outputs.plot) if path]
    check_outputs(folders, [source, mask])
    files = [f for f in sorted(source.iterdir()) if is_image(f) and not f.name.startswith(".")]
    masks = (nifti_pair(mask) or [mask]) if mask else []
    files = [file for file in files if file.is_file() and not any(map(file.samefile, masks))]
    files = [file for file in files if file_suffix(file) != ".img"]  # Its header stands for it.
    if not files:
        raise ValueError(f"{source} holds no PNG, JPEG, TIFF, NIfTI or .npy file")
    targets = {
        file.name: replace(
            outputs,
            result=outputs.result and outputs.result / _result_name(file),
            uncertainty=outputs.uncertainty and outputs.uncertainty / _map_name(file),
            plot=outputs.plot and outputs.plot / f"{file.name}.png",
        )
        for file in files
    }
    written = [path for to in targets.values() for path in (to.result, to.uncertainty, to.plot)]
    check_outputs(written, [*files, mask])
    for folder in folders:
        if folder.is_file() or is_image(folder) or folder.suffix.lower() in (".pdf", ".svg"):
            raise ValueError(f"a folder of images needs a folder for its results, not {folder}")
        if not folder.parent.is_dir():
            raise ValueError(f"cannot make the folder {folder}, as {folder.parent} is no folder")

    pictures, jobs = {}, dict[str, Job | ValueError]()
    for file in files:
        try:
            pictures[file.name] = picture = read_image(file, channel_axis)
            _rehearse(picture, targets[file.name])
            jobs[file.name] = _job(picture, mask, file.name, outputs)
        except (ValueError, OSError) as error:
            jobs[file.name] = ValueError(str(error))
    n_done = 0
    for name, fit in run_batch(jobs, None, settings):
        for folder in folders:
            folder.mkdir(exist_ok=True)
        with targets[name].staged([]) as drafts:
            _write(fit, pictures[name], drafts)
        say(outputs.brief(name, fit), outputs.quiet)
        n_done += 1
    finish_batch(len(files) - n_done)


def _result_name(file: Path) -> str:
    return re.sub(r"(?i)\.hdr(?=(\.gz)?$)", ".nii", file.name)


def _map_name(file: Path) -> str:
    name = _result_name(file)
    return name if is_nifti_path(name) else f"{name}.tif"


def _job(picture: Picture, mask: Path | None, name: str, outputs: Outputs) -> Job:
    inside = picture.inside if mask is None else picture.inside & read_mask(mask, of=picture)
    if not inside.any():
        raise ValueError("every pixel is masked, transparent or marked as no data")
    if inside.all():
        # A whole grid is cheaper to build on a worker than to send there.
        looks_like_colour = len(picture.shape) == 3 and picture.shape[2] in (3, 4)
        grid = Graph.grid(picture.shape) if looks_like_colour or len(picture.shape) == 4 else None
    else:
        grid = Graph.grid(picture.shape, inside)
    if outputs.log:
        is_used = inside[..., None] if picture.colour else inside
        is_used = is_used if picture.no_data is None else is_used & ~picture.no_data
        values = logarithms(picture.pixels, name, is_used)
    else:
        values = picture.readings
    needs_more = outputs.uncertainty or outputs.plot or outputs.save or outputs.report
    channel_axis = -1 if picture.colour else None
    return Job(values, graph=grid, channel_axis=channel_axis, is_mean_enough=not needs_more)


def _is_for_viewing(path: Path) -> bool:
    return path.suffix.lower() in (".png", ".jpg", ".jpeg")


def _rehearse(picture: Picture, outputs: Outputs) -> None:
    """Try the writers on the input, so that what they cannot hold is refused before the fit."""
    if outputs.result is not None:
        with rehearsal(outputs.result) as scratch:
            write_image(picture, scratch)
    if outputs.uncertainty is not None:
        with rehearsal(outputs.uncertainty) as scratch:
            _write_sd(np.zeros(picture.pixels.shape, np.float32), picture, scratch, quiet=True)


def _write(fit: Posterior, picture: Picture, outputs: Outputs) -> None:
    record = record_of(fit)
    restore = record.layout.restore
    if outputs.result is not None:
        write_image(picture.with_values(restore(record.mean), outputs.log), outputs.result)
    if outputs.uncertainty is not None:
        sd = restore(sd_of(record, outputs.log).astype(np.float32))
        _write_sd(sd, picture, outputs.uncertainty, outputs.quiet)
    outputs.keep({"": fit})


def _write_sd(sd: Floats, picture: Picture, path: Path, quiet: bool) -> None:
    if not _is_for_viewing(path):
        write_image(picture.map_of(sd), path)
        return
    sd = np.nan_to_num(sd.mean(axis=-1) if picture.colour else sd)
    grey = np.rint(255 * sd / (sd.max() or 1)).astype(np.uint8)
    write_image(Picture(grey), path)
    say(f"in {path.name}, white is an sd of {sd.max():.4g}", quiet)
