"""The numbers of release 1.2.0 still come out."""

import json
import shutil

import pytest

from ..release.test_release import agree
from . import answers
from .record import recorded

NEEDS_COMPILER = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
C_NAMES = [pytest.param(name, marks=NEEDS_COMPILER) for name in answers.C_CASES]
# Points of gain that a learner may lose by deciding close choices the other way.
GAIN_MARGIN_PCT = 0.5


@pytest.mark.parametrize("name", [*answers.CASES, *C_NAMES])
def test_studies_give_the_same_answers(name):
    case = (answers.CASES | answers.C_CASES)[name]
    now = answers.figures_of(case.study())
    changed = {
        key: {"before": before, "now": now.get(key)}
        for key, before in recorded(name.replace(" ", "-")).items()
        if not agree(now.get(key), before, answers.tolerance_for(case, key))
    }
    assert changed == {}


def test_new_learners_keep_their_gains_where_the_weakest_cell_ends_a_life():
    """A new life's learners may improve, so only a loss fails."""
    now = answers.gains_of_new_learners()
    lost = {
        name: {"before": before, "now": now[name]}
        for name, before in recorded("gains").items()
        if not now[name] >= before - GAIN_MARGIN_PCT
    }
    assert lost == {}


def test_the_stored_learners_stopped_in_a_round_and_had_spared_cells():
    """Otherwise the resumed lives would hold little of what a learner does."""
    state = json.loads((answers.STORED / "weakest-cell-life" / "life-state.json").read_text())
    for name in answers.LEARNERS:
        (pack,) = state["policies"][name]["packs"]
        assert pack["service"]["days"] == 2
        assert any(count for arm, count in pack["picks"].items() if arm.startswith("spare"))
