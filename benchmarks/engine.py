"""Our speed on one core beside other simulators, in one run, checking that the answers agree."""

import numpy as np
import peers
from timing import fastest_s

import battery_sim
from battery_sim.demand.episodes import episode_keys
from battery_sim.demand.profile import Profile
from battery_sim.episodes.segments import Segments
from battery_sim.physics import cell as rint


def ours_ns(episodes=8192):
    """All of `estimate`: episodes, the nominal cell, ten controllers, costs and statistics."""
    scenario = battery_sim.load_scenario("worn")
    seconds = fastest_s(lambda: battery_sim.estimate(scenario, episodes=episodes, workers=1))
    return 1e9 * seconds / (episodes * len(scenario.arms) * scenario.series * 600)


def single_cell_peers():
    """The peers get an easier job: one cell under a known current, with no ageing or control."""
    for job, section in [("R(SOC, T)", {}), ("constant R", {"resistance_ohm": 0.03})]:
        scenario = battery_sim.load_scenario({"cell": section, "pack": {"series": 1}})
        us06 = battery_sim.simulate(scenario, demand="us06").tables["trace"]["current_a"]
        profile = Profile("current", np.arange(601.0), np.append(0.0, us06))
        final = battery_sim.simulate(scenario, demand=profile).summary["cells"]
        cell, means_a = scenario.cell, profile.step_means(profile.time_s)
        runs = {"PyBaMM, whole profile": peers.pybamm_whole(cell, profile.time_s, profile.values)}
        if section:
            runs["PyBaMM, stepped"] = peers.pybamm_stepped(cell, means_a)
            runs["NREL thevenin, stepped"] = peers.thevenin_stepped(cell, means_a)
        for name, run in runs.items():
            soc, celsius = run()
            gaps = abs(soc - final["soc"][0]), abs(celsius - final["temperature_c"][0])
            tolerance = 1e-4 if "stepped" in name else 1e-2
            assert gaps[0] < tolerance and gaps[1] < 100 * tolerance, (name, gaps)
            yield f"{name}, {job}", 1e9 * fastest_s(run) / 600, *gaps


def scalar_peer(episodes=512):
    changes = {"sensors": {}, "pack.self_discharge_per_month": 0}
    scenario = battery_sim.load_scenario("worn", changes)
    player, keys = (
        Segments(scenario, ["soc"], episodes),
        episode_keys(np.uint64(1), range(episodes)),
    )
    batch, cells = player.batch, player.batch.cells
    demand = batch.random_demand(keys)
    batch.start(batch.packs.soc - 0.2, np.full(episodes, peers.AMBIENT_C), keys)
    fields = "capacity_ah resistance_factor cooling_w_per_k coolant_c ageing_rate soc"
    arguments = (
        tuple(getattr(cells, field)[0] for field in fields.split()),
        player.model,
        scenario.cell.heat_capacity_j_per_k,
        batch.ocv_v,
        np.ascontiguousarray(
            scenario.cell.resistance_grid_ohm(rint.TEMPERATURE_GRID_C, rint.RESISTANCE_GRID)
        ),
        *scenario.controllers["soc"].parameters.values(),
        demand.transpose(0, 2, 1).reshape(episodes, -1).astype(float),
    )
    batch.advance(player.model, demand, 0)
    soc, celsius, damage = peers.scalar_loop(*arguments).transpose(1, 0, 2)
    gaps = np.abs(soc - cells.soc).max(), np.abs(celsius - cells.temperature_c).max()
    assert gaps[0] < 1e-4 and gaps[1] < 0.01 and np.allclose(damage, cells.damage, 3e-3, 0), gaps
    seconds = fastest_s(lambda: peers.scalar_loop(*arguments))
    return "Scalar Numba loop", 1e9 * seconds / (soc.size * 600), *gaps


def main():
    ours = ours_ns()
    print(f"{'':36}{'ns/cell-step':>13}{'ratio':>9}{'SOC gap':>10}{'K gap':>9}")
    print(f"{'battery-sim':36}{ours:13.2f}")
    for name, ns, soc_gap, kelvin_gap in [scalar_peer(), *single_cell_peers()]:
        print(f"{name:36}{ns:13.1f}{ns / ours:9.1f}{soc_gap:10.1e}{kelvin_gap:9.1e}")


if __name__ == "__main__":
    main()
