"""Plausible scenarios drawn from a seed. Any key may be left out, and most often are."""

import random

import tomlkit

NMC_LAWS = ("lg-m50", "sanyo-nmc", "panasonic-nca", "nmc-50ah", "denso-nmc", "throughput")
LFP_LAWS = ("sony-lfp", "lfp-250ah", "throughput")
TOPOLOGIES = ("cell-to-pack", "neighbour", "one-pair", "capacitor", "bleed")
ACTIVE = ("soc", "voltage", "wear", "spare", "predictive", "thermal", "shuttle", "top-shuttle")
BLEEDING = ("top-bleed", "bleed-voltage", "bleed-soc")


class Dice(random.Random):
    def some(self, chance=0.5, **choices):
        """Each key with this chance, and then with one of its values."""
        return {key: self.choice(own) for key, own in choices.items() if self.random() < chance}

    def one_in(self, count):
        return self.randrange(count) == 0


def write_scenario(seed, folder):
    """Write a scenario and its logs. Returns its path, and small sizes to give to `run`."""
    dice = Dice(seed)
    is_home = dice.one_in(3)
    is_lfp = dice.random() < (0.75 if is_home else 0.3)
    series = dice.choice((1, 2, 3, 3, 4, 4, 4, 4, 4, 5, 8))
    values = {
        "cell": {"source": dice.choice(("lfp", "lfp-a123"))} if is_lfp else {},
        "pack": _pack(dice, series),
        "limits": dice.some(0.1, min_soc=(0.05, 0.1), max_soc=(0.95,), max_temperature_c=(55,)),
        "environment": dice.some(
            ambient_c=(5, 15, 25, 35), ambient_swing_k=(5, 10), coolant_gradient_k=(2, 5)
        ),
        "ageing": _ageing(dice, is_lfp),
        "sensors": dice.some(
            0.4,
            current_gain_error=(0.005, -0.01),
            current_offset_a=(0.002,),
            voltage_error_v=(0.001, 0.005),
            ocv_error_v=(0.002,),
            capacity=("given", "estimated"),
        ),
        "balancer": dice.some(
            topology=TOPOLOGIES,
            converter_a=(0.2, 0.5, 1.0),
            efficiency=(0.7, 0.85, 0.95),
            bleed_a=(0.0, 0.02, 0.05, 0.1),
        )
        | dice.some(0.15, standby_w=(0.001, 0.01)),
        "life": _end_of_life(dice),
    }
    duty = _home(dice, folder, series, is_lfp) if is_home else _vehicle(dice, folder)
    for section, keys in (*duty.items(), *_controllers(dice, values["balancer"], is_lfp).items()):
        values[section] = values.get(section, {}) | keys
    # With dice of its own, so that a seed's other keys stay as they were.
    values["demand"] = values.get("demand", {}) | Dice(-1 - seed).some(episode=("cycle",))
    path = folder / "scenario.toml"
    path.write_text(tomlkit.dumps({section: keys for section, keys in values.items() if keys}))
    sizes = {"episodes": 32, "rounds": 20, "repeats": 1, "packs": dice.choice((1, 2, 2, 2, 3))}
    return path, sizes | {"seed": seed}


def _pack(dice, series):
    pack = {"series": series} | dice.some(
        capacity_spread=(0.005, 0.02, 0.05),
        ageing_spread=(0.05, 0.1, 0.2),
        resistance_spread=(0.03, 0.1),
        soc_spread=(0.01, 0.03),
        self_discharge_per_month=(0.01, 0.03),
        self_discharge_spread=(0.2, 0.5),
    )
    if dice.one_in(3):
        pack |= {"capacity_loss": dice.choice((0.03, 0.08))} | dice.some(loss_spread=(0.02,))
    if dice.one_in(4):
        pack["self_discharge_per_month"] = dice.choices((0.01, 0.01, 0.03, 0.08), k=series)
    if dice.one_in(6):
        pack["capacity_factor"] = dice.choices((1.0, 1.0, 0.97, 0.9), k=series)
    return pack | dice.some(0.15, parallel=(2, 4), initial_soc=(0.5, 1.0))


def _ageing(dice, is_lfp):
    ageing = dice.some(0.8, law=LFP_LAWS if is_lfp else NMC_LAWS)
    ageing |= dice.some(0.3, resistance_growth=(1.1, 2.5), knee_loss=(0.1, 0.2))
    if ageing.get("law", "throughput") == "throughput":
        ageing |= dice.some(cycles_to_80=(300, 1000), calendar_loss_first_year=(0.02, 0.04))
    if dice.one_in(8):
        ageing |= {"observed_years": 1, "observed_capacity": dice.choice((0.9, 0.95))}
    return ageing


