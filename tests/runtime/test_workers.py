"""Local workers, a real scheduler and a batch system give the serial result, bit for bit."""

import json
import os
import platform
import shutil
import socket
import subprocess
import sys
import time

import pytest
from distributed import Client

import mse
from mse.cli import main
from mse.inputs.schema.scenario_keys import Cluster
from mse.runtime.cache import PACKAGE
from mse.runtime.cluster import batch_system, dispatch, job_watch
from mse.runtime.cluster import starting as cluster

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
FITTED = 'conditioning.method = "normal"'


class Remote:
    """A scheduler that has no mse, and workers that each have a folder and a cache of their own."""

    def __init__(self, processes):
        self.processes = processes
        file = processes.folder / "scheduler.json"
        arguments = "scheduler", "--port", 0, "--scheduler-file", file
        self.scheduler = self.start("scheduler", arguments, self.without_mse())
        while not (file.exists() and file.read_text().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def without_mse(self):
        (folder := self.processes.folder / "no_mse").mkdir(exist_ok=True)
        (folder / "mse.py").write_text("raise ModuleNotFoundError(\"No module named 'mse'\")")
        return folder

    def start(self, name, arguments, package, **variables):
        (folder := self.processes.folder / name).mkdir()
        env = self.processes.environment(folder / "cache", PYTHONPATH=str(package), **variables)
        env["DASK_TEMPORARY_DIRECTORY"] = str(folder)
        command = "-m", "dask", *arguments, *LOOPBACK
        return self.processes.start(*command, folder=folder, env=env, **QUIET)

    def worker(self, name, package=PACKAGE.parent, **variables):
        arguments = "worker", self.address, "--name", name, "--nthreads", 1, "--no-nanny"
        return self.start(name, arguments, package, **variables)


@pytest.fixture
def remote(processes):
    started = Remote(processes)
    yield started
    started.client.close(timeout=2)


def test_a_cluster_that_loses_a_worker_gives_the_serial_result(counted, remote, afresh, tmp_path):
    dying = "once('first') or once('dead') and os.kill(os.getpid(), signal.SIGKILL)"
    study = counted("replicates = 9000\nkeep_trajectories = 3000", dying, FITTED)
    workers = [remote.worker(name) for name in ("one", "two")]
    remote.client.wait_for_workers(2, timeout=120)
    loaded = mse.load_study(study.path)
    # No worker can have read these.
    for name in ("stock", "tools", "rule.py"):
        (study.folder / name).rename(tmp_path / name)
    results = mse.run(loaded, client=remote.address)
    assert {each.poll() for each in workers} == {None, -9}
    assert results.identical(afresh(loaded))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 core")
@pytest.mark.slow
def test_a_worker_with_another_processor_is_warned_of_once(counted, remote, capsys):
    if "Nehalem" in dispatch.processor() or "accelerate" in dispatch.processor():
        pytest.skip("needs OpenBLAS, on a later core")
    study = counted()
    remote.worker("alike")
    remote.client.wait_for_workers(1, timeout=120)
    mse.run(study.path, client=remote.client)
    assert "warning" not in capsys.readouterr().err
    remote.client.retire_workers(list(remote.client.nthreads()), close_workers=True)
    remote.worker("older", OPENBLAS_CORETYPE="Nehalem")
    remote.client.wait_for_workers(1, timeout=120)
    mse.run(study.path, client=remote.client, seed=2, batch_size=10)
    (warning,) = [line for line in capsys.readouterr().err.splitlines() if "warning" in line]
    assert "worker 'older'" in warning and "BLAS core Nehalem" in warning
    assert f"this machine has {dispatch.processor()}" in warning


SCRIPT = """
import sys
import mse
from distributed import Client
from beside import gain

def from_main(data):
    return gain() * mse.latest(data.index["survey"])

study = mse.load_study(sys.argv[1]).with_procedure("live", from_main)
if sys.argv[2] == "local":
    results = mse.run(study, workers=2, out="out", report=False)
else:
    with Client(sys.argv[2]) as client:
        results = mse.run(study, client=client)
        assert client.status == "running"
assert results.identical(mse.run(study))
assert (results.tac == 0.25 * results.index.sel(series="survey")).sel(procedure="live").all()
"""


def run_script(processes, path, where):
    (folder := processes.folder / "analysis").mkdir()
    (folder / "script.py").write_text(SCRIPT)
    (folder / "beside.py").write_text("def gain():\n    return 0.25")
    code, errors = processes.python("script.py", path, where, folder=folder)
    assert code == 0, errors


@pytest.mark.slow
def test_a_users_client_runs_a_function_from_main(write_study, remote, processes):
    remote.worker("one")
    run_script(processes, write_study(), remote.address)


@pytest.mark.slow
def test_a_script_needs_no_main_guard(write_study, processes):
    run_script(processes, write_study(), "local")


def test_a_cluster_that_cannot_do_the_work_says_why(counted, remote, tmp_path, monkeypatch):
    study = counted()
    with monkeypatch.context() as patch, pytest.raises(mse.RunError, match="has had no workers"):
        patch.setattr(dispatch, "FIRST_WORKER_SECONDS", 0.1)
        mse.run(study.path, client=remote.address)

    shutil.copytree(PACKAGE, tmp_path / "edited" / "mse")
    with (tmp_path / "edited" / "mse" / "simulation" / "loop.py").open("a") as file:
        file.write("SHORTFALL = 0.5\n")
    for name, package, has in [
        ("other", tmp_path / "edited", rf"mse {mse.__version__} \(source"),
        ("bare", remote.without_mse(), "no mse"),
    ]:
        worker = remote.worker(name, package)
        remote.client.wait_for_workers(1, timeout=120)
        with pytest.raises(mse.RunError, match=f"worker '{name}' at .* is refused: it has {has}"):
            mse.run(study.path, client=remote.client)
        if name == "other":  # As if it had joined since the last probe.
            with monkeypatch.context() as patch, pytest.raises(mse.RunError, match="'other' at"):
                patch.setattr(dispatch.Dispatcher, "check", lambda *_: None)
                mse.run(study.path, client=remote.client)
        worker.kill()
        while remote.client.nthreads():
            time.sleep(0.05)
    assert study.work() == 0


@pytest.mark.slow
def test_losing_every_worker_or_the_scheduler_ends_the_run(counted, remote, monkeypatch):
    monkeypatch.setattr(dispatch, "NEXT_WORKER_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    for name, victim, message in [
        ("one", "os.getpid()", "has had no workers"),
        ("two", remote.scheduler.pid, "lost the scheduler"),
    ]:
        remote.worker(name)
        remote.client.wait_for_workers(1, timeout=120)
        study = counted(trouble=f"os.kill({victim}, signal.SIGKILL)")
        with pytest.raises(mse.RunError, match=message):
            mse.run(study.path, client=remote.address)


def test_an_unreachable_scheduler_is_a_clear_error(counted, capsys, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    study = counted()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert main(["run", str(study.path), "--out", str(study.out), "--scheduler", address]) == 1
    assert f"error: no dask scheduler answered at {address}" in capsys.readouterr().err
    with pytest.raises(mse.InputError, match="expected an open dask Client"):
        mse.run(study.path, client=4)


LISTENING = (
    "import psutil; leader = psutil.Process(os.getpgid(0));"
    " print(*[each.laddr.ip for process in [leader, *leader.children(True)]"
    " for each in process.net_connections() if each.status == 'LISTEN'],"
    " file=open(FOLDER + '/sockets', 'a'))"
)


def test_local_workers_listen_on_loopback_and_give_the_serial_result(counted, processes, afresh):
    study = counted("replicates = 2500", LISTENING, FITTED)
    code, errors = processes.run(study, "--workers", 2)
    assert code == 0 and "Warning" not in errors, errors
    addresses = (study.folder / "sockets").read_text().split()
    assert len(addresses) >= 8 and set(addresses) == {"127.0.0.1"}
    study.edit("rule.py", LISTENING, "pass")
    assert mse.open_results(study.out).equals(afresh(study.path))


def test_a_procedure_that_raises_on_a_worker_is_named(counted, processes):
    study = counted()
    study.edit("tools/rates.py", "0.1", "1 / 0")
    code, errors = processes.run(study, "--workers", 2)
    assert code == 1 and "Traceback" not in errors
    assert "procedure 'mine' failed in 2010 at " in errors
    assert "rates.py, line 2, `return 1 / 0`: ZeroDivisionError" in errors


QUEUE = """
[cluster]
system = "{system}"
jobs = 1
cores = 1
memory = "2GB"
queue = "fish"
wait_minutes = {wait}
options.scheduler_options.host = "127.0.0.1"
options.worker_extra_args = [
    "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
]
"""
STAND_INS = {
    "submit": 'cp "$1" job.sh\nsh job.sh >job.log 2>&1 </dev/null &\necho $!',
    "cancel": 'echo "$1" >cancelled',
}
COMMANDS = {"slurm": ("sbatch", "scancel"), "pbs": ("qsub", "qdel")}


ASK = {"slurm": "squeue", "pbs": "qstat"}


def stand_in(folder, system, submit, listing="exit 1"):
    """The PATH on which the batch system's commands are our own scripts."""
    pytest.importorskip("dask_jobqueue")
    (folder / "bin").mkdir()
    names = *COMMANDS[system], ASK[system]
    for name, text in zip(names, (submit, STAND_INS["cancel"], listing), strict=True):
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / "bin" / name).chmod(0o755)
    return f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"


@pytest.mark.parametrize(("system", "header"), [("slurm", "#SBATCH -p"), ("pbs", "#PBS -q")])
@pytest.mark.slow
def test_a_batch_system_gives_the_serial_result(
    counted, processes, afresh, tmp_path, system, header
):
    study = counted(QUEUE.format(system=system, wait=2))
    env = processes.environment(PATH=stand_in(tmp_path, system, STAND_INS["submit"]))
    code, errors = processes.run(study, env=env | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)})
    assert code == 0 and "Traceback" not in errors, errors
    assert f"{header} fish" in (tmp_path / "job.sh").read_text()
    assert (tmp_path / "cancelled").exists()
    assert "tls://127.0.0.1:" in (tmp_path / "job.sh").read_text()
    assert not list(tmp_path.glob(".dask-jobqueue*"))
    assert "has no walltime, so each job's is 00:30:00" in errors and "arning" not in errors
    assert mse.open_results(study.out).identical(afresh(study.path, workers=1))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
