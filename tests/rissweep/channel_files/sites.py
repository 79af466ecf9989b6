"""Small channel files, in each format that users have."""

import itertools

import h5py
import numpy as np
from scipy.io import savemat

DRAWS, USERS, ANTENNAS, ELEMENTS = 3, 2, 4, 5
LINKS = {
    "bs_ris": {"name": "G", "axes": ["element", "antenna", "draw"]},
    "ris_user": {"name": "Hr", "axes": ["user", "element", "draw"]},
    "direct": {"name": "Hd", "axes": ["user", "antenna", "draw"]},
}


def normal(*shape, seed=0):
    rng = np.random.default_rng([seed, *shape])
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def site(draws=DRAWS, seed=0):
    """The arrays that LINKS names."""
    return {
        "G": normal(ELEMENTS, ANTENNAS, draws, seed=seed),
        "Hr": normal(USERS, ELEMENTS, draws, seed=seed),
        "Hd": normal(USERS, ANTENNAS, draws, seed=seed),
    }


def downlink_rates(rows, precoder, snr):
    """Each user's rate in bit/s/Hz for y = rows @ precoder @ s + n."""
    power = np.abs(rows @ precoder) ** 2
    return np.log2((power.sum(axis=1) + 1 / snr) / (power.sum(axis=1) - power.diagonal() + 1 / snr))


def mimo_rates(matrices, precoders, snr):
    """Each user's rate, with matrices[s][k] its channel on subcarrier s and precoders[s][k] its beams."""
    rates = np.zeros((len(matrices), len(matrices[0])))
    for s, k in np.ndindex(rates.shape):
        heard = [matrices[s][k] @ beams @ (matrices[s][k] @ beams).conj().T for beams in precoders[s]]
        total = sum(heard) + np.eye(len(heard[0])) / snr
        rates[s, k] = np.log2(np.linalg.det(total).real / np.linalg.det(total - heard[k]).real)
    return rates.mean(axis=0)


def cells(items, shape=(1, -1)):
    """A MATLAB cell array."""
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array.reshape(shape, order="F")


def structs(items):
    """A MATLAB struct array, from a dict for each item."""
    array = np.empty((1, len(items)), [(name, object) for name in items[0]])
    for name in items[0]:
        array[name] = cells([item[name] for item in items])
    return array


def as_matlab(value):
    """MATLAB's arrays have at least two axes, and no further trailing ones of length 1."""
    if isinstance(value, dict):
        return {name: as_matlab(field) for name, field in value.items()}
    array = np.atleast_2d(value)
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def save_v73(path, variables):
    """The layout of MATLAB's save -v7.3: HDF5 behind a text header, with every array's axes reversed."""
    numbers = itertools.count()

    def references(group, name, items):
        held = group.file.require_group("#refs#")
        stored = [write(held, str(next(numbers)), as_matlab(item)).ref for item in items.T.flat]
        return group.create_dataset(name, data=np.reshape(stored, items.T.shape), dtype=h5py.ref_dtype)

    def write(group, name, value):
        if isinstance(value, dict):
            stored, kind = group.create_group(name), "struct"
            for field in value:
                write(stored, field, value[field])
        elif value.dtype.names:
            stored, kind = group.create_group(name), "struct"
            for field in value.dtype.names:
                references(stored, field, value[field])
        elif value.dtype.hasobject:
            stored, kind = references(group, name, value), "cell"
        else:
            data = np.ascontiguousarray(value.T)
            part = data.real.dtype
            if np.iscomplexobj(data):
                data = data.view([("real", part), ("imag", part)])
            stored = group.create_dataset(name, data=data, compression="gzip")
            kind = "single" if part == np.float32 else "double"
        stored.attrs["MATLAB_class"] = np.bytes_(kind)
        return stored

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in as_matlab(variables).items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


SAVERS = {
    "v6.mat": lambda path, variables: savemat(path, as_matlab(variables)),
    "v7.mat": lambda path, variables: savemat(path, as_matlab(variables), do_compression=True),
    "v73.mat": save_v73,
    "plain.npz": lambda path, variables: np.savez(path, **variables),
    "packed.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "plain.h5": save_hdf5,
}


def save(folder, variables, form="v7.mat"):
    SAVERS[form](folder / form, variables)
    return folder / form
