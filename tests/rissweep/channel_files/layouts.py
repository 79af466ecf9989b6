"""The ways in which projects save their channels, each with the equation of its owner's code."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np

from tests.rissweep.channel_files.sites import SAVERS, cells, normal, site, structs

SAMPLES = Path(__file__).with_name("samples")
MAT = ("v7.mat", "v73.mat")


@dataclasses.dataclass
class Layout:
    """row(k, t, x): user k's channel in draw t, for the phases x. forms: each is a file, or several."""

    variables: dict
    flags: str
    row: Callable
    forms: tuple = ("v7.mat",)
    size: tuple = (2, 3)  # users and draws
    is_noted: bool = False  # as the owner transposes with no conjugate

    def save(self, folder, form):
        if form.startswith("each."):
            for name, array in self.variables.items():
                if form == "each.npy":
                    np.save(folder / name, array)
                else:
                    SAVERS["v7.mat"](folder / f"{name}.mat", {name: array})
            return [(folder / name).with_suffix(Path(form).suffix) for name in self.variables]
        SAVERS[form](folder / form, self.variables)
        return [folder / form]


G, HR, HD = site().values()
PLAIN = "--bs-ris G:element,antenna,draw --ris-user Hr:user,element,draw"


def reflected(k, t, x):
    return HR[k, :, t] @ np.diag(x) @ G[:, :, t]


def one_file_a_link():
    flags = f"{PLAIN} --direct Hd:user,antenna,draw"
    forms = ("each.mat", "each.npy", "plain.h5")
    return Layout(site(), flags, lambda k, t, x: HD[k, :, t] + reflected(k, t, x), forms)


def users_as_columns():
    hr, hd = normal(5, 2, 3), normal(4, 2, 3)
    return Layout(
        {"G": G, "Hr": hr, "Hd": hd},
        "--bs-ris G:element,antenna,draw --ris-user conj(Hr):element,user,draw --direct conj(Hd):antenna,user,draw",
        lambda k, t, x: hd[:, k, t].conj().T + hr[:, k, t].conj().T @ np.diag(x) @ G[:, :, t],
    )


def uplink():
    g, hr = normal(4, 5, 3), normal(5, 2, 3)
    return Layout(
        {"G": g, "Hr": hr},
        "--bs-ris conj(G):antenna,element,draw --ris-user conj(Hr):element,user,draw",
        lambda k, t, x: (g[:, :, t] @ np.diag(x).conj() @ hr[:, k, t]).conj().T,
    )


def ray_tracer_axes():
    g, hr, hd = normal(1, 5, 1, 4, 1, 1), normal(2, 1, 1, 5, 1, 1), normal(2, 1, 1, 4, 1, 1)
    return Layout(
        {"G": g, "Hr": hr, "Hd": hd},
        "--bs-ris G:element,antenna --ris-user Hr:user,element --direct Hd:user,antenna",
        lambda k, t, x: hd[k, 0, 0, :, 0, 0] + hr[k, 0, 0, :, 0, 0] @ np.diag(x) @ g[0, :, 0, :, 0, 0],
        ("plain.npz",),
        size=(2, 1),
    )


def traced_by_sionna():
    with np.load(SAMPLES / "sionna_street.npz") as file:
        traced = {name: file[name] for name in ("G", "Hr", "Hd")}
    g, hr, hd = (array.squeeze().astype(complex) for array in traced.values())
    return Layout(
        traced,
        "--bs-ris G:element,antenna --ris-user Hr:draw,user,element --direct Hd:draw,user,antenna --noise-dbm -94",
        lambda k, t, x: hd[t, k] + hr[t, k] @ np.diag(x) @ g,
        ("plain.npz",),
    )


def single_antenna():
    g, h = normal(3, 5), normal(3, 5, seed=1)
    flags = "--bs-ris g:draw,element --ris-user h:draw,element"
    return Layout({"g": g, "h": h}, flags, lambda k, t, x: [np.sum(h[t] * x * g[t])], ("plain.npz",), (1, 3))


def cell_of_draws():
    by_draw = {name: cells(list(np.moveaxis(array, -1, 0))) for name, array in (("G", G), ("Hr", HR))}
    return Layout(by_draw, PLAIN, reflected, MAT)


def cells_of_users_and_draws():
    columns = cells([HR[k, :, t, None] for t in range(3) for k in range(2)], (2, 3))
    flags = "--bs-ris G:element,antenna,draw --ris-user conj(h):element,user,draw"
    return Layout(
        {"G": G, "h": columns},
        flags,
        lambda k, t, x: columns[k, t][:, 0].conj() @ np.diag(x) @ G[:, :, t],
        MAT,
    )


def struct_array():
    runs = structs([{"G": G[..., t], "Hr": HR[..., t]} for t in range(3)])
    flags = "--bs-ris run.G:element,antenna,draw --ris-user run(:).Hr:user,element,draw"
    return Layout({"run": runs}, flags, reflected, MAT)


def nested_cells():
    """Station 1 is the base station and station 2 the surface. The owner takes the third subcarrier."""
    sizes = (4, 5)
    users = [[normal(1, size, 8, seed=k) for k in range(2)] for size in sizes]
    stations = [[normal(to, size, 8) for to in sizes] for size in sizes]
    dataset = [
        {"user": cells([{"channel": h} for h in us]), "basestation": cells([{"channel": h} for h in ss])}
        for us, ss in zip(users, stations, strict=True)
    ]
    return Layout(
        {"data": cells(dataset)},
        "--bs-ris data{1}.basestation{2}.channel:element,antenna,2 "
        "--ris-user data{2}.user{:}.channel:element,2,user --direct data{1}.user{:}.channel:0,antenna,2,user",
        lambda k, t, x: users[0][k][0, :, 2] + users[1][k][0, :, 2] @ np.diag(x) @ stations[0][1][:, :, 2],
        MAT,
        size=(2, 1),
        is_noted=True,
    )


def direct_last():
    total = normal(6, 4, 2, 3)
    flags = "--cascaded H:element,antenna,user,draw --direct last"
    return Layout({"H": total}, flags, lambda k, t, x: np.append(x, 1) @ total[:, :, k, t], is_noted=True)


def one_of_two_receive_antennas():
    hr = normal(2, 5, 2)
    flags = "--bs-ris G:element,antenna,draw --ris-user Hr:1,element,user"
    return Layout(
        {"G": G, "Hr": hr}, flags, lambda k, t, x: hr[1, :, k] @ np.diag(x) @ G[:, :, t], is_noted=True
    )


def two_parts():
    parts = {"G_re": G.real, "G_im": G.imag, "Hr": np.stack([HR.real, HR.imag], axis=-1)}
    flags = "--bs-ris complex(G_re,G_im):element,antenna,draw --ris-user Hr:user,element,draw,complex"
    return Layout(parts, flags, reflected, ("plain.npz", "v7.mat"))


def paths_to_sum():
    g, hr = normal(5, 4, 7, 3), normal(2, 5, 6, 3)
    flags = "--bs-ris G:element,antenna,path,draw --ris-user Hr:user,element,path,draw"
    return Layout(
        {"G": g, "Hr": hr}, flags, lambda k, t, x: hr[k, ..., t].sum(1) @ np.diag(x) @ g[..., t].sum(2)
    )


LAYOUTS = [
    two_parts,
    paths_to_sum,
    one_file_a_link,
    users_as_columns,
    uplink,
    ray_tracer_axes,
    traced_by_sionna,
    single_antenna,
    cell_of_draws,
    cells_of_users_and_draws,
    struct_array,
    nested_cells,
    direct_last,
    one_of_two_receive_antennas,
]
