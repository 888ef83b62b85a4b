import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import evtbayes as eb
from evtbayes import plots
from evtbayes.plots import style
from evtbayes.plots.common import Spacing
from tests.plots import zoo
from tests.plots.zoo import fit_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def new_axes():
    return Figure().subplots()


def line(ax, label):
    return next(found for found in ax.lines if found.get_label() == label)


def notes(ax):
    return " ".join(" ".join(text.get_text() for text in ax.texts).split())


def tick_labels(axis):
    low, high = axis.get_view_interval()
    return axis.get_major_formatter().format_ticks([t for t in axis.get_majorticklocs() if low <= t <= high])


# These are drawn as others in the list are, and have their numbers tested.
LIKE_OTHERS = (
    "tiny",
    "huge",
    "shifted",
    "process_trend",
    "winters",
    "blocks",
    "rounded",
    "peaks_rare",
    "danish",
    "fixed_xi",
    "scaled",
    "warmed",
    "winter_peaks",
    "months",
    "truncated_gumbel",
    "truncated_gumbel_min",
    "truncated_frechet",
)


@pytest.mark.parametrize("name", [name for name in zoo.MODELS if name not in LIKE_OTHERS])
def test_every_model_has_four_panels_that_show_all_their_points(name):
    figure = fit_of(name).plot()
    assert len(figure.axes) == 4
    for ax in figure.axes:
        assert ax.get_xlabel() and ax.get_ylabel()
        assert ax.collections, "a posterior band"
        for axis in (ax.xaxis, ax.yaxis):
            labels = tick_labels(axis)
            assert len(set(labels)) == len(labels) >= 2
    for ax in figure.axes[:3]:
        points = np.vstack([found.get_xydata() for found in ax.lines if found.get_linestyle() == "None"])
        places = (ax.transData + ax.transAxes.inverted()).transform(points)
        assert len(places) and ((places > 0) & (places < 1)).all()


def test_the_return_level_plot_draws_its_twin():
    fit, ax = fit_of("maxima"), new_axes()
    assert plots.return_level(fit, ax, prob=0.9) is ax
    assert not plt.get_fignums()
    fitted, observed = plots.return_level_data(fit, prob=0.9)
    for label, name in {
        "Posterior median": "estimate",
        "Predictive": "predictive",
        "Maximum likelihood": "mle",
    }.items():
        np.testing.assert_array_equal(line(ax, label).get_xydata(), fitted[["period", name]])
    np.testing.assert_array_equal(line(ax, "Observed").get_xydata(), observed[["period", "level"]])
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {*fitted["lower"], *fitted["upper"]}
    assert ax.collections[0].get_label() == "90% credible band"
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Return period (years)", "Sea level (m)")


def test_plots_say_what_they_assume_or_lack():
    def drawn(name, **options):
        return plots.return_level(fit_of(name), new_axes(), **options)

    assert "year = 1981 (the latest row of the data)" in notes(drawn("topk_trend"))
    assert "Levels at year = 2050." in notes(drawn("topk_trend", at={"year": 2050}))
    assert "year = 2050 (the last row asked for)" in notes(drawn("topk_trend", at={"year": [2000, 2050]}))
    assert "does not exist: the likelihood keeps rising" in notes(drawn("no_mle"))
    assert drawn("peaks_timeless").get_xlabel() == "Return period (observations)"
    assert len(line(drawn("censored"), "Censored: at least this").get_xdata()) == 13
    assert "flat prior" in notes(plots.prior_posterior(fit_of("flat")))
    assert (np.diff(line(drawn("minima"), "Posterior median").get_ydata()) < 0).all()


def test_ticks_are_whole_numbers_without_an_offset():
    def labels(name):
        return tick_labels(plots.return_level(fit_of(name), new_axes()).yaxis)

    assert "1,000,005.0" in labels("shifted")
    assert "5\N{MULTIPLICATION SIGN}10⁻⁶" in labels("tiny")
    assert "5\N{MULTIPLICATION SIGN}10⁹" in labels("huge")
    assert "1,000,100" in labels("heavy_shifted")


