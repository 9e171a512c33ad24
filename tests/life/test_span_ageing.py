"""The ageing law over days side by side, against the same days one by one."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import life, load_scenario
from battery_sim.lives import group
from battery_sim.physics.ageing.law import aged
from battery_sim.physics.ageing.published import FITTED_LAWS


@pytest.mark.parametrize("law", ["throughput", *FITTED_LAWS])
def test_days_side_by_side_age_a_cell_as_they_do_one_by_one(monkeypatch, law):
    together, compared = group.after_all_days, []

    def compare(ageing, before, stress):
        wear, one_by_one = together(ageing, before, stress), before
        if wear is not None:
            for day in range(len(stress.cycles)):
                one_by_one = aged(ageing, one_by_one, stress.on(day))
            compared.append(np.array([wear, one_by_one]) - before)
        return wear

    monkeypatch.setattr(group, "after_all_days", compare)
    scenario = load_scenario("ev", {"ageing": {"law": law}, "pack.series": 30})
    life(scenario, policies="none", packs=2, days=400)
    assert len(compared) > 10
    side_by_side, one_by_one = np.sum(compared, axis=0)
    assert side_by_side == approx(one_by_one, rel=0.005, abs=1e-9)


def test_an_own_law_is_run_day_by_day_and_in_double_precision(tmp_path):
    (tmp_path / "law.py").write_text(
        "def step(wear, day):\n"
        "    one = (0 * day.depth + 1e-60) * 1e60\n"
        "    loss = wear.other_loss + one * wear.memory / 1e4\n"
        "    return wear._replace(memory=1 - wear.memory, other_loss=loss)\n"
    )
    scenario = load_scenario("ev", {"ageing": {"law": str(tmp_path / "law.py")}, "pack.series": 30})
    lived = life(scenario, policies="none", packs=1, days=400)
    assert not lived.summary["policies"]["none"]["exact"]
    (pack,) = lived.documents["life-state"]["policies"]["none"]["packs"]
    assert pack["wear"]["other_loss"] == approx([200 / 1e4] * 30)
