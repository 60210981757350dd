"""What ships with the package."""

import inspect
import textwrap
from collections.abc import Callable

from mse.inputs.code.user_code import read_code
from mse.inputs.content import content_folder, shipped_procedures, shipped_stocks
from mse.inputs.stock import load_stock
from mse.inputs.toml_files import read_toml
from mse.performance.measures import first_paragraph
from mse.performance.shipped import SHIPPED


def signature(name: str, function: Callable[..., object]) -> str:
    truth = getattr(function, "sees_truth", False)
    own = list(inspect.signature(function).parameters.values())[1 + truth :]
    listed = ", ".join(
        each.name if each.default is each.empty else f"{each.name}={each.default!r}" for each in own
    )
    mark = " [sees the truth]" if truth else ""
    return f"{name}({listed}){mark}: {first_paragraph(function)}"


def listing() -> str:
    stocks = {name: load_stock(path) for name, path in shipped_stocks().items()}
    sections = {
        "Stocks": [
            f"{name}: {each.definition['title']}. Models: {', '.join(each.variants)}"
            for name, each in stocks.items()
        ],
        "Scenarios": [
            f"{path.name}: {read_toml(path)[0]['title']}"
            for path in sorted(content_folder("scenarios").glob("*.toml"))
        ],
        "Procedures": [
            signature(name, read_code(path, name).load())
            for name, path in shipped_procedures().items()
        ],
        "Statistics": [signature(name, function) for name, function in SHIPPED.items()],
    }
    wrapper = textwrap.TextWrapper(100, initial_indent="  ", subsequent_indent="      ")
    return "\n\n".join(
        "\n".join([heading, *map(wrapper.fill, lines)]) for heading, lines in sections.items()
    )