@pytest.mark.parametrize(
    ("submit", "message"),
    [("echo 'no such partition' >&2; exit 1", "no such partition"), ("echo 7", "wait_minutes")],
)
def test_a_job_that_never_starts_is_a_clear_error(counted, tmp_path, monkeypatch, submit, message):
    monkeypatch.setenv("PATH", stand_in(tmp_path, "slurm", submit))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mse.RunError, match=message):
        mse.run(counted(QUEUE.format(system="slurm", wait=0.005)).path)


@pytest.fixture
def batch(tmp_path, monkeypatch):
    """batch(...) puts stand-ins on the PATH, and gives the keys of a [cluster] on loopback."""
    if sys.platform == "win32":
        pytest.skip("needs a shell")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(job_watch, "ASK_EVERY_SECONDS", 0)

    def make(system="slurm", submit="echo 7", listing="exit 1", **options):
        monkeypatch.setenv("PATH", stand_in(tmp_path, system, submit, listing))
        options["scheduler_options"] = {"host": "127.0.0.1"}
        return Cluster(system=system, jobs=1, cores=1, memory="1GB", options=options)

    return make


def test_only_the_holder_of_the_keys_reaches_the_scheduler(batch, tmp_path):
    from distributed import Security

    with batch_system.job_cluster(batch()) as started:
        files = list(tmp_path.glob(".dask-jobqueue*"))
        assert len(files) == 3 and {file.stat().st_mode & 0o777 for file in files} == {0o600}
        assert "PRIVATE KEY" not in started.job_script()
        address = started.scheduler_address
        # This one trusts the scheduler, so only the scheduler can be the one that refuses.
        stranger = Security.temporary()
        stranger.tls_ca_file = started.security.tls_ca_file
        for where, security in [(address.replace("tls:", "tcp:"), None), (address, stranger)]:
            with pytest.raises(OSError):
                Client(where, security=security, timeout=1, set_as_default=False)
        with Client(started, set_as_default=False) as own:
            assert own.status == "running"


