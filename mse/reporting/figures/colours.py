"""Colours that readers with any common colour blindness can tell apart."""

from collections.abc import Sequence

import numpy as np

INK, GREY, FAINT = "#222222", "#6b6b6b", "#e6e6e6"
BLUE, VERMILION, GREEN = "#0072b2", "#d55e00", "#009e73"
PINK, ORANGE, SKY = "#cc79a7", "#e69f00", "#56b4e9"
# Okabe and Ito's set, without its yellow, which is lost on white; then three of Paul Tol's.
DISTINCT = (BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, "#332288", "#882255", "#999933")
# For settings that are tried beside a study's own procedures.
TRIED = ("#b2182b", "#8c510a", "#7b3294", "#4d9221", "#01665e")
# Too many to tell apart by hue run from dark to light instead, so neighbours in a grid look alike.
RAMP = ("#3b0f5c", "#2f5f98", "#1f968b", "#c9b021")
WORSE = ("#fffdf5", "#fbd9a0", "#ee8f4b")
SIGNED = ("#ee8f4b", "#ffffff", "#5aa7d6")


def blend(stops: Sequence[str], share: float) -> str:
    """The colour a share of the way along the stops."""
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    places = np.linspace(0, 1, len(stops))
    return "#" + bytes(round(np.interp(share, places, each)) for each in channels).hex()


def ramp(count: int) -> list[str]:
    return [blend(RAMP, share) for share in np.linspace(0, 1, count)]


def palette(names: Sequence[str]) -> dict[str, str]:
    colours = DISTINCT if len(names) <= len(DISTINCT) else ramp(len(names))
    return dict(zip(names, colours, strict=False))
