"""Saved models: what they hold, and that they open elsewhere and in later releases."""

import io
import json
import pickle
import warnings

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from graph_tc import TensorImputer
from graph_tc._persistence import state as persistence
from tests.estimators.common import (
    HIDDEN,
    Checkpoints,
    X,
    cells_of,
    every_class,
    fitted,
    make,
    may_stop_early,
    needs_callbacks,
    run_python,
    y,
)
from tests.pickles import automatic, kinds, knowledge, more, options
from tests.pickles.record import FOLDER, answers, examples

pytestmark = may_stop_early
ARRAYS = {"ndarray", "dtype", "_reconstruct", "_frombuffer", "scalar"}
PASSED = {"LabelledGraph", "csr_array", "ADMM"}
NAMES = ["graph", "frob", "bayesian", "imputer"]


def classes_in(data):
    found = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(name)
            return super().find_class(module, name)

    Recorder(io.BytesIO(data)).load()
    return found - ARRAYS


def test_a_pickle_holds_only_arrays_and_what_the_user_passed():
    for model in examples().values():
        own = {type(model).__name__, type(getattr(model, "completer_", model)).__name__}
        assert classes_in(pickle.dumps(model)) - PASSED == own


@needs_callbacks
@every_class
def test_a_checkpoint_holds_nothing_of_the_running_fit(kind):
    checkpoints = Checkpoints()
    make(kind, max_iter=2, verbose=1).set_callbacks(checkpoints).fit(X, y)
    for model in checkpoints.models:
        assert classes_in(pickle.dumps(model.set_callbacks())) == {type(model).__name__}


@every_class
def test_a_pickle_does_not_grow_with_the_entries(kind):
    cells, settings = cells_of((20, 20, 20)), {} if kind == "bayesian" else {"tol": 0}
    values = np.sin(cells + np.arange(3)).prod(axis=1)
    few, many = (
        len(pickle.dumps(make(kind, max_iter=10, **settings).fit(cells[::step], values[::step])))
        for step in (7, 1)
    )
    assert few == many


