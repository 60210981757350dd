"""Saves charts as a folder of pictures. One that was drawn before comes from the cache."""

import contextlib
import io
import pickle
import re
from collections.abc import Iterable
from pathlib import Path

from mse.reporting.figures.charts import Chart
from mse.runtime.cache import cache_folder, digest, fetch, library_versions, source_digest, store
from mse.runtime.cache_limit import trim_if_due
from mse.runtime.runner import Runner


def save_all(
    charts: Iterable[tuple[str, Chart]], folder: Path, runner: Runner | None = None
) -> None:
    """Save each chart under its name, cut down to what is safe and distinct as a file's.

    The workers of `runner` share the drawing, if they are at work on this machine already.
    """
    folder.mkdir(parents=True, exist_ok=True)
    used, jobs = set(), {}
    code = source_digest("reporting"), library_versions("matplotlib")
    for name, chart in charts:
        stem = plain = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:80] or "figure"
        count = 1
        while stem in used:
            stem = f"{plain}_{(count := count + 1)}"
        used.add(stem)
        if chart.panels:
            path = folder / f"{stem}.png"
            stored = cache_folder("blocks") / digest(pickle.dumps(chart), code)
            if (picture := fetch(stored, bytes)) is None:
                jobs[path, stored] = picture_of, chart
            else:
                path.write_bytes(picture)
    artists = runner if runner and runner.client and not runner.is_remote else Runner()
    for (path, stored), drawn in artists.run("", jobs):
        path.write_bytes(drawn)
        with contextlib.suppress(OSError):  # A report needs no cache.
            store(stored, drawn)
    trim_if_due()


def picture_of(chart: Chart) -> bytes:
    from mse.reporting.figures.drawing import save  # Slow to import.

    save(chart, file := io.BytesIO())
    return file.getvalue()