def test_a_lower_tail_that_nears_zero_gets_a_log_axis():
    x = np.random.default_rng(0).weibull(0.5, 100)
    fit = zoo.quiet_fit(lambda: eb.TruncatedSample(x, "weibull", tail="lower"))
    levels, qq, _, density = fit.plot().axes
    assert levels.get_yscale() == qq.get_yscale() == density.get_xscale() == "log"
    assert 0 < density.get_xlim()[0] < x.min()


def test_a_second_fit_on_the_same_axes_keeps_the_first_in_view():
    ax = plots.return_level(fit_of("maxima"), new_axes())
    plots.return_level(fit_of("minima"), ax)
    plots.return_level(fit_of("maxima"), ax)
    assert ax.get_ylim()[1] > fit_of("minima").model.values.max()
    assert len(ax.get_legend().get_texts()) == 5


@pytest.mark.parametrize("plot", [plots.trend, plots.qq, plots.density, plots.predictive_check])
def test_users_text_is_not_typeset(plot):
    ax = plot(fit_of("hostile"), new_axes())
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)  # as mathematics, the name would raise
    if plot is plots.trend:
        assert " ".join(ax.get_ylabel().split()).startswith(zoo.HOSTILE)
        assert "_b $x$" in [label.get_text() for label in ax.get_xticklabels()]


@pytest.mark.parametrize(
    ("plot", "label"),
    [
        (plots.mean_excess, "Sample mean"),
        (plots.threshold_stability, "Maximum likelihood"),
        (plots.k_stability, "Maximum likelihood"),
        (plots.tail_index, "Hill"),
    ],
)
def test_plots_of_data_draw_their_twins(plot, label):
    x = zoo.named(zoo.gpd(600), zoo.HOSTILE, "$")
    ax, table = plot(x), getattr(plots, f"{plot.__name__}_data")(x)
    table = table[table["method"] == "hill"] if "method" in table else table
    np.testing.assert_array_equal(line(ax, label).get_ydata(), table["estimate"])
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)


def test_the_trend_holds_other_covariates_and_says_so():
    data = pd.DataFrame({"soi": np.random.default_rng(0).normal(size=65), "year": np.arange(1923, 1988)})
    fit = zoo.quiet_fit(lambda: eb.BlockMaxima(zoo.pirie(), data=data, mu="1 + soi + year"))
    ax = plots.trend(fit, new_axes(), at={"soi": 2, "year": 0})
    assert ax.get_xlabel() == "year" and "soi = 2" in notes(ax)
    expected = fit.return_level(100, at={"soi": 2, "year": 1923})["estimate"].item()
    assert line(ax, "100-year level").get_ydata()[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.plot(prob=95), "prob must lie"),
        (lambda fit: fit_of("topk_trend").plot(at={"month": 1}), "no such column"),
        (lambda fit: plots.qq(fit.model.mle()), "needs a Fit"),
        (lambda fit: plots.qq(fit, rank=2), "rank= is for a TopK"),
        (lambda fit: plots.qq(fit_of("topk"), rank=11), "from 1 to 10"),
        (lambda fit: plots.return_level(fit, [10, 100]), "ax must be"),
        (lambda fit: plots.return_level(fit, max_period=1), "max_period must be longer"),
        (lambda fit: plots.diagnostics(fit, new_axes()), "four"),
        (lambda fit: plots.trend(fit, covariate="year"), "no covariates"),
        (lambda fit: plots.prior_posterior(fit, parameter="shape"), "'mu', 'sigma', 'xi'"),
        (lambda fit: plots.predictive_check(fit, statistic="mode"), "'extreme'"),
        (lambda fit: plots.qq(fit_of("given_bare")), "needs the data"),
        (lambda fit: plots.predictive_check(fit_of("given_bare")), "needs the data"),
        (lambda fit: plots.trend(fit_of("given_bare")), "needs the data"),
        (lambda fit: plots.threshold_average(fit), "threshold='average'"),
        (lambda fit: plots.chronology(fit_of("peaks")), "one maximum"),
        (lambda fit: plots.attribution(fit, 4, {"x": 1}, {"x": 0}), "give the model one"),
        (lambda fit: plots.k_stability(zoo.venice()), "eb.TopK"),
        (lambda fit: plots.k_stability(fit), "needs a TopK"),
        (lambda fit: plots.tail_index(-zoo.pirie()), "positive"),
        (lambda fit: plots.mean_excess([2.0] * 10), "No threshold"),
        (lambda fit: plots.mean_excess(fit), "takes the data"),
    ],
)
def test_bad_arguments_name_the_remedy_and_open_no_figure(call, message):
    with pytest.raises(eb.DataError, match=message):
        call(fit_of("maxima"))
    assert not plt.get_fignums()


