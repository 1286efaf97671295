"""Classic NetCDF files. NetCDF-4 is HDF5."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from scipy.io import netcdf_file

from txchain.files.arrays.hdf5 import unpacked, unpacked_type
from txchain.files.arrays.stored import Stored, field, numbers


def contents(path: Path) -> Iterator[Stored]:
    with netcdf_file(path, mmap=True) as file:
        for key in file.variables.keys() - file.dimensions.keys():
            # No variable may outlive the mapping, so none is given a name here.
            dtype = unpacked_type(file.variables[key].data.dtype, file.variables[key]._attributes)
            header = file.variables[key].shape, dtype
            yield numbers(field((), key), *header, partial(_read, path, key), file.variables[key].dimensions)


def _read(path: Path, key: str) -> NDArray[Any]:
    with netcdf_file(path, mmap=True) as file:
        return unpacked(file.variables[key].data.copy(), file.variables[key]._attributes)