@pytest.mark.parametrize("options", [{"security": False}, {"protocol": "tcp://"}])
def test_a_user_can_do_without_tls_and_is_warned(batch, capsys, options):
    with batch_system.job_cluster(batch(**options)) as started:
        assert started.scheduler_address.startswith("tcp://127.0.0.1")
    assert "runs without TLS" in capsys.readouterr().err


def test_a_users_own_keys_are_used(batch, tmp_path):
    import dask
    from distributed import Security

    keys, file = Security.temporary(), tmp_path / "own.pem"
    file.write_text(keys.tls_worker_key + keys.tls_ca_file)
    roles = ["ca-file", "scheduler.cert", "worker.cert", "client.cert"]
    settings = {f"distributed.comm.tls.{each}": str(file) for each in roles}
    with (
        dask.config.set(settings | {"distributed.comm.require-encryption": True}),
        batch_system.job_cluster(batch()) as started,
    ):
        assert started.scheduler_address.startswith("tls://127.0.0.1")
        assert started.scheduler.security.tls_ca_file == str(file)


def test_keys_avoid_a_folder_whose_name_would_break_the_script(batch, tmp_path, monkeypatch):
    queue = batch()
    (tmp_path / "my study").mkdir()
    monkeypatch.chdir(tmp_path / "my study")
    monkeypatch.setenv("HOME", str(tmp_path))
    with batch_system.job_cluster(queue) as started:
        assert "--tls-key ~/.dask-jobqueue" in started.job_script()
        assert len(list(tmp_path.glob(".dask-jobqueue*"))) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"security": "yes"}, "expected true or false"),
        ({"shared_temp_directory": "nowhere"}, "cannot write the workers' keys"),
        ({"security": False, "protocol": "tls://"}, "TLS expects"),
        ({}, "needs cryptography"),
    ],
)
def test_keys_that_cannot_be_made_are_a_clear_error(batch, monkeypatch, options, message):
    queue = batch(**options)
    if not options:
        monkeypatch.setitem(sys.modules, "cryptography", None)
    with pytest.raises((mse.InputError, mse.RunError), match=message):
        batch_system.job_cluster(queue)


