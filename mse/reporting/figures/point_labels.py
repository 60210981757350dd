"""Names beside the points of a scatter plot, clear of each other."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mse.arrays import Array
from mse.reporting.figures.charts import Line, Mark, Panel, Text, floats
from mse.reporting.figures.scales import scale_of

# The smallest that a large panel gets, on a phone. Labels that are clear there are clear anywhere.
SIZE = np.array([270.0, 280.0])
LETTER, HEIGHT, POINT = 6.6, 14.0, 6.0
THICK = np.array([-0.5, -0.5, 0.5, 0.5])
GAPS = (9, 13, 22, 34, 50, 68, 90, 115)
ANGLES = np.radians([0, 180, 45, 135, -45, -135, 90, -90, 22, 158, -22, -158, 68, 112, -68, -112])
DIRECTIONS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def with_labels(panel: Panel, labels: Sequence[Text]) -> Panel:
    """Add labels to a panel. Each starts on its point, and moves to the nearest free place."""
    scales = [scale_of(panel, direction) for direction in "xy"]
    origin = np.array([each.low for each in scales])
    pixel = np.array([each.high - each.low for each in scales]) / SIZE
    labels = [label for label in labels if math.isfinite(label.x + label.y)]
    points = [(np.array([label.x, label.y]) - origin) / pixel for label in labels]
    taken = [np.concatenate([point - POINT, point + POINT]) for point in points]
    taken += [(box - np.tile(origin, 2)) / np.tile(pixel, 2) + THICK for box in stroke_boxes(panel)]
    leaders: list[Mark] = []
    placed: list[Mark] = []
    for label, point in zip(labels, points, strict=True):
        place, box = free_place(point, LETTER * len(label.text), np.array(taken))
        taken.append(box)
        x, y = origin + place * pixel
        rightward = place[0] >= point[0]
        placed.append(replace(label, x=x, y=y, anchor="start" if rightward else "end"))
        if np.linalg.norm(place - point) > GAPS[1] + 1:
            ends = [label.x, x], [label.y, y]
            leaders.append(Line(*ends, 0.6, opacity=0.5, owner=label.owner, sets_scale=False))
    return replace(panel, marks=[*leaders, *panel.marks, *placed])


def stroke_boxes(panel: Panel) -> Iterator[Array]:
    """A box around each straight piece of the panel's lines, such as error bars."""
    for line in (mark for mark in panel.marks if isinstance(mark, Line)):
        for ends in itertools.pairwise(np.column_stack(floats(line.x, line.y))):
            if np.isfinite(ends).all():
                yield np.concatenate([np.min(ends, axis=0), np.max(ends, axis=0)])


def free_place(point: Array, width: float, taken: Array) -> tuple[Array, Array]:
    """The anchor and the box (left, bottom, right, top) that cover least of what is taken."""
    places = np.concatenate([point + gap * DIRECTIONS for gap in GAPS])
    lefts = places[:, 0] - width * (places[:, 0] < point[0])
    corners = np.column_stack([lefts, places[:, 1] - HEIGHT / 2])
    boxes = np.hstack([corners, corners + [width, HEIGHT]])
    outside = width * HEIGHT - overlaps(boxes, np.array([[0, 0, *SIZE]]))
    best = int(np.argmin(np.round(overlaps(boxes, taken) + 3 * outside)))
    return places[best], boxes[best]


def overlaps(boxes: Array, others: Array) -> Array:
    """The area that each box shares with the others. Both are (box, left bottom right top)."""
    far = np.minimum(boxes[:, None, 2:], others[:, 2:])
    near = np.maximum(boxes[:, None, :2], others[:, :2])
    return np.clip(far - near, 0, None).prod(axis=2).sum(axis=1)
