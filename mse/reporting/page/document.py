"""One HTML file that needs no other: the content, our scripts and Plotly's."""

from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from mse.reporting.page.content import Json, as_text
from mse.version import __version__

MOST_BYTES = 4_500_000  # of the charts that the choice of model switches between
SCRIPTS = ["elements", "view", "plots", "tables", "charts", "judging", "answer", "comparisons"]


def document(content: Json, fallback: str = "", is_live: bool = False) -> str:
    """The page. `fallback` is shown without JavaScript; a live page talks to `mse explore`."""
    from plotly.offline import get_plotlyjs

    names = [*SCRIPTS, "page", *(["explore"] if is_live else [])]
    folder = files("mse.reporting.page") / "scripts"
    environment = Environment(
        loader=PackageLoader("mse.reporting.page"), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template("page.html").render(
        title=content["title"],
        subtitle=content["subtitle"],
        fallback=fallback,
        is_live=is_live,
        version=__version__,
        content=as_text(content),
        plotly=get_plotlyjs(),
        script="\n".join((folder / f"{name}.js").read_text("utf-8") for name in names),
    )


def write_page(path: Path, content: Json, fallback: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(document(content, fallback), encoding="utf-8")
