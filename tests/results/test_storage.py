import json
import os
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import evtbayes as eb
from evtbayes.storage import FORMAT
from evtbayes.storage import files as storage
from tests.catalogue import AT, CATALOGUE, MAXIMA, YEARS

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1.nc"


def quick(model):
    return model.fit(draws=50, sampler="direct", random_seed=1)


def assert_round_trip(fit, path, at=AT):
    fit.save(path)
    loaded = eb.load(path)
    for ask in (
        lambda f: f.return_level([10, 100], at=at),
        lambda f: f.design_level(2, 0.1, at=at),
        lambda f: f.model.mle().return_level(100, at=at, method="delta"),
        lambda f: f.log_likelihood(),
        lambda f: f.posterior_predictive(),
        lambda f: f.idata,
    ):
        xr.testing.assert_identical(ask(loaded), ask(fit))
    assert (repr(loaded), loaded.warnings, loaded.diagnostics) == (repr(fit), fit.warnings, fit.diagnostics)
    if not fit.model.density.prior.is_flat:
        xr.testing.assert_identical(
            loaded.model.prior_predictive(50, at=at), fit.model.prior_predictive(50, at=at)
        )
    return loaded


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_model_round_trips(name, tmp_path):
    assert_round_trip(quick(CATALOGUE[name][0]()), tmp_path / "fit.nc")


@pytest.mark.parametrize(
    "prior",
    [
        lambda: "flat",
        lambda: "martins_stedinger",
        lambda: "penalised_complexity",
        lambda: eb.priors.coles_tawn([5, 50, 500], (60, 70), [(15, 25), (10, 20)]),
        lambda: {"sigma": pm.Gamma.dist(8, 1), "xi": pm.TruncatedNormal.dist(0, 0.3, lower=-0.4)},
        lambda: {"sigma": pm.Weibull.dist(2, 9), "mu": eb.priors.lognormal(50, 1)},
    ],
)
def test_priors_survive_and_refit_alike(prior, tmp_path):
    fit = quick(eb.BlockMaxima(MAXIMA, prior=prior()))
    loaded = assert_round_trip(fit, tmp_path / "fit.nc")
    xr.testing.assert_allclose(quick(loaded.model).idata["posterior"].dataset, fit.idata["posterior"].dataset)
    assert_round_trip(loaded, tmp_path / "again.nc")


def test_a_prior_that_cannot_be_rebuilt_only_stops_refitting(tmp_path):
    mixture = pm.NormalMixture.dist([0.5, 0.5], mu=[-0.1, 0.2], sigma=0.2)
    loaded = assert_round_trip(quick(eb.BlockMaxima(MAXIMA, prior={"xi": mixture})), tmp_path / "fit.nc")
    for refit in (loaded.model.fit, loaded.model.to_pymc):
        with pytest.raises(eb.DataError, match=r"cannot be fitted again.*Mixture"):
            refit()


def test_splines_and_awkward_names_survive_and_arviz_reads_the_file(tmp_path):
    data = YEARS.assign(**{"m³/s": np.arange(60.0) % 7})
    fit = quick(eb.BlockMaxima(MAXIMA, "gumbel", data=data, mu="bs(year, df=4) + `m³/s`"))
    assert_round_trip(fit, tmp_path / "é.nc", at={"year": 1999.5, "m³/s": 2})
    assert list(az.summary(az.from_netcdf(tmp_path / "é.nc")).index) == list(fit.summary().index)


def test_format_1_still_opens():
    """Written by version 0.1.0. Never regenerate this file: add one for each new format."""
    fit = eb.load(FORMAT_1)
    expected = json.loads(FORMAT_1.with_suffix(".json").read_text())
    levels = fit.return_level(100, at=expected["at"])
    assert {name: levels[name].item() for name in levels} == pytest.approx(expected["level_100"], rel=1e-6)
    assert fit.model.mle().loglik == pytest.approx(expected["loglik"])
    assert quick(fit.model).sampler == "direct"


def rewritten(path, change):
    tree = xr.load_datatree(FORMAT_1, engine="h5netcdf")
    change(tree)
    tree.to_netcdf(path, engine="h5netcdf")
    return path


def test_bad_files(tmp_path):
    path, whole = tmp_path / "bad.nc", FORMAT_1.read_bytes()
    value = eb.load(FORMAT_1).idata["posterior"]["xi"].values[1, 3].tobytes()
    for content, cause in (
        (b"", "not a saved fit"),
        (b"year,value\n", "not a saved fit"),
        (whole[: len(whole) // 2], "damaged"),
        (whole.replace(value, bytes(8)), "checksum"),
        (bytes(xr.Dataset({"x": ("i", [1.0])}).to_netcdf(engine="h5netcdf")), "not one written by"),
    ):
        path.write_bytes(content)
        with pytest.raises(eb.DataError, match=cause):
            eb.load(path)
    with pytest.raises(eb.DataError, match=f"format {FORMAT + 1}, newer"):
        eb.load(rewritten(path, lambda tree: tree.attrs.update(evtbayes_format=FORMAT + 1)))
    with pytest.raises(eb.DataError, match="no such file"):
        eb.load(tmp_path / "absent.nc")


def test_a_stored_formula_is_not_run(tmp_path, monkeypatch):
    def plant(tree):
        record = json.loads(tree.attrs["evtbayes_record"])
        record["sample"]["formulas"]["mu"] = "I(open('planted', 'w'))"
        text = json.dumps(record)
        groups = {g: {k: v.values for k, v in tree[g].data_vars.items()} for g in tree.children}
        tree.attrs.update(evtbayes_record=text, evtbayes_sha256=storage.digest(text, groups))

    monkeypatch.chdir(tmp_path)
    with pytest.raises(eb.DataError, match="not allowed"):
        eb.load(rewritten(tmp_path / "fit.nc", plant))
    assert not Path("planted").exists()


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    path = tmp_path / "fit.nc"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        quick(eb.BlockMaxima(MAXIMA)).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