@pytest.mark.parametrize(
    ("system", "listing"),
    [("slurm", "echo 7 FAILED"), ("pbs", "echo 7.server dask-worker me 00:00:01 F fish")],
)
def test_jobs_that_end_without_a_worker_end_the_run(counted, batch, system, listing):
    batch(system, listing=listing)
    with pytest.raises(mse.RunError, match="job has ended.* without starting a worker"):
        mse.run(counted(QUEUE.format(system=system, wait=1)).path)


@pytest.mark.parametrize(
    ("listing", "state"),
    [
        (
            "for it in 1 2 3 4; do test -f ended$it && echo $it TIMEOUT || echo $it RUNNING; done",
            r" \(TIMEOUT\)",
        ),
        ("exit 1", ""),
    ],
)
@pytest.mark.slow
def test_a_job_that_reaches_its_walltime_is_replaced_if_it_did_any_work(
    counted, processes, batch, monkeypatch, tmp_path, listing, state, capsys
):
    for name, value in processes.environment(DASK_TEMPORARY_DIRECTORY=str(tmp_path)).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(job_watch, "RESTART_SECONDS", 0)
    # Jobs are numbered from 1, and each leaves a file when it ends.
    submit = """echo >>count; job=$(grep -c '' count); cp "$1" job$job.sh
    (sh job$job.sh; touch ended$job) >job.log 2>&1 </dev/null &
    echo $job"""
    batch(submit=submit, listing=listing)
    keys = QUEUE.format(system="slurm", wait=2) + 'walltime = "00:05:00"\noptions.nanny = false'
    # The first job fits the model before it dies, and the second finishes nothing.
    study = counted(keys, "(once('first') or once('second')) and os.kill(os.getpid(), 9)")
    cause = f"job has ended{state} before the work was done. The walltime was 00:05:00"
    with pytest.raises(mse.RunError, match=cause):
        mse.run(study.path)
    assert capsys.readouterr().err.count("replacing it") == 1
    if state:
        study = counted(keys, "once('ended') and os.kill(os.getpid(), 9)", "conditioning.seed = 2")
        assert mse.run(study.path).tac.equals(mse.run(study.path, workers=1).tac)
        assert "job 3 has ended; replacing it" in capsys.readouterr().err


def test_a_job_that_is_still_queued_is_waited_for(batch):
    batch(listing="echo 7 TIMEOUT; echo 8 PENDING")
    watch = job_watch.JobWatch("slurm", "00:30:00", replace=None)
    watch.ids = {"job-1": "7", "job-2": "8"}
    watch.left_at = {"job-1-0": -1e9, "job-2-0": -1e9}  # The second was put back in the queue.
    watch.look(is_idle=True)
    watch.ids = {"job-1": "7", "job-10": "9"}  # This one is not listed, and has not started.
    watch.look(is_idle=True)
