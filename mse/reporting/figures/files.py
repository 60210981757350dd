"""Saves charts as a folder of pictures. One that was drawn before comes from the cache."""

import contextlib
import io
import pickle
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from mse.reporting.figures.charts import Chart
from mse.runtime.cache import cache_folder, digest, fetch, library_versions, source_digest, store
from mse.runtime.cache_limit import trim_if_due
from mse.runtime.runner import Runner


def save_all(charts: Iterable[tuple[str, Chart]], folder: Path) -> None:
    with saving(charts, folder):
        pass


@contextlib.contextmanager
def saving(
    charts: Iterable[tuple[str, Chart]], folder: Path, runner: Runner | None = None
) -> Iterator[None]:
    """Save each chart under its name, by the end of the block.

    If `runner` has workers on this machine already, they draw while the block runs.
    """
    folder.mkdir(parents=True, exist_ok=True)
    jobs, code = {}, (source_digest("reporting"), library_versions("matplotlib"))
    for stem, chart in with_file_names(charts):
        path = folder / f"{stem}.png"
        stored = cache_folder("blocks") / digest(pickle.dumps(chart), code)
        if (picture := fetch(stored, bytes)) is None:
            jobs[path, stored] = picture_of, chart
        else:
            path.write_bytes(picture)
    artists = runner if runner and runner.client and not runner.is_remote else Runner()
    artists.begin(jobs)
    yield
    for (path, stored), drawn in artists.run("", jobs):
        path.write_bytes(drawn)
        with contextlib.suppress(OSError):  # A report needs no cache.
            store(stored, drawn)
    trim_if_due()


def with_file_names(charts: Iterable[tuple[str, Chart]]) -> Iterator[tuple[str, Chart]]:
    """Those that are not empty, with their names cut down to what is safe and distinct."""
    used = set()
    for name, chart in charts:
        stem = plain = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:80] or "figure"
        count = 1
        while stem in used:
            stem = f"{plain}_{(count := count + 1)}"
        used.add(stem)
        if chart.panels:
            yield stem, chart


def picture_of(chart: Chart) -> bytes:
    from mse.reporting.figures.drawing import save  # Slow to import.

    save(chart, file := io.BytesIO())
    return file.getvalue()
