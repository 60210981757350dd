"""Finished stretches of replicates, stored under the hash of what made them."""

import itertools
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.execution.cache import cache_folder, fetch, store

Block = dict[str, Array]  # The last axis of every array is the replicate.


class Blocks:
    """Any stored stretches that cover a range will do, whatever batches they were made in."""

    def __init__(self, scratch: Path) -> None:
        """`scratch` holds the blocks that only this run may use."""
        self.folders = cache_folder("blocks"), scratch
        self.listed: dict[str, dict[range, Path]] = {}

    def stretches(self, key: str) -> dict[range, Path]:
        if key not in self.listed:
            paths = [
                path for folder in self.folders for path in (folder / key).glob("[0-9]*-[0-9]*")
            ]
            self.listed[key] = {
                range(int(ends[0]), int(ends[1])): path
                for path in paths
                if len(ends := path.name.split("-")) == 2 and all(map(str.isdigit, ends))
            }
        return self.listed[key]

    def cover(self, key: str, wanted: range) -> list[tuple[range, range | None]]:
        """`wanted` in parts, each with the stored stretch that holds it, or None."""
        near = [
            each
            for each in self.stretches(key)
            if each.start < wanted.stop and each.stop > wanted.start
        ]
        parts, start = [], wanted.start
        while start < wanted.stop:
            held = max(
                (each for each in near if start in each), key=lambda each: each.stop, default=None
            )
            stop = (
                held.stop
                if held
                else min((each.start for each in near if each.start > start), default=wanted.stop)
            )
            parts.append((range(start, start := min(stop, wanted.stop)), held))
        return parts

    def missing(self, key: str, wanted: range) -> list[range]:
        return [part for part, held in self.cover(key, wanted) if held is None]

    def save(self, key: str, replicates: range, block: Block, reusable: bool) -> None:
        path = self.folders[not reusable] / key / f"{replicates.start}-{replicates.stop}"
        store(path, block)
        self.stretches(key)[replicates] = path

    def read(self, key: str, wanted: range) -> Block | None:
        """None if a part is missing or damaged; `missing` then says which."""
        parts = []
        for part, held in self.cover(key, wanted):
            if held is None or (block := fetch(self.stretches(key)[held])) is None:
                self.stretches(key).pop(held or range(0), None)
                return None
            cut = slice(part.start - held.start, part.stop - held.start)
            parts.append({name: values[..., cut] for name, values in block.items()})
        return parts[0] if len(parts) == 1 else join(parts)


def join(parts: list[Block]) -> Block:
    """An array that only some parts have is NaN in the others."""
    joined, widths = {}, [next(iter(part.values())).shape[-1] for part in parts]
    for name, example in dict(
        itertools.chain.from_iterable(part.items() for part in parts)
    ).items():
        absent = (np.full((*example.shape[:-1], width), np.nan) for width in widths)
        joined[name] = np.concatenate(
            [part.get(name, each) for part, each in zip(parts, absent, strict=True)], axis=-1
        )
    return joined
