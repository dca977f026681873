import pytest
from sklearn.pipeline import make_pipeline

from graph_tc import FrobRegCPCompleter


def test_a_warning_points_at_the_users_file_even_through_a_pipeline():
    pipeline = make_pipeline(FrobRegCPCompleter(rank=1, lambda_reg=0.1, random_state=0))
    with pytest.warns(UserWarning, match="differ only in case") as caught:
        pipeline.fit([["a", 0], ["A", 0], ["a", 1], ["A", 1]], [1.0, 2.0, 3.0, 6.0])
    assert caught[0].filename == __file__
