"""Serves the live page to this computer alone.

A request carries only names that the study declares and finite numbers: never code, nor a path.
"""

import asyncio
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from socket import socket

from pydantic import BaseModel, ConfigDict, FiniteFloat, ValidationError
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, RequestHandler

from mse.errors import InputError, RunError
from mse.inputs.scenario import Study
from mse.inputs.toml_files import describe
from mse.performance.tables import Performance
from mse.reporting.page.content import Json, as_text
from mse.reporting.page.document import document
from mse.reporting.page.report import run_content
from mse.results.file import open_lazily
from mse.runtime.output import new_run
from mse.runtime.runner import Runner
from mse.workflow.explore.simulator import Simulator
from mse.workflow.explore.workbench import Workbench
from mse.workflow.run.findings import examine
from mse.workflow.run.running import compute

LOOPBACK, MOST_BYTES = "127.0.0.1", 100_000


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Try(Request):
    procedure: str
    values: dict[str, FiniteFloat]


class Remove(Request):
    number: int


class Pin(Remove):
    is_pinned: bool


class Thresholds(Request):
    lines: list[FiniteFloat]


class Handler(RequestHandler):
    def initialize(self, bench: Workbench, page: str, port: int) -> None:
        self.bench, self.page = bench, page
        self.hosts = {f"{LOOPBACK}:{port}", f"localhost:{port}"}

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", "frame-ancestors 'none'")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", "no-store")

    def prepare(self) -> None:
        """Refuse other sites' pages, also one whose name has been pointed at this computer."""
        headers, host = self.request.headers, self.request.host
        is_own = (
            host in self.hosts
            and headers.get("Origin", f"http://{host}") == f"http://{host}"
            and headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        )
        # A form on another site can post without asking first, but not as JSON.
        is_json = headers.get("Content-Type", "").partition(";")[0] == "application/json"
        if not is_own or (self.request.method == "POST" and not is_json):
            self.reply({"error": "only this server's own page may use it"}, 403)

    def reply(self, content: Json, status: int = 200) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "application/json")
        self.finish(as_text(content))

    def answer(self, make: Callable[[], Json]) -> None:
        try:
            self.reply(make())
        except ValidationError as error:
            self.reply({"error": "; ".join(describe(error))}, 400)
        except (InputError, OSError) as error:
            self.reply({"error": str(error)}, 400)


class Page(Handler):
    def get(self) -> None:
        self.finish(self.page)


class State(Handler):
    def get(self) -> None:
        self.reply(self.bench.state())


class Pieces(Handler):
    def get(self, number: str, first: str) -> None:
        self.answer(lambda: {"pieces": self.bench.setting(int(number)).pieces[int(first) :]})


class Action(Handler):
    def post(self, action: str) -> None:
        self.answer(lambda: self.act(action, self.request.body) | self.bench.state())

    def act(self, action: str, body: bytes) -> Json:
        if action == "try":
            setting = Try.model_validate_json(body)
            self.bench.add(setting.procedure, setting.values)
        elif action == "pin":
            pin = Pin.model_validate_json(body)
            self.bench.pin(pin.number, pin.is_pinned)
        elif action == "remove":
            self.bench.remove(Remove.model_validate_json(body).number)
        elif action == "thresholds":
            self.bench.set_lines(Thresholds.model_validate_json(body).lines)
        else:
            Request.model_validate_json(body)
            return {"saved": str(self.bench.save())}
        return {}


async def serve(sockets: list[socket], bench: Workbench, page: str) -> None:
    port = sockets[0].getsockname()[1]
    shared = {"bench": bench, "page": page, "port": port}
    routes = {
        "/": Page,
        "/state": State,
        r"/pieces/(\d{1,9})/(\d{1,9})": Pieces,
        "/(try|pin|remove|thresholds|save)": Action,
    }
    application = Application(
        [(route, each, shared) for route, each in routes.items()], log_function=lambda handler: None
    )
    HTTPServer(application, max_body_size=MOST_BYTES).add_sockets(sockets)
    print(f"Open http://{LOOPBACK}:{port}/ in a browser. Ctrl-C stops it.", flush=True)
    await asyncio.Event().wait()


def explore(study: Study, runner: Runner, port: int, out: Path) -> None:
    """Run a study, and serve its page until Ctrl-C. Saved scenarios go into `out`."""
    if not 0 <= port < 2**16:
        raise InputError(f"--port: expected 1 to 65535, found {port}")
    try:
        sockets = bind_sockets(port, LOOPBACK)  # First, so that a run is not wasted.
    except OSError as error:
        raise InputError(f"--port {port}: {error.strerror}; choose another, or none") from None
    with new_run() as scratch, closing(sockets[0]):
        source = compute(scratch / "results.nc", examine(study), runner, scratch)
        with open_lazily(scratch) as results:
            content = run_content(Performance(results))
        simulator = Simulator(source)
        with suppress(InputError, RunError):  # A setting that meets it will say so.
            simulator.warm_up()
        with closing(Workbench(simulator, out)) as bench:
            page = document(content | {"controls": bench.controls()}, is_live=True)
            threading.Thread(target=bench.work, daemon=True).start()
            asyncio.run(serve(sockets, bench, page))
