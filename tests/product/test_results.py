import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest

import battery_sim
from battery_sim import InputError, load_result, load_scenario

FORMAT_1 = Path(__file__).parent / "format_1"
NAMES = ["<b>x</b>", "$x_$", "=1+1", "_x"]
ODD = load_scenario(
    None,
    {
        "name": " ".join(NAMES),
        "controllers": {name: {"law": "wear", "band_soc": n / 100} for n, name in enumerate(NAMES)},
        "learning.arms": NAMES,
        "life.max_years": 0.02,
    },
)
STUDIES = {
    "run": lambda: battery_sim.run(ODD, episodes=64, rounds=30, repeats=2, packs=2),
    "life": lambda: battery_sim.life(ODD, packs=2, days=2),
    "simulate": lambda: battery_sim.simulate(ODD, demand="us06", controller="$x_$"),
    "sweep": lambda: battery_sim.sweep("estimate", ODD, vary={"name": NAMES}, episodes=32),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_results_come_back_whole_and_users_text_stays_text(kind, tmp_path):
    result = STUDIES[kind]()
    result.save(tmp_path)
    loaded = load_result(tmp_path)
    for part in ("kind", "summary", "provenance", "documents"):
        assert getattr(loaded, part) == getattr(result, part)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)

    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in page and "<b>" not in page + result._repr_html_()
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.{5})', page)
    )
    for sheet in tmp_path.glob("*.csv"):
        assert not re.search(r'(^|,)"?=', sheet.read_text(), re.MULTILINE)
    for figure in result.plot().values():
        assert figure.axes[0].get_title() and figure.axes[0].get_xlabel()


def test_the_figures_of_release_1_keep_their_names():
    compared = {"ggi", "soc_spread_pct", "temperature_spread_k", "worst_ageing_pct", "costs"}
    traces = {"soc", "temperature_c", "voltage_v", "current_a", "balancing_a"}
    learning = {"regret", "mix", "policy"}
    assert set(load_result(FORMAT_1 / "run.json").plot()) >= {
        "balancer_loss_wh",
        *compared,
        *traces,
        *learning,
    }
    lived = {"delivered_kwh", "gain_over_soc_pct", "capacity_gini", "resistance_ohm: soc"}
    assert lived <= set(load_result(FORMAT_1 / "life.json").plot())


def test_a_name_is_not_read_as_a_formula_in_a_plot():
    figure = battery_sim.estimate(ODD, episodes=32).plot()["ggi"]
    svg = io.StringIO()
    with pytest.importorskip("matplotlib").rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    assert ">$x_$<" in svg.getvalue()


def test_earlier_results_are_kept(tmp_path):
    first = battery_sim.inspect("udds")
    first.save(tmp_path)
    battery_sim.inspect("us06").save(tmp_path)
    assert load_result(tmp_path / "earlier" / "1").summary == first.summary
    assert load_result(tmp_path).summary["duration_s"] == 600


@pytest.mark.parametrize(
    "damage", [{"format_version": 99}, {"tables": 3}, {"summary": {}}, {"format": 1}]
)
def test_a_damaged_result_is_refused(tmp_path, damage):
    stored = json.loads((FORMAT_1 / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(stored | damage))
    with pytest.raises(InputError, match=r"run\.json"):
        battery_sim.write_report(tmp_path)


def test_files_of_format_1_still_open(tmp_path):
    """These samples stand for what users have stored. Never regenerate them: add a migration."""
    scenario = load_scenario(FORMAT_1 / "scenario.toml")
    judged = battery_sim.evaluate(scenario, policies=FORMAT_1 / "policy.json", episodes=2)
    stored = json.loads((FORMAT_1 / "policy.json").read_text())["shares"]
    assert judged.summary["policies"]["policy"]["shares"] == pytest.approx(stored)
    resumed = battery_sim.life(scenario, resume=FORMAT_1, days=1)
    assert set(resumed.tables["packs"]["days"]) == {3}
    kinds = set(battery_sim.result.KINDS) & {path.stem for path in FORMAT_1.iterdir()}
    assert len(kinds) == 11
    for kind in kinds:
        (tmp_path / f"{kind}.json").write_bytes((FORMAT_1 / f"{kind}.json").read_bytes())
        assert str(load_result(tmp_path / f"{kind}.json"))
    assert battery_sim.write_report(tmp_path).read_text().count("<section>") == len(kinds)


def test_an_overloaded_pack_gets_no_recommendation(tmp_path, caplog):
    (tmp_path / "log.csv").write_text("time [s],current [A]\n0,300\n600,300\n")
    scenario = battery_sim.init(tmp_path / "car.toml", demand=tmp_path / "log.csv")
    assert "peaks at 58C" in caplog.text
    with pytest.warns(battery_sim.StudyWarning, match=r"could not serve|clipped"):
        assert str(battery_sim.evaluate(scenario, episodes=16)).startswith("There is no recomm")


@pytest.mark.parametrize("text", ['{"format": "battery-sim/res', '{"mine": 1}', None])
def test_a_damaged_result_does_not_stop_another_from_saving(tmp_path, text):
    hollow = json.loads((FORMAT_1 / "run.json").read_text()) | {"summary": {}}
    text = text or json.dumps(hollow)
    (tmp_path / "run.json").write_text(text)
    with pytest.warns(battery_sim.StudyWarning, match=r"Left out of the report: .*run\.json"):
        battery_sim.inspect("us06").save(tmp_path)
    assert load_result(tmp_path / "inspect.json").summary["duration_s"] == 600
    page = (tmp_path / "report.html").read_text()
    assert page.count("<section>") == 1 and "Left out of the report" in page
    assert (tmp_path / "run.json").read_text() == text
