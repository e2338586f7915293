"""A camera's frames: heat that flows sideways, dead pixels, and the files that cameras give."""

import h5py
import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from heater_rig import InputError
from heater_rig.files.frames import open_frames
from heater_rig.gauges import GaugeFile, camera, camera_flux
from tests.fuzz import fuzz

CAPACITY, CONDUCTIVITY, THICKNESS, PIXEL, PEAK = 3.95e6, 15.0, 5e-4, 5e-4, 1e5
STEEL = {"density_kg_m3": 7900, "specific_heat_J_kgK": 500, "conductivity_W_mK": CONDUCTIVITY}
SKIN = GaugeFile(sensor_depth_m=0, layer=[STEEL | {"thickness_m": THICKNESS}])


def spot(depth=0.0, thickness=THICKNESS, shape=(41, 48), frames=100, sigma=2e-3):
    """A Gaussian spot's times, flux and rise: the slab's own response by images, times a Gaussian that widens."""
    time = 5 * np.arange(frames) / frames
    alpha = CONDUCTIVITY / CAPACITY
    squares = sum(
        (PIXEL * (axis - count // 2)) ** 2 for axis, count in zip(np.ogrid[: shape[0], : shape[1]], shape, strict=True)
    )

    def history(t):
        return PEAK * np.exp(-(((t - 2.2) / 0.6) ** 2))

    root = (np.arange(400) + 0.5) * 5**0.5 / 400
    images = depth + 2 * (thickness or 0) * (np.arange(-60, 61)[:, None] if thickness else np.zeros((1, 1)))
    weight = (
        np.exp(-((images / root) ** 2) / (4 * alpha)).sum(axis=0) * 2 * 2 * root[0] / CAPACITY / np.sqrt(np.pi * alpha)
    )
    wide = sigma**2 + 2 * alpha * root**2
    rise = np.tensordot(
        history(time[:, None] - root**2) * weight * sigma**2 / wide, np.exp(-squares / (2 * wide[:, None, None])), 1
    )
    return time, history(time)[:, None, None] * np.exp(-squares / (2 * sigma**2)), rise


def reduced(folder, kelvin, gauge=SKIN, pixel_m=PIXEL):
    with h5py.File(folder / "ir.h5", "w") as file:
        file["camera/T_K"] = kelvin
        file["time_ms"] = 50.0 * np.arange(len(kelvin))
    done = camera_flux(folder / "ir.h5", gauge, folder / "flux.h5", pixel_m=pixel_m, force=True)
    with h5py.File(folder / "flux.h5") as file:
        return done, {name: values[:] for name, values in file.items()}


def noisy(rise):
    return 295 + rise + np.random.default_rng(0).normal(0, 0.02, rise.shape)


@pytest.mark.parametrize(
    ("depth", "thickness"), [(0.0, THICKNESS), (THICKNESS, THICKNESS), (0.0, None)], ids=["skin", "its back", "thick"]
)
def test_a_spot_comes_back_whole_inside_a_narrow_band(tmp_path, depth, thickness):
    _, truth, rise = spot(depth, thickness, shape=(61, 64))
    gauge = GaugeFile(sensor_depth_m=depth, layer=[STEEL | {"thickness_m": thickness}])
    done, out = reduced(tmp_path, noisy(rise), gauge)
    error = (out["flux_W_m2"] - truth)[:90]
    assert np.sqrt(np.mean(error[:, 30, 32] ** 2)) < 0.01 * PEAK
    assert np.sqrt(np.mean(error**2)) < 0.005 * PEAK
    assert np.mean(np.abs(error) <= out["flux_u95_W_m2"][:90]) > 0.93
    assert np.median(out["flux_u95_W_m2"]) < 5 * error.std()
    assert np.abs(out["surface_K"] - 295 - spot(0.0, thickness, shape=(61, 64))[2]).max() <= 0.15
    assert done.peak_at[1:] == (30, 32)


def test_coarse_pixels_are_reduced_each_by_itself_and_tiles_change_nothing(tmp_path, monkeypatch):
    _, truth, rise = spot()
    done, alone = reduced(tmp_path, noisy(rise), pixel_m=1.0)
    assert not done.sideways
    assert alone["flux_W_m2"].max() < 0.6 * truth.max()
    whole = reduced(tmp_path, noisy(rise))[1]
    monkeypatch.setattr(camera, "TILE", 100 * 48 * 9)
    assert np.abs(reduced(tmp_path, noisy(rise))[1]["flux_W_m2"] - whole["flux_W_m2"]).max() <= 0.01 * PEAK


def test_dead_pixels_are_filled_and_flagged_and_a_mask_has_no_flux(tmp_path):
    _, truth, rise = spot()
    kelvin = noisy(rise)
    kelvin[:, 20, 24] = 0.0
    kelvin[:, 18, 27] = 295.0
    kelvin[:, 25, 20:22] = np.nan
    kelvin[:, 5, 5] += np.random.default_rng(1).normal(0, 30, 100)
    kelvin[:, -4:, -4:] = np.nan
    done, out = reduced(tmp_path, kelvin)
    assert np.argwhere(out["bad_pixels"] == 1).tolist() == [[5, 5], [18, 27], [20, 24], [25, 20], [25, 21]]
    assert done.dead_pixels == 5
    assert np.array_equal(np.isnan(out["flux_W_m2"][50]), out["bad_pixels"] == 2)
    assert np.nanmax(np.abs(out["flux_W_m2"] - truth)[:90, 8:-8, 8:-8]) < 0.03 * PEAK


STACK = (20 + np.arange(12 * 3 * 4).reshape(12, 3, 4) / 8).astype("f4")


def save_folder(path, suffix):
    path.mkdir()
    for number, frame in enumerate(STACK, 1):
        if suffix == "tif":
            Image.fromarray(frame).save(path / f"ir{number}.tif")
        else:
            rows = [";".join(f"{value:g}".replace(".", ",") for value in row) for row in frame]
            (path / f"ir{number}.csv").write_text("Camera: A655\nUnit: °C\n\n" + ";\r\n".join(rows) + ";\r\n", "cp1252")


def save_hdf5(path, stack):
    with h5py.File(path, "w") as file:
        file["T"] = stack


LAST = np.moveaxis(STACK, 0, -1)
PAGES = [Image.fromarray(frame) for frame in STACK]
SAVED = {
    "first.npy": (lambda path: np.save(path, STACK), "first"),
    "last.npy": (lambda path: np.save(path, np.ascontiguousarray(LAST)), "last"),
    "fortran.npy": (lambda path: np.save(path, np.asfortranarray(LAST)), "last"),
    "timed.npz": (lambda path: np.savez_compressed(path, T=LAST, time_s=np.arange(12.0)), None),
    "timed.mat": (lambda path: savemat(path, {"T": LAST, "time_s": np.arange(12.0)}, do_compression=True), None),
    "first.mat": (lambda path: savemat(path, {"T": STACK}), "first"),
    "version-7.3.mat": (lambda path: save_hdf5(path, LAST.T), "last"),
    "first.h5": (lambda path: save_hdf5(path, STACK), None),
    "last.h5": (lambda path: save_hdf5(path, LAST), "last"),
    "pages.tif": (lambda path: PAGES[0].save(path, save_all=True, append_images=PAGES[1:]), None),
    "tiffs": (lambda path: save_folder(path, "tif"), None),
    "tables": (lambda path: save_folder(path, "csv"), None),
}


def read(path, time_axis):
    with open_frames(path, ":degC", 1.0, time_axis) as frames:
        kelvin = np.zeros(frames.shape)
        for place, values in frames.slabs(30):
            kelvin[place] = values
    return kelvin


@pytest.mark.parametrize("name", SAVED)
def test_each_kind_of_stack_gives_the_same_frames(tmp_path, name):
    save, time_axis = SAVED[name]
    save(tmp_path / name)
    assert read(tmp_path / name, time_axis) == pytest.approx(273.15 + STACK, abs=1e-4)


@pytest.mark.parametrize("name", ["first.npy", "timed.npz", "timed.mat", "first.h5", "pages.tif"])
def test_a_damaged_stack_gives_frames_or_a_refusal(tmp_path, name):
    save, time_axis = SAVED[name]
    save(tmp_path / name)
    fuzz(tmp_path / name, lambda path: read(path, time_axis))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"unit": "degC", "rate_Hz": 10, "pixel_m": 1e-3}, "--time-axis"),
        ({"time_axis": "first", "rate_Hz": 10, "pixel_m": 1e-3}, "--unit"),
        ({"time_axis": "first", "unit": "degC", "pixel_m": 1e-3}, "--rate"),
        ({"time_axis": "first", "unit": "degC", "rate_Hz": 10}, "--pixel"),
    ],
)
def test_what_a_stack_does_not_say_is_asked_for(tmp_path, options, cause):
    np.save(tmp_path / "ir.npy", STACK)
    with pytest.raises(InputError, match=cause):
        camera_flux(tmp_path / "ir.npy", SKIN, tmp_path / "flux.h5", **options)
    assert not (tmp_path / "flux.h5").exists()


