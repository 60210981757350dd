"""Ctrl-C stops a command cleanly wherever it lands, and work that it cut short is not kept."""

import contextlib
import signal
import threading

import pytest

import mse
from mse.cli import main
from mse.conditioning import tasks
from mse.runtime.interrupts import ctrl_c_held

STOPPED = "Stopped. The same command goes on from here.\n"
POSTERIOR = 'conditioning.method = "posterior"\nvariants.other.recruitment.steepness = 0.8'
TWO_MODELS = 'operating_models.robustness = ["other"]'
# Every Python process runs this as it starts. A terminal signals the whole group.
PRESS_WHILE_SAMPLING = """
import itertools, os, signal, sys, threading

if "resource_tracker" not in " ".join(sys.orig_argv):
    from mse.fitting.nuts import Chain

    advance, calls = Chain.advance, itertools.count()

    def pressing(chain, step):
        if next(calls) >= STEP:
            try:
                os.mkdir("pressed")
                os.killpg(0, signal.SIGINT)
            except FileExistsError:
                threading.Event().wait(0.01)  # So that the chains cannot finish first.
        return advance(chain, step)

    Chain.advance = pressing
"""


@pytest.mark.parametrize(("workers", "step"), [(1, 50), (1, 1000), (2, 50)])
@pytest.mark.slow
def test_ctrl_c_while_sampling(counted, processes, cache, tmp_path, workers, step):
    """The earlier step is in the warm-up, and the later among the draws."""
    study = counted(TWO_MODELS, model=f"conditioning.draws = 4000\n{POSTERIOR}")
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(f"STEP = {step}{PRESS_WHILE_SAMPLING}")
    env = processes.environment()
    env["PYTHONPATH"] += f":{tmp_path / 'site'}"
    code, errors = processes.run(study, "--workers", workers, env=env)
    assert code == 130, errors
    assert [line for line in errors.splitlines(True) if "Fitting" not in line] == [STOPPED]
    assert not list(cache.glob("fits/*"))


def press():
    signal.raise_signal(signal.SIGINT)


def dropped():
    with contextlib.suppress(KeyboardInterrupt):
        press()


def dropped_in_long_work():
    dropped()
    for _ in range(600):
        threading.Event().wait(0.1)
    pytest.exit("a dropped Ctrl-C was never raised again")


def turned_into_another_error():
    dropped()
    raise SystemError("returned a result with an exception set")


def blamed_on_the_model():
    dropped()
    raise mse.InputError("the stock has no equilibrium")


def in_a_destructor():
    type("Garbage", (), {"__del__": lambda self: press()})()


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "library",
    [
        dropped,
        dropped_in_long_work,
        turned_into_another_error,
        blamed_on_the_model,
        in_a_destructor,
    ],
)
def test_ctrl_c_that_a_library_mishandles(counted, cache, monkeypatch, capsys, library):
    study, condition = counted(), tasks.condition
    monkeypatch.setattr(tasks, "condition", lambda model: (condition(model), library())[0])
    assert main(["run", str(study.path), "--out", str(study.out), "--workers", "1"]) == 130
    assert capsys.readouterr().err.endswith(STOPPED)
    with pytest.raises(KeyboardInterrupt):
        mse.run(study.path)
    assert not list(cache.glob("fits/*"))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_procedure_that_swallows_ctrl_c_is_not_cached(counted, cache):
    trouble = "try: signal.raise_signal(signal.SIGINT)\n    except BaseException: pass"
    with pytest.raises(KeyboardInterrupt):
        mse.run(counted(trouble=trouble).path)
    assert not list(cache.glob("blocks/*/*"))


def test_ctrl_c_waits_for_what_must_not_be_cut_short():
    steps = []
    with pytest.raises(KeyboardInterrupt), ctrl_c_held():
        press()
        steps.append("finished")
    assert steps == ["finished"]
