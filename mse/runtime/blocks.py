"""Finished stretches of replicates, stored under the hash of what made them."""

import bisect
import itertools
from collections import UserDict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.runtime.cache import cache_folder, fetch, mark_used, remove_abandoned, store
from mse.runtime.packing import Stored, as_array

Block = dict[str, Array]  # The last axis of every array is the replicate.
StoredBlock = Mapping[str, Stored]


class Unpacking(UserDict):
    """A stored block's arrays, each unpacked when it is first read."""

    def __getitem__(self, name: str) -> Array:
        self.data[name] = values = as_array(self.data[name])
        return values


class Shelf:
    """The stored stretches of one key, in order, so that a long run finds each quickly."""

    def __init__(self, folders: list[Path]) -> None:
        self.paths: dict[range, Path] = {}
        self.ends: list[tuple[int, int]] = []
        self.longest = 0
        for folder in folders:
            remove_abandoned(folder)
            for path in folder.glob("[0-9]*-[0-9]*"):
                if len(ends := path.name.split("-")) == 2 and all(map(str.isdecimal, ends)):
                    self.add(range(int(ends[0]), int(ends[1])), path)
                    mark_used(path)

    def add(self, stretch: range, path: Path) -> None:
        self.paths[stretch], self.longest = path, max(self.longest, len(stretch))
        bisect.insort(self.ends, (stretch.start, stretch.stop))

    def overlapping(self, wanted: range) -> list[range]:
        first = bisect.bisect(self.ends, (wanted.start - self.longest,))
        near = itertools.starmap(range, self.ends[first : bisect.bisect(self.ends, (wanted.stop,))])
        return [each for each in near if each.stop > wanted.start and each in self.paths]


class Blocks:
    """Stores results by key and replicates, and reads any range, whatever its batches were."""

    def __init__(self, scratch: Path) -> None:
        """`scratch` holds the blocks that only this run may use."""
        self.folders = cache_folder("blocks"), scratch
        self.shelves: dict[str, Shelf] = {}

    def shelf(self, key: str) -> Shelf:
        if key not in self.shelves:
            self.shelves[key] = Shelf([folder / key for folder in self.folders])
        return self.shelves[key]

    def cover(self, key: str, wanted: range) -> list[tuple[range, range | None]]:
        """`wanted` in parts, each with the stored stretch that holds it, or None."""
        near = self.shelf(key).overlapping(wanted)
        parts: list[tuple[range, range | None]] = []
        start, place = wanted.start, 0
        while start < wanted.stop:
            held = None
            while place < len(near) and near[place].start <= start:
                if near[place].stop > (held.stop if held else start):
                    held = near[place]
                place += 1
            stop = held.stop if held else near[place].start if place < len(near) else wanted.stop
            parts.append((range(start, start := min(stop, wanted.stop)), held))
        return parts

    def missing(self, key: str, wanted: range) -> list[range]:
        return [part for part, held in self.cover(key, wanted) if held is None]

    def save(self, key: str, replicates: range, block: StoredBlock, reusable: bool) -> None:
        path = self.folders[not reusable] / key / f"{replicates.start}-{replicates.stop}"
        store(path, block)
        self.shelf(key).add(replicates, path)

    def read(self, key: str, wanted: range) -> StoredBlock | None:
        """The results of these replicates; None if a part is lost, which `missing` then names."""
        parts, paths, cover = [], self.shelf(key).paths, self.cover(key, wanted)
        for part, held in cover:
            if held is None or held not in paths:
                continue
            if (block := fetch(paths[held], dict)) is None:
                del paths[held]
                continue
            if held == part == wanted:
                return block
            cut = slice(part.start - held.start, part.stop - held.start)
            parts.append({name: values[..., cut] for name, values in unpacked(block).items()})
        if len(parts) < len(cover):
            return None
        return parts[0] if len(parts) == 1 else join(parts)


def unpacked(block: StoredBlock) -> Block:
    return {name: as_array(it) for name, it in block.items()}


def join(parts: list[Block]) -> Block:
    """Blocks end to end. An array that only some of them have is NaN in the others."""
    joined, widths = {}, [next(iter(part.values())).shape[-1] for part in parts]
    for name, example in {name: each for part in parts for name, each in part.items()}.items():
        absent = (np.full((*example.shape[:-1], width), np.nan) for width in widths)
        joined[name] = np.concatenate(
            [part.get(name, each) for part, each in zip(parts, absent, strict=True)], axis=-1
        )
    return joined