def test_a_missing_frame_and_pickled_objects_are_refused(tmp_path):
    save_folder(tmp_path / "tiffs", "tif")
    (tmp_path / "tiffs" / "ir7.tif").unlink()
    with pytest.raises(InputError, match=r"ir8\.tif does not follow ir6\.tif"):
        read(tmp_path / "tiffs", None)
    np.save(tmp_path / "objects.npy", STACK.astype(object))
    with pytest.raises(InputError, match="which array"):
        read(tmp_path / "objects.npy", "first")


def test_a_file_may_state_its_pixels_size(tmp_path):
    np.savez(tmp_path / "ir.npz", T_degC=STACK, time_s=np.arange(12.0), pixel_mm=0.5)
    assert camera_flux(tmp_path / "ir.npz", SKIN, tmp_path / "flux.h5").pixel_m == (5e-4, 5e-4)


def test_a_first_row_with_a_bad_cell_does_not_pass_for_a_heading(tmp_path):
    for number in range(12):
        (tmp_path / f"frame{number}.csv").write_text("#N/A,22.2,23.7\n24.5,25.2,26.7\n27.5,28.2,29.7\n")
    with pytest.raises(InputError, match="row 1 is not a row of 3 numbers"), open_frames(tmp_path, ":degC", 10.0, None):
        pass
