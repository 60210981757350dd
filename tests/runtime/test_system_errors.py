"""What the system refuses is told in words, and no size is rounded to nothing."""

import errno
import shutil

import pytest

import mse
from mse.cli import main
from mse.runtime.cache import store
from mse.runtime.output import check_space


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (MemoryError(), "out of memory; use fewer --workers"),
        (MemoryError("Unable to allocate 9 GiB"), "out of memory (Unable to allocate 9 GiB); use"),
        (OSError(errno.ENOMEM, "Cannot allocate memory"), "out of memory; use fewer --workers"),
        (OSError(errno.ENOSPC, "No space left", "out"), "out: No space left; free some space"),
        (OSError(errno.EACCES, "Denied", "a.toml"), "a.toml: Denied; check its permissions"),
        (TimeoutError(), "the system reported TimeoutError. "),
    ],
)
def test_a_refusal_of_the_system_is_told_in_words(monkeypatch, capsys, error, said):
    def failing(kind):
        raise error

    monkeypatch.setattr("mse.runtime.cache.usage", failing)
    assert main(["cache"]) == 1
    assert capsys.readouterr().err.startswith(f"error: {said}")


@pytest.mark.parametrize(
    ("needed", "free", "said"),
    [(31e6, 2e6, "31.0 MB, which is 29.0 MB more"), (5.01e9, 5e9, "5.0 GB, which is 10.0 MB more")],
)
def test_a_lack_of_space_is_not_rounded_away(tmp_path, monkeypatch, needed, free, said):
    usage = shutil.disk_usage(tmp_path)._replace(free=free)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(mse.InputError, match=said):
        check_space([(tmp_path, needed)])


def test_a_small_cache_is_not_shown_as_empty(cache, capsys):
    store(cache / "fits" / "small", bytes(2000))
    assert main(["cache"]) == 0
    assert "fits 1 files 2.0 kB" in " ".join(capsys.readouterr().out.split())