def _end_of_life(dice):
    """Mostly early ends, which keep a verdict quick."""
    life = dice.some(0.6, end_usable=(0.8, 0.85, 0.9))
    life |= dice.some(0.3, end_capacity=(0.7, 0.85, 0.9), end_relative_to=("start", "rating"))
    return life | dice.some(0.85, max_years=(0.6, 0.6, 1, 1, 2, 4))


def _vehicle(dice, folder):
    life = dice.some(charge_to_soc=(0.7, 0.8, 0.9), charge_c_rate=(0.2, 0.5))
    life |= dice.some(0.2, charge_every_days=(2, 3), charge_below_soc=(0.6,), day_spread=(0.3,))
    life |= dice.some(0.15, fast_charge_share=(0.2,), trips_per_day=(1, 3))
    life |= dice.some(0.9, episodes_per_trip=(1, 2))
    demand = dice.some(start_soc=([0.3, 0.9],), style_spread=(0.1,))
    if dice.one_in(4):
        peak_a = dice.choice((0.5, 1, 2))
        rows = f"0,{peak_a / 4}\n200,{peak_a}\n400,{-peak_a / 5}\n600,{peak_a / 2}\n"
        (folder / "trip.csv").write_text("time [s],current [A]\n" + rows)
        demand["sources"] = [{"file": "trip.csv", "discharge": "positive"}]
    else:
        demand |= dice.some(sources=(["udds"], ["wltc"], ["udds", "hwfet"]))
        life |= dice.some(0.25, yearly_km=(8000, 15_000), long_trips_per_year=(4,))
    return {"life": life, "demand": demand, "vehicle": dice.some(0.3, battery_kwh=(30, 60))}


def _home(dice, folder, series, is_lfp):
    capacity_ah = dice.choice((50, 100, 280))
    if dice.one_in(4):
        source = {"file": "household", "scale": series * capacity_ah / (16 * 280)}
    else:
        night_a = capacity_ah * dice.choice((0.03, 0.05, 0.08))
        sun_a = -night_a * dice.choice((1.3, 1.6, 2.5))
        rows = f"0,{night_a}\n8,{night_a}\n8,0\n10,0\n10,{sun_a}\n16,{sun_a}\n16,0\n24,0\n"
        (folder / "day.csv").write_text("time [h],current [A]\n" + rows)
        source = {"file": "day.csv", "discharge": "positive"}
    life = {"duty": "replay"} | dice.some(0.25, full_charge_every_days=(7, 30))
    life |= dice.some(0.3, absorption_s=(600, 7200), max_cell_v=(3.55 if is_lfp else 4.15,))
    if dice.one_in(2):
        cell_v = dice.choice((3.4, 3.45, 3.5, 3.55, 3.65) if is_lfp else (4.0, 4.1, 4.2, 4.25))
        life["inverter_v"] = round(series * cell_v, 2)
        life |= dice.some(float_v=(round(series * (3.375 if is_lfp else 3.95), 2),))
    else:
        life |= dice.some(charge_to_soc=(0.99, 0.995) if is_lfp else (0.8, 0.9))
    demand = {"sources": [source], "episode_s": 3600, "step_s": dice.choice((30, 60))}
    return {"life": life, "demand": demand, "cell": {"scale_to_ah": capacity_ah}}


def _controllers(dice, balancer, is_lfp):
    """Only those that the hardware can run. Hardware that can run none gets resistors."""
    converts = balancer.get("topology") != "bleed"
    if not converts and balancer.get("bleed_a") == 0.0:
        del balancer["bleed_a"]
    bleeds = balancer.get("bleed_a") != 0.0
    own = {}
    if bleeds and dice.one_in(2):
        start_v = dice.choice((3.4, 3.45) if is_lfp else (3.9, 4.1))
        top = {"start_v": start_v} | dice.some(delta_v=(0.01, 0.03))
        own |= dice.choice(({"top-bleed": top}, {"bleed-voltage": {"threshold_v": 0.02}}))
    if converts and dice.one_in(5):
        own["my board"] = {"law": "top-shuttle", "start_v": 3.4 if is_lfp else 3.9}
    names = [*ACTIVE * converts, *BLEEDING * bleeds]
    arms = dice.sample(names, dice.randint(1, 3))
    return {"controllers": own, "learning": dice.some(arms=(arms,))}
