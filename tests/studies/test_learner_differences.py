"""`learn` says whether two learners differ."""

from pytest import approx

from battery_sim import learn


def test_each_learner_is_compared_with_the_first():
    learners = ["primal-dual", "uniform"]
    result = learn("worn", learners=learners, rounds=600, repeats=4, episodes=64, workers=1)
    first, uniform = result.summary["learners"].values()
    more, margin = uniform["over_first"]
    assert more == approx(uniform["regret"] - first["regret"])
    assert more > margin > 0.0
    assert "over_first" not in first
    assert f"uniform has {more:+.4f} ± {margin:.4f}." in " ".join(str(result).split())
