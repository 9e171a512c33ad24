"""What worked with release 1.0.0 still works: later releases may add, and never remove."""

import pytest

import controllers
import learner

from . import answers, surface
from .record import checksums, recorded

BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def names():
    return surface.public_names()


@pytest.mark.parametrize(("name", "before"), recorded("names").items(), ids=recorded("names"))
def test_public_names_take_the_same_calls(names, name, before):
    assert name in names
    if before is None:
        return
    now = {argument["name"]: argument for argument in names[name]}
    kinds = {argument["kind"] for argument in now.values()}
    for position, old in enumerate(before):
        if old["kind"].startswith("VAR_"):
            assert old["kind"] in kinds
            continue
        new = now.pop(old["name"])
        if old["kind"] in BY_POSITION:
            assert new["kind"] == old["kind"] and names[name][position] == new
        # None stands for a default that is worked out later, which the answers hold.
        if old["default"] is not None:
            assert new["default"] in (old["default"], "None")
    added = [new for new in now.values() if not new["kind"].startswith("VAR_")]
    assert [new["name"] for new in added if new["default"] is None] == []


@pytest.mark.parametrize("kind", ["CellReading", "PackReading"])
def test_readings_are_built_by_position(kind):
    fields = [field["name"] for field in recorded("names")[f"controllers.{kind}"]]
    reading = getattr(controllers, kind)(*range(len(fields)))
    assert [getattr(reading, field) for field in fields] == list(range(len(fields)))


def test_laws_and_learners_keep_their_order():
    before = recorded("orders")
    assert list(controllers.LAWS)[: len(before["laws"])] == before["laws"]
    assert list(learner.LEARNERS)[: len(before["learners"])] == before["learners"]


@pytest.mark.parametrize("command", recorded("commands"))
def test_commands_keep_their_flags(command):
    before, now = recorded("commands")[command], surface.commands()[command]
    assert now["arguments"][: len(before["arguments"])] == before["arguments"]
    assert set(now["required"]) <= set(before["required"])
    for kind in ("switches", "with_value", "repeating"):
        assert set(before[kind]) <= set(now[kind])


@pytest.mark.parametrize("study", surface.STUDIES)
def test_results_keep_their_keys_and_columns(study):
    now = surface.keys_of(surface.STUDIES[study]())
    assert [key for key in recorded("keys")[study] if key not in now] == []


def agree(now, before, tolerance):
    if isinstance(before, list):
        same_length = isinstance(now, list) and len(now) == len(before)
        return same_length and all(agree(a, b, tolerance) for a, b in zip(now, before, strict=True))
    if isinstance(before, float):
        return now == pytest.approx(before, nan_ok=True, **tolerance)
    return now == before


# A new life's learners may improve. "life resumed" holds those that this release saved.
@pytest.mark.parametrize("name", [name for name in answers.CASES if name != "life worn learner"])
def test_studies_give_the_same_answers(name):
    case = answers.CASES[name]
    now = answers.figures_of(case.study())
    changed = {
        key: {"before": before, "now": now.get(key)}
        for key, before in recorded(name.replace(" ", "-")).items()
        if not agree(now.get(key), before, case.tolerance_for(key))
    }
    assert changed == {}


def test_the_files_of_format_1_are_frozen():
    assert checksums() == recorded("checksums")
