"""The same numbers in another order in memory, another type or another container."""

import numpy as np
import pandas as pd
import polars as pl


def fortran(array):
    return np.asfortranarray(array)


def backwards(array):
    return np.flip(np.flip(array).copy())


def sliced(array):
    """Between its values lie others, which would show if they were read."""
    store = np.full([3 * size for size in array.shape], 77, array.dtype)
    view = store[(slice(1, None, 3),) * array.ndim]
    view[...] = array
    return view


def unaligned(array):
    view = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    view[...] = array
    return view


def packed(array):
    """A field of a record, whose stride is no multiple of its size."""
    records = np.zeros(array.shape, [("flag", "u1"), ("value", array.dtype)])
    records["value"] = array
    return records["value"]


def swapped(array):
    return array.astype(array.dtype.newbyteorder())


def read_only(array):
    return np.broadcast_to(array.copy(), array.shape)


def broadcast(array):
    """With a stride of zero, where all rows are equal."""
    return np.broadcast_to(array[:1] if (array == array[:1]).all() else array, array.shape)


def masked(array):
    absent = array != array
    return np.ma.masked_array(np.where(absent, array.dtype.type(77), array), absent)


def objects(array):
    return np.where(array != array, None, array.astype(object))


def lists(array):
    return array.tolist()


def pandas(array):
    if array.ndim == 2:
        return pd.DataFrame(array).add_prefix("x")  # the names that gimt gives to plain columns
    return pd.Series(array) if array.ndim == 1 else array


def nullable(array):
    if array.ndim > 2 or array.dtype in (np.float16, np.longdouble):
        return array
    native = array.dtype.name.title().replace("Ui", "UI").replace("Bool", "boolean")
    return pandas(array).astype(native)


def polars(array):
    if array.ndim > 2 or array.dtype in (np.float16, np.longdouble):
        return array
    if array.ndim == 1:
        return pl.Series(array, nan_to_null=True)
    return pl.DataFrame({f"x{j}": polars(column.copy()) for j, column in enumerate(array.T)})


STRIDES = (fortran, backwards, sliced, unaligned, packed, swapped, read_only, broadcast)
CONTAINERS = (masked, objects, lists)
FRAMES = (pandas, nullable, polars)
DTYPES = ("f8", "f4", "f2", "g", "i8", "i4", "i2", "i1", "u1", "u8", "?")


def narrow(array, dtype):
    """The nearest numbers of that type. Small ones, and NaN, are not made whole."""
    if np.dtype(dtype).kind == "f":
        return array.astype(dtype)
    if not array.size or not np.abs(array).max() >= 1:
        return array
    low, high = (0, 1) if dtype == "?" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return np.clip(np.round(array), low, high).astype(dtype)
