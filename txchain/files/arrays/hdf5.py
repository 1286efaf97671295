"""HDF5 files, among them MATLAB 7.3, Octave's and NetCDF-4."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from txchain.files.arrays.pieces import Piece, tiles, transposed
from txchain.files.arrays.stored import MAX_ARRAYS, MAX_DEPTH, Name, Stored, element, field, numbers


def contents(path: Path) -> Iterator[Stored]:
    with path.open("rb") as raw:
        matlab = raw.read(6) == b"MATLAB"
    with _opened(path) as file:
        yield from _within((), file, matlab, path)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Without a lock, so that another program may hold it; or else as this program already holds it."""
    with ExitStack() as stack:
        file = None
        for options in ({"locking": False}, {}, {"swmr": True}):
            with suppress(OSError):
                file = stack.enter_context(h5py.File(path, "r", **options))
                break
        yield file or stack.enter_context(h5py.File(stack.enter_context(path.open("rb")), "r"))


def _within(name: Name, node: Any, matlab: bool, path: Path) -> Iterator[Stored]:
    """`matlab` says that axes are stored in reverse, as MATLAB and Octave do."""
    kind = _text(node.attrs.get("MATLAB_class", ""))
    matlab = matlab or bool(kind)
    if len(name) > 2 * MAX_DEPTH:
        yield Stored(name, problem="nested too deeply")
    elif "MATLAB_empty" in node.attrs:
        yield Stored(name, problem="empty")
    elif kind in ("char", "logical") or {"MATLAB_object_decode", "MATLAB_sparse"} & set(node.attrs):
        problem = {"char": "text", "logical": "logical", "double": "sparse; save full() of it"}
        yield Stored(name, problem=problem.get(kind, f"a MATLAB {kind}"))
    elif isinstance(node, h5py.Group):
        yield from _members(name, node, matlab, path)
    elif isinstance(node, h5py.Dataset) and node.shape is not None:
        if h5py.check_dtype(ref=node.dtype) is h5py.Reference:
            for index, target in _targets(node):
                yield from _within(element(name, index, node.shape[::-1], "{}"), target, matlab, path)
        elif node.attrs.get("CLASS") != b"DIMENSION_SCALE":
            shape = node.shape[::-1] if matlab else node.shape
            read, pieces = partial(_read, path, node.ref, matlab), partial(_pieces, path, node.ref, matlab)
            dtype = unpacked_type(node.dtype, node.attrs)
            yield numbers(name, shape, dtype, read, _axes(node), pieces, (node.chunks, matlab))


def _members(name: Name, group: Any, matlab: bool, path: Path) -> Iterator[Stored]:
    if "OCTAVE_NEW_FORMAT" in group.attrs:
        yield from _within(name, group["value"], True, path)
        return
    for key in group:
        # Links are not followed: an external one would read some other file.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        member = group[key]
        is_reference = (
            isinstance(member, h5py.Dataset) and h5py.check_dtype(ref=member.dtype) is h5py.Reference
        )
        if matlab and is_reference and "MATLAB_class" not in member.attrs:  # one field of a struct array
            for index, target in _targets(member):
                yield from _within(
                    field(element(name, index, member.shape[::-1], "()"), key), target, True, path
                )
        else:
            owner = element(name, 0, (1, 1), "()") if matlab and name else name
            yield from _within(field(owner, key), member, matlab, path)


def _targets(references: Any) -> Iterator[tuple[int, Any]]:
    if references.size > MAX_ARRAYS:
        raise ValueError(f"{references.name} has {references.size} cells, and the limit is {MAX_ARRAYS}")
    for index, reference in enumerate(np.ravel(references[()])):
        if reference:
            yield index, references.file[reference]


def _axes(dataset: Any) -> tuple[str, ...]:
    """NetCDF's dimensions, or HDF5's labels."""
    if "DIMENSION_LIST" in dataset.attrs:
        return tuple(axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in dataset.dims)
    return tuple(map(_text, dataset.attrs.get("DIMENSION_LABELS", ())))


def _read(path: Path, reference: Any, matlab: bool) -> NDArray[Any]:
    with _opened(path) as file:
        values = _values(_written(file[reference]), ())
    return values.T if matlab else values


def _pieces(path: Path, reference: Any, matlab: bool) -> Iterator[Piece]:
    with _opened(path) as file:
        dataset = _written(file[reference])
        pieces = ((tile, _values(dataset, tile)) for tile in tiles(dataset.shape, dataset.chunks))
        yield from transposed(pieces) if matlab else pieces


def _written(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise ValueError("its values are kept in other files; save it as an ordinary dataset")
    if dataset.id.get_storage_size() == 0:
        raise ValueError("it was declared but never written")
    return dataset


def _values(dataset: Any, tile: tuple[slice, ...]) -> NDArray[Any]:
    values = np.asarray(dataset[tile])
    return unpacked(values, dataset.attrs) if values.dtype.kind in "iuf" else values


def unpacked_type(dtype: np.dtype[Any], attributes: Any) -> np.dtype[Any]:
    """A type that holds the values exactly once they are `unpacked`."""
    scaled = dtype.kind in "iuf" and ("scale_factor" in attributes or "add_offset" in attributes)
    return np.dtype(float) if scaled else dtype


def unpacked(values: NDArray[Any], attributes: Any) -> NDArray[Any]:
    """NetCDF's conventions: fill values are missing, and the rest may be scaled and offset."""
    fills = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
    missing = np.isin(values, np.concatenate([np.ravel(fill) for fill in fills]) if fills else [])
    if values.dtype.kind == "f":
        missing |= values == values.dtype.type(9.969209968386869e36 if values.itemsize > 2 else np.nan)
    scaled = values * np.squeeze(attributes.get("scale_factor", 1.0)) + np.squeeze(
        attributes.get("add_offset", 0.0)
    )
    return np.where(missing, np.nan, scaled)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
