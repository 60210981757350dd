"""Saves charts as a folder of pictures. One that was drawn before comes from the cache."""

import contextlib
import pickle
import re
from collections.abc import Iterable
from pathlib import Path

from mse.reporting.figures.charts import Chart
from mse.runtime.cache import cache_folder, digest, fetch, library_versions, source_digest, store
from mse.runtime.cache_limit import trim_if_due


def save_all(charts: Iterable[tuple[str, Chart]], folder: Path) -> None:
    """Save each chart under its name, cut down to what is safe and distinct as a file's."""
    folder.mkdir(parents=True, exist_ok=True)
    used = set()
    for name, chart in charts:
        stem = plain = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:80] or "figure"
        count = 1
        while stem in used:
            stem = f"{plain}_{(count := count + 1)}"
        used.add(stem)
        if chart.panels:
            save_once(chart, folder / f"{stem}.png")
    trim_if_due()


def save_once(chart: Chart, path: Path) -> None:
    code = source_digest("reporting"), library_versions("matplotlib")
    stored = cache_folder("blocks") / digest(pickle.dumps(chart), code)
    if (picture := fetch(stored, bytes)) is not None:
        path.write_bytes(picture)
        return
    from mse.reporting.figures.drawing import save  # Slow to import.

    save(chart, path)
    with contextlib.suppress(OSError):  # A report needs no cache.
        store(stored, path.read_bytes())