@pytest.mark.filterwarnings("ignore")
def test_arviz_draws_traces_and_pairs():
    import arviz as az

    idata = fit_of("maxima").idata
    traces = az.plot_trace(idata, backend="matplotlib").viz["figure"].item()
    drawn = [found.get_ydata() for ax in traces.axes for found in ax.lines]
    assert any(np.array_equal(y, idata["posterior"]["xi"][0]) for y in drawn)
    pairs = az.plot_pair(idata, backend="matplotlib").viz["figure"].item()
    clouds = [
        np.vstack([dots.get_offsets() for dots in ax.collections]) for ax in pairs.axes if ax.collections
    ]
    assert [len(cloud) for cloud in clouds] == [1000] * 3
    assert set(idata["posterior"]["xi"].values.ravel()) <= set(clouds[-1].ravel())


@pytest.mark.parametrize("name", ["given_years", "given_peaks", "given_bare", "given_bare_peaks"])
def test_given_draws_have_the_panels_that_their_data_allow(name):
    fit = fit_of(name)
    assert len(fit.plot().axes) == (1 if "bare" in name else 4)
    with pytest.raises(eb.DataError, match="only its draws"):
        plots.prior_posterior(fit)


def test_a_band_that_leaves_the_plot_is_explained():
    fit = fit_of("peaks")
    ax, top = plots.return_level(fit, new_axes()), plots.return_level_data(fit).fitted["upper"].max()
    assert top > ax.get_ylim()[1] and f"runs off the top, to {round(top, -1):.0f}." in notes(ax)
    assert "runs off" not in notes(plots.return_level(fit_of("flat"), new_axes()))


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [("log", 1e-6, 10), ("log", 0.02, 3e7), ("log", 4e6, 6e9), ("asinh", -5, 1e11), ("linear", 3.9, 6.1)],
)
def test_an_axis_has_one_style_of_number(kind, low, high):
    style.view(ax := new_axes(), "y", Spacing(kind), low, high)
    labels = [label for label in tick_labels(ax.yaxis) if label != "0"]
    powers = {any(digit in label for digit in "⁰¹²³⁴⁵⁶⁷⁸⁹") for label in labels}
    assert len(labels) > 2 and len(powers) == 1
    assert kind != "linear" or len({len(label.partition(".")[2]) for label in labels}) == 1


def test_the_new_plots_draw_their_twins():
    fit = fit_of("history")
    ax, table = plots.chronology(fit, new_axes()), plots.chronology_data(fit)
    events = table[table["kind"] == "event"]
    np.testing.assert_array_equal(line(ax, "Historical").get_xdata(), events["first_year"])
    *shaded, whiskers, _ = ax.collections
    assert [area.get_paths()[0].vertices[:, 1].max() for area in shaded] == [21, 17]
    np.testing.assert_array_equal(np.array(whiskers.get_segments())[..., 1], events[["at_least", "at_most"]])
    ax, table = (
        plots.threshold_average(fit_of("average"), new_axes()),
        plots.threshold_average_data(fit_of("average")),
    )
    np.testing.assert_array_equal(
        line(ax, "One threshold alone").get_xydata(), table[["threshold", "estimate"]]
    )
    assert notes(ax).split()[:3] == [f"{weight:.0%}" for weight in table["weight"]]
    ax = plots.attribution(fit_of("warmed"), 37, {"gmst": 1}, {"gmst": -0.3}, new_axes())
    assert list(line(ax, "The event, 37").get_ydata()) == [37, 37] and "cannot occur" in notes(ax)
