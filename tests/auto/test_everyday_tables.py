"""`impute` on small tables with trends, seasons, totals and categories, beside the plain answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from graph_tc import TensorCompleter, TensorImputer, impute
from tests.auto.common import autoregression, fit, rmse, with_gaps

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")


def dated(values, step):
    return pd.DataFrame(values, pd.date_range("2019-01-01", periods=len(values), freq=step))


def fill(truth, is_gap, **options):
    """The filling, the lower and the upper bounds, each at the gaps; and the model."""
    *results, model = impute(
        truth.mask(is_gap), coverage=0.9, return_model=True, random_state=0, **options
    )
    return *(result.to_numpy()[is_gap] for result in results), model


def test_a_season_that_grows_with_a_trend_is_followed_through_a_long_gap():
    rng = np.random.default_rng(0)
    months = np.arange(120)
    logs = 0.02 * months + 0.3 * np.sin(np.pi * months / 6) + rng.normal(0, 0.01, 120)
    truth = dated(np.exp(logs), "MS")
    is_gap = ((months >= 100) & (months < 114))[:, None]
    filled, _, _, model = fill(truth, is_gap)
    assert_allclose(filled, truth.to_numpy()[is_gap], rtol=0.04)
    assert model.choices_["cycles"] == {"index": [12]}
    assert model.choices_["blend"]["smoother"] > 0.5
    assert sum(model.choices_["blend"].values()) == pytest.approx(1, abs=0.03)


def test_rising_series_go_on_rising_where_their_end_is_missing():
    rng = np.random.default_rng(0)
    truth = dated(100 + np.arange(60)[:, None] * [2, 3, 1] + rng.normal(size=(60, 3)), "MS")
    is_gap = np.tile(np.arange(60)[:, None] >= 50, 3)
    filled, lower, upper, _ = fill(truth, is_gap)
    ends = truth.to_numpy()[is_gap]
    last_values = truth.mask(is_gap).ffill().to_numpy()[is_gap]
    assert rmse(ends, filled) < 0.5 * rmse(ends, last_values)
    assert np.mean((lower <= ends) & (ends <= upper)) > 0.7


def test_the_band_of_a_late_starter_widens_with_the_distance_from_its_first_value():
    rng = np.random.default_rng(0)
    walks = np.cumsum(rng.normal(size=(300, 1)) + rng.normal(0, 0.5, (300, 6)), axis=0)
    is_gap = np.zeros(walks.shape, bool)
    is_gap[:100, 3:] = True
    _, lower, upper, _ = fill(dated(walks, "D"), is_gap)
    widths = (upper - lower).reshape(100, 3)
    assert widths[:10].mean() > 2 * widths[-10:].mean()
    assert np.mean((lower <= walks[is_gap]) & (walks[is_gap] <= upper)) > 0.7


def test_a_missing_summer_is_taken_from_the_only_other_year():
    rng = np.random.default_rng(0)
    days = np.arange(730)
    season = -10 * np.cos(2 * np.pi * days / 365.25)
    truth = dated(season + autoregression(730, 0.7, rng), "D")
    is_gap = ((days >= 480) & (days < 620))[:, None]
    filled, *_ = fill(truth, is_gap)
    assert rmse(season[480:620], filled) < 1.5


@pytest.mark.parametrize("n_censuses", [2, 3])
def test_the_years_between_a_few_censuses_are_not_flat(n_censuses):
    rng = np.random.default_rng(0)
    n_years = 10 * n_censuses - 9
    growth = rng.uniform(0.005, 0.03, 12) + rng.normal(0, 0.003, (n_years, 12))
    people = rng.uniform(5e3, 2e4, 12) * np.exp(growth.cumsum(axis=0))
    truth = pd.DataFrame(people, range(2000, 2000 + n_years)).add_prefix("town ")
    is_gap = np.tile(np.arange(n_years)[:, None] % 10 > 0, 12)
    filled, *_ = fill(truth, is_gap)
    lines = truth.mask(is_gap).interpolate().to_numpy()[is_gap]
    assert rmse(people[is_gap], filled) < 1.5 * rmse(people[is_gap], lines)


def test_parts_and_their_total_are_recovered_exactly():
    rng = np.random.default_rng(0)
    parts = rng.lognormal(0, 0.3, (150, 3)) * [100, 50, 30]
    truth = dated(np.column_stack([parts, parts.sum(axis=1)]), "D")
    is_gap = np.zeros(truth.shape, bool)
    is_gap[rng.choice(150, 40, replace=False), rng.integers(4, size=40)] = True
    filled, lower, upper, _ = fill(truth, is_gap)
    assert_allclose(filled, truth.to_numpy()[is_gap], atol=0.01)
    assert (upper - lower).max() < 0.1


def test_a_total_is_exact_when_few_rows_are_complete():
    rng = np.random.default_rng(0)
    parts = 10 * rng.random((300, 4))
    truth = np.column_stack([parts, parts.sum(axis=1)])
    is_gap = rng.random(truth.shape) < 0.15
    table = np.where(is_gap, np.nan, truth)
    filled, lower, upper = impute(table, coverage=0.9, random_state=0)
    follows_from_row = is_gap & (is_gap.sum(axis=1, keepdims=True) == 1)
    assert_allclose(filled[follows_from_row], truth[follows_from_row], atol=1e-3)
    assert ((lower <= truth) & (truth <= upper))[follows_from_row].mean() > 0.9


def test_a_text_column_helps_to_predict():
    rng = np.random.default_rng(0)
    species = rng.integers(3, size=200)
    truth = pd.DataFrame({"mass": 10.0 * species + rng.normal(size=200), "age": rng.random(200)})
    table = truth.mask(rng.random(truth.shape) < 0.2).assign(species=np.array(list("abc"))[species])
    filled = impute(table, random_state=0)
    assert rmse(truth.mass, filled.mass) < 0.7


def test_readings_with_next_to_no_weight_count_as_absent():
    rng = np.random.default_rng(0)
    cells = np.argwhere(np.ones((150, 3)))
    values = rng.normal(size=(150, 3)).cumsum(axis=0).ravel()
    is_bad = rng.random(450) < 0.2
    given = values + is_bad * rng.normal(0, 30, 450)
    model = TensorCompleter(random_state=0).fit(cells, given, np.where(is_bad, 1e-9, 1))
    assert model.validation_error_ < 1.5
    assert rmse(values[is_bad], model.predict(cells[is_bad])) < 1.2


def test_new_rows_are_filled_though_a_constant_sensor_has_moved():
    rng = np.random.default_rng(0)
    truth = np.column_stack([50 + rng.normal(size=(260, 3)).cumsum(axis=0), np.zeros(260)])
    truth[230, -1] = 0.2
    is_gap = rng.random(truth.shape) < 0.1
    given = with_gaps(truth, is_gap)
    imputer = TensorImputer(TensorCompleter(time=0, random_state=0))
    filled = imputer.fit(given[:200]).transform(given[200:])
    assert rmse(truth[200:][is_gap[200:]], filled[is_gap[200:]]) < 1


def test_new_records_are_filled_by_the_trees():
    rng = np.random.default_rng(0)
    cause = rng.uniform(-2, 2, 500)
    truth = np.column_stack([cause, cause**2, np.abs(cause), rng.normal(size=500)])
    imputer = TensorImputer(TensorCompleter(random_state=0))
    imputer.fit(with_gaps(truth[:400], rng.random((400, 4)) < 0.1))
    new = with_gaps(truth[400:], np.array([False, True, False, False]))
    assert rmse(truth[400:, 1], imputer.transform(new)[:, 1]) < 0.5 * truth[:, 1].std()


def test_the_order_of_the_axes_makes_no_difference_beyond_chance():
    rng = np.random.default_rng(0)
    daily = 1 + np.sin(np.linspace(0, np.pi, 40)) ** 2
    truth = np.einsum("s,d,t->sdt", rng.uniform(1, 3, 9), rng.uniform(1, 2, 14), daily)
    truth += 0.3 * np.moveaxis(autoregression((40, 9, 14), 0.8, rng), 0, -1)
    is_gap = np.repeat(rng.random((9, 14, 1)) < 0.15, 40, axis=2)
    errors = []
    for order in [(0, 1, 2), (2, 0, 1), (0, 2, 1)]:
        model = fit(with_gaps(truth, is_gap).transpose(order))
        errors.append(rmse(truth.transpose(order), model.to_tensor()))
    assert max(errors) < 1.1 * min(errors)


def test_series_that_stop_early_follow_the_common_change():
    rng = np.random.default_rng(0)
    shocks = rng.normal(0, 1, (30, 1)) + rng.normal(0, 0.5, (30, 20))
    truth = rng.normal(50, 10, 20) + shocks.cumsum(axis=0)
    is_gap = np.arange(30)[:, None] > np.minimum(np.arange(15, 35), 29)
    model = fit(with_gaps(truth, is_gap), graphs={0: "chain"})
    assert model.choices_["blend"]["common change"] > 0.3
    last_known = np.minimum(np.arange(15, 35), 29)
    carried_forward = np.where(is_gap, truth[last_known, np.arange(20)], truth)
    assert rmse(truth, model.to_tensor()) < 0.7 * rmse(truth, carried_forward)


def test_records_in_many_tight_clusters_are_filled_from_their_nearest():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(40, 10))[rng.integers(40, size=500)] + rng.normal(0, 0.1, (500, 10))
    is_gap = rng.random(truth.shape) < 0.2
    filled, model = impute(with_gaps(truth, is_gap), return_model=True, random_state=0)
    assert model.choices_["blend"]["trees + nearest records"] > 0.3
    assert rmse(truth[is_gap], filled[is_gap]) < 0.3


def test_empty_new_rows_are_filled_from_the_same_date_or_the_neighbouring_ones():
    rng = np.random.default_rng(0)
    walk = rng.normal(size=(130, 1)).cumsum(axis=0)
    table = dated(walk + rng.normal(0, 0.05, (130, 2)), "D")
    imputer = TensorImputer(TensorCompleter(random_state=0)).fit(table[:100])
    repeated = table.iloc[[125, 125]].mask(np.array([[False, True], [True, True]]))
    repeated.index += pd.to_timedelta([0, 1], "h")
    assert_allclose(imputer.transform(repeated), walk[125, 0], atol=0.3)

    # The fit saw no empty row, and the other column served it best. Here only time can help.
    with_empty_row = table[124:127].mask(np.array([[False] * 2, [True] * 2, [False] * 2]))
    assert_allclose(imputer.transform(with_empty_row)[1], walk[[124, 126]].mean(), atol=0.7)
