"""What all stored files share: HDF5, a title and a format version."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from fbdf2 import _kernels
from fbdf2._arrays import Array
from fbdf2.io.safe_write import durable
from fbdf2.space.ranks import Block

FORMAT_VERSION = 3
SOLUTION, CHECKPOINT, SNAPSHOT = "fbdf2 solution", "fbdf2 checkpoint", "fbdf2 snapshot"


class BadFile(ValueError):
    """A stored file that cannot be used. The message names it."""


class Refusal(ValueError):
    """Why a whole file is of no use."""


def stamp(title: str) -> dict[str, Any]:
    return {"title": title, "format_version": FORMAT_VERSION, "fbdf2_version": _kernels.version}


def attribute(file: Any, name: str, default: Any = None) -> Any:
    """An attribute as a Python value. NetCDF tools store numbers as arrays and text as bytes."""
    value = file.attrs.get(name, default)
    value = value.item() if hasattr(value, "item") else value
    return value.decode() if isinstance(value, bytes) else value


def require(expected: str, attribute: Callable[[str], Any]) -> None:
    """Refuse a file whose stamp is not that of the `expected` kind, in a format that is known."""
    if (found := attribute("title")) != expected:
        what = f"an {found}, " if found in (SOLUTION, CHECKPOINT, SNAPSHOT) else ""
        advice = "; fbdf2.read_field reads other fields" * (expected == SOLUTION and not what)
        raise Refusal(f"it is {what}not an {expected}{advice}")
    if (version := attribute("format_version")) > FORMAT_VERSION:
        raise Refusal(
            f"it has format version {version}, written by fbdf2 {attribute('fbdf2_version')}, but "
            f"fbdf2 {_kernels.version} reads up to version {FORMAT_VERSION}. Upgrade fbdf2"
        )


@contextmanager
def complaining(path: Path, expected: str, plain: type[Exception] = Refusal) -> Iterator[None]:
    """Turn whatever goes wrong in reading into an error that names the file."""
    try:
        yield
    except (BadFile, MemoryError):
        raise
    except plain as error:
        raise BadFile(f"{path}: {error}") from None
    except Exception as error:  # damage can show as nearly any error
        raise BadFile(f"{path}: it is damaged, or not an {expected} ({error})") from None


@contextmanager
def reading(path: Path, expected: str) -> Iterator[Any]:
    with path.open("rb") as source, complaining(path, expected), h5py.File(source, "r") as file:
        require(expected, partial(attribute, file))
        yield file


@contextmanager
def writing(path: Path, title: str) -> Iterator[Any]:
    """The file, begun if it is empty, for one rank at a time."""
    new = path.stat().st_size == 0
    # From 1.8 on, HDF5 keeps checksums of its own structures.
    with durable(path) as target, h5py.File(target, "w" if new else "r+", libver="v108") as file:
        if new:
            file.attrs.update(stamp(title))
        yield file


def write_block(file: Any, name: str, block: Block, values: Array) -> None:
    file.require_dataset(name, block.whole, float)[block.slices] = values.reshape(block.shape)


@dataclass(frozen=True)
class StoredField:
    """A field that stays in its file. Only the slices asked for are read."""

    path: Path
    title: str
    dataset: str
    index: tuple[int, ...] = ()

    def __getitem__(self, slices: tuple[slice | int, ...]) -> Array:
        with reading(self.path, self.title) as file:
            values: Array = file[self.dataset][*self.index, *slices]
            return values
