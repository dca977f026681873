import datetime

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter
from graph_tc.plotting import ConvergenceDisplay, FactorDisplay, SliceDisplay


def draw(labels, factor=None):
    factor = np.linspace(0, 1, len(labels))[:, None] if factor is None else factor
    display = FactorDisplay([1.0], [factor], labels=[labels], mode_names=["mode"]).plot()
    display.figure_.canvas.draw()
    return display.lines_[0, 0], [text.get_text() for text in display.axes_[0].get_xticklabels()]


def test_the_curves_rebuild_the_tensor_and_lie_at_their_labels(model):
    display = FactorDisplay.from_estimator(model)
    curves = [[line.get_ydata() for line in lines] for lines in display.lines_]
    assert_allclose(np.einsum("r,ri,rj,rk->ijk", display.weights, *curves), model.to_tensor())
    assert [ax.get_xlabel() for ax in display.axes_] == ["site", "day", "depth"]
    assert [text.get_text() for text in display.axes_[0].get_xticklabels()] == list("abcdef")
    assert_array_equal(display.lines_[1, 0].get_xdata(), date2num(model.labels_[1]))
    assert_array_equal(display.lines_[2, 0].get_xdata(), [1, 2, 4, 8, 16])


def counts():
    rng = np.random.default_rng(0)
    X = np.argwhere(np.ones((7, 6, 5)))
    product = np.einsum("i,j,k->ijk", *(rng.normal(size=size) for size in (7, 6, 5)))
    return X, rng.poisson(np.exp(3 + 0.3 * X[:, 0] + 0.5 * product.ravel()))


def test_the_curves_biases_and_intercept_add_up_to_the_log_of_the_counts_mean():
    X, y = counts()
    model = FrobRegCPCompleter(1, loss="poisson", bias=True, random_state=0).fit(X, y)
    display = FactorDisplay.from_estimator(model)
    assert display.lines_.shape == (3, 1)
    curves = [[line.get_ydata() for line in lines] for lines in display.lines_]
    total = display.intercept + np.einsum("r,ri,rj,rk->ijk", display.weights, *curves)
    total += sum(np.ix_(*(line.get_ydata() for line in display.bias_lines_)))
    assert_allclose(np.exp(total).ravel(), model.predict(X))
    assert "log scale" in display.legend_.get_title().get_text()
    assert display.bias_axes_[0].get_ylabel() == "bias (log)"
    _, axes = plt.subplots(3)
    display.plot(axes, biases=False)
    assert "biases not shown" in display.legend_.get_title().get_text()
    assert "poisson" in ConvergenceDisplay.from_estimator(model).ax_.get_ylabel()
    completed = SliceDisplay.from_estimator(model, X, y, at={2: 0}).completed
    assert_allclose(completed, np.exp(total[:, :, 0]))


def test_standardized_slices_are_named_and_their_means_are_no_component():
    model = BayesianCPCompleter(2, bias=True, standardize=0, max_iter=10, random_state=0)
    display = FactorDisplay.from_estimator(model.fit(*counts()))
    assert len(display.weights) == 2
    assert "each mode_0's mean" in display.legend_.get_title().get_text()
    assert display.bias_axes_[0].get_ylabel() == "bias (standardized)"


@pytest.mark.parametrize("rank", [0, 1])
def test_biases_alone_are_drawn_alone(rank):
    factors, biases = [np.ones((2, rank))] * 2, [[-1, 1], [2, -2]]
    display = FactorDisplay(np.zeros(rank), factors, biases=biases, intercept=5).plot()
    display.figure_.canvas.draw()
    assert list(display.bias_axes_) == display.figure_.axes
    assert_array_equal([line.get_ydata() for line in display.bias_lines_], biases)


def test_draws_chosen_modes_and_components_on_given_axes(model):
    _, axes = plt.subplots(2)
    display = FactorDisplay.from_estimator(
        model, modes=["depth", 0], components=[1], ax=axes, line_kw={"c": "red"}
    )
    assert_array_equal(axes[0].lines[-1].get_ydata(), model.to_cp()[1][2][:, 1])
    assert display.lines_[1, 0].get_color() == "red"
    assert "1 of 2" in display.legend_.get_title().get_text()


@pytest.mark.parametrize(("ordered", "style"), [(False, "None"), (True, "-")])
def test_text_is_joined_only_if_it_has_an_order(ordered, style):
    sites = pd.Categorical(list("abcdefgh"), ordered=ordered)
    assert draw(sites)[0].get_linestyle() == style
    X = pd.DataFrame({"site": sites.repeat(3), "step": np.tile([1, 2, 3], 8)})
    model = FrobRegCPCompleter(1, lambda_reg=1e-6, random_state=0)
    model.fit(X, (1 + X["site"].cat.codes) * X["step"])
    assert FactorDisplay.from_estimator(model).lines_[0, 0].get_linestyle() == style
    assert FactorDisplay.from_estimator(model, kind="line").lines_[0, 0].get_linestyle() == "-"


def test_a_large_mode_of_text_has_few_ticks_and_unjoined_points():
    labels = [f"${i}^$" for i in range(3000)]
    line, ticks = draw(labels, np.random.default_rng(0).random((3000, 1)))
    assert line.get_linestyle() == "None"
    assert ticks == [labels[int(place)] for place in line.axes.get_xticks()]
    assert len(ticks) <= 20


@pytest.mark.parametrize(
    ("labels", "tick"),
    [
        (pd.date_range("2024-01-01 09:00", periods=6, freq="h", tz="Asia/Tokyo"), "10:00"),
        (pd.period_range("2020-01", periods=6, freq="M"), "Mar"),
        ([datetime.time(hour) for hour in range(6, 12)], "08:00"),
        (pd.to_timedelta(np.arange(6) * 10, "min"), "40"),
        (np.array([1, 2, 3, 4, 2**62]), str(2**62)),
        (np.array([30, 10, 20, 50, 40]), "30"),
    ],
)
def test_ticks_read_like_the_labels(labels, tick):
    line, ticks = draw(labels)
    assert tick in ticks
    assert line.get_linestyle() == "-"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"modes": ["hour"]}, "no mode 'hour'"),
        ({"components": 3}, "from 1 to 2"),
        ({"components": [-1]}, "from 0 to 1"),
        ({"kind": "bar"}, "kind must be"),
        ({"ax": [None]}, "needs 3 axes"),
    ],
)
def test_bad_options_are_named(model, options, message):
    with pytest.raises(ValueError, match=message):
        FactorDisplay.from_estimator(model, **options)
