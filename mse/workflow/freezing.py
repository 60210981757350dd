"""Writes a frozen model."""

import json
from pathlib import Path

from mse.conditioning.freezing import freeze
from mse.errors import InputError
from mse.inputs.stock import load_stock

HEADER = (
    "# Written by `mse freeze`: the best fit, of which a procedure refits only K and steepness."
)


def as_toml(content: dict[str, object], table: str = "") -> list[str]:
    """Lines of TOML, with each list at age on one line, which TOML libraries do not offer."""
    lines, tables = [], []
    for key, value in content.items():
        if isinstance(value, dict):
            name = f"{table}.{json.dumps(key, ensure_ascii=False)}" if table else key
            tables += ["", f"[{name}]", *as_toml(value, name)]
        elif isinstance(value, list) and value and isinstance(value[0], list):
            lines += [f"{key} = [", *(f"    {row}," for row in value), "]"]
        else:
            lines.append(f"{key} = {json.dumps(value)}")
    return lines + tables


def write_frozen(stock: str, variant: str, out: str | None) -> Path:
    loaded = load_stock(stock)
    model = loaded.model(variant)
    path = Path(out) if out else loaded.path.parent / "frozen.toml"
    is_ours = path.is_file() and path.read_bytes().startswith(HEADER[:25].encode())
    if path.exists() and not is_ours:
        raise InputError(
            f"{path} is in the way, and `mse freeze` did not write it; choose another --out"
        )
    path.write_text("\n".join([HEADER, *as_toml(freeze(model)), ""]), encoding="utf-8")
    return path