@pytest.mark.parametrize("model", [make("auto"), make("bayesian"), TensorImputer()], ids=type)
def test_a_later_format_asks_for_an_upgrade(model, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(persistence, "FORMAT", 99)
        data = pickle.dumps(model)
    with pytest.raises(ValueError, match=r"format 99.*Upgrade graph_tc"):
        pickle.loads(data)


def test_a_loaded_model_can_go_on_with_a_warm_start():
    model = pickle.loads(pickle.dumps(fitted("auto"))).set_params(warm_start=True).fit(X, y)
    assert_array_equal(model.lambda_graph_, fitted("auto").lambda_graph_)
    assert_allclose(model.predict(HIDDEN), fitted("auto").predict(HIDDEN), atol=1e-3)


def test_models_predict_alike_in_a_fresh_process_without_pandas(tmp_path):
    models = examples()
    (tmp_path / "pickle").write_bytes(pickle.dumps(models))
    joblib.dump(models, tmp_path / "joblib")
    code = """
import json, pathlib, pickle, sys

class NoPandas:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoPandas())
import joblib
from tests.pickles import more
from tests.pickles.record import FOLDER, answers

folder = pathlib.Path(sys.argv[1])
loaded = [
    pickle.loads((folder / "pickle").read_bytes()),
    joblib.load(folder / "joblib", mmap_mode="r"),
    {name: pickle.loads((FOLDER / f"format-1/{name}.pkl").read_bytes()) for name in sys.argv[2:]},
]
print(json.dumps([{name: answers(m) for name, m in models.items()} for models in loaded]))
"""
    from_pickle, from_joblib, from_fixtures = json.loads(run_python(code, tmp_path, *NAMES))
    recorded = json.loads((FOLDER / "format-1" / "answers.json").read_text())
    for name, model in models.items():
        assert from_pickle[name] == from_joblib[name] == answers(model)
        assert_allclose(from_fixtures[name], recorded[name], rtol=1e-9)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("version", range(1, persistence.FORMAT + 1))
def test_every_format_gives_its_recorded_answers(version, name):
    folder = FOLDER / f"format-{version}"
    data = (folder / f"{name}.pkl").read_bytes()
    model = pickle.loads(data)
    assert_allclose(answers(model), json.loads((folder / "answers.json").read_text())[name], 1e-9)
    assert vars(model).keys() == vars(examples()[name]).keys()


@pytest.mark.parametrize("name", more.ANSWERS)
@pytest.mark.parametrize("version", range(1, persistence.FORMAT + 1))
def test_saved_solvers_graphs_and_rarer_settings_behave_as_recorded(version, name):
    folder = FOLDER / f"format-{version}"
    with warnings.catch_warnings():
        # The nonnegative model was saved with values of both signs.
        warnings.filterwarnings("ignore", "A nonnegative model cannot go below zero")
        found = more.ANSWERS[name](pickle.loads((folder / f"{name}.pkl").read_bytes()))
    assert_allclose(found, json.loads((folder / "more.json").read_text())[name], 1e-6)


@pytest.mark.parametrize("name", ["poisson", "huber", "bernoulli", "automatic"])
@pytest.mark.parametrize("version", range(2, persistence.FORMAT + 1))
def test_saved_losses_terms_and_residuals_give_their_recorded_answers(version, name):
    folder = FOLDER / f"format-{version}"
    found = options.answers(pickle.loads((folder / f"{name}.pkl").read_bytes()))
    # The residual term is solved in single precision, and only roughly.
    tolerance = 1e-3 if name == "automatic" else 1e-9
    assert_allclose(found, json.loads((folder / "options.json").read_text())[name], tolerance)


@pytest.mark.parametrize("name", automatic.NAMES)
@pytest.mark.parametrize("version", range(2, persistence.FORMAT + 1))
def test_saved_boosted_trees_give_their_recorded_answers(version, name):
    folder = FOLDER / f"format-{version}"
    model = pickle.loads((folder / f"{name}.pkl").read_bytes())
    recorded = json.loads((folder / "boosted.json").read_text())[name]
    # New rows are solved in single precision, and only roughly.
    tolerance = 1e-3 if isinstance(model, TensorImputer) else 1e-5
    assert_allclose(automatic.answers(name, model), recorded, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("version", range(3, persistence.FORMAT + 1))
def test_saved_angles_meters_and_bounds_answer_as_they_did(version):
    folder = FOLDER / f"format-{version}"
    model = pickle.loads((folder / "kinds.pkl").read_bytes())
    recorded = json.loads((folder / "kinds.json").read_text())["kinds"]
    assert_allclose(kinds.answers(model), recorded, rtol=1e-3, atol=1e-3)
    assert model.completer_.choices_["kinds"] == {0: "angle", 1: "cumulative"}


@pytest.mark.parametrize("name", knowledge.NAMES)
@pytest.mark.parametrize("version", range(4, persistence.FORMAT + 1))
def test_saved_features_orders_and_symmetries_answer_as_they_did(version, name):
    folder = FOLDER / f"format-{version}"
    model = pickle.loads((folder / f"{name}.pkl").read_bytes())
    recorded = json.loads((folder / "knowledge.json").read_text())[name]
    assert_allclose(knowledge.answers(model), recorded, rtol=1e-5)


@pytest.mark.parametrize("name", ["graph", "frob", "bayesian", "boosted"])
def test_a_model_of_format_3_has_no_features_no_symmetry_and_first_order_graphs(name):
    model = pickle.loads((FOLDER / f"format-3/{name}.pkl").read_bytes())
    model = getattr(model, "completer_", model)
    parameters = clone(model).get_params()
    assert parameters["features"] is parameters["symmetric"] is None
    assert parameters.get("graph_order", 1) == 1
    assert set(getattr(model, "estimator_", model).graph_order_) == {1}
