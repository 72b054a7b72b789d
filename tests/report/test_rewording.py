"""A page learns its facts from the codes of notes, so their words may change."""

import copy
import pickle
from dataclasses import replace

import pandapower as pp
import pandas as pd
import pytest

import pp_reconfig as ppr
import regulated
from pp_reconfig.model.notes import Code, Note, code_of, joined, parts_of, tells
from pp_reconfig.presentation.document import TextTable
from substations import ring

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


def reworded(note):
    return joined(Note("other words", code_of(part)) for part in parts_of(note))


def with_other_words(result):
    tables = {}
    for name, column in (("operations", "note"), ("back_to_normal", "note"), ("unsupplied", "reason")):
        if (table := getattr(result, name, None)) is not None:
            notes = pd.Series([reworded(note) for note in table[column]], dtype=object)
            tables[name] = table.assign(**{column: notes})
    return replace(result, notes=tuple(map(reworded, result.notes)), **tables)


def all_but_the_notes(result):
    document = result._view().document()
    rows = []
    for table in document.blocks:
        if isinstance(table, TextTable):
            kept = [place for place, column in enumerate(table.columns) if column.heading != "Why"]
            rows += [([row.cells[place] for place in kept], row.group, row.is_alarm) for row in table.rows]
    return document.outcome, document.facts, rows


def a_trip():
    return ppr.restore(ring(), [("bus", 2)]), "Confirm open"


def an_interruption():
    return ppr.switch_to(ring(), {5: True, 2: False}, transition="open"), "needs care"


def a_tap():
    net = regulated.substation("0-1 1-2")
    order = pd.DataFrame([{"element": "trafo", "index": 0, "action": "set", "setpoint": -1}])
    return ppr.replay(net, order), "Set tap to -1"


def a_name_like_a_remark():
    net = ring()
    net.switch["type"] = net.switch["type"].replace("LBS", "DS")
    net.switch["name"] = "interrupts"
    pp.create_sgen(net, 1, 0.1)
    return ppr.restore(net, [("line", 2)], planned=True), "interrupts"


@pytest.mark.parametrize("study", [a_trip, an_interruption, a_tap, a_name_like_a_remark])
def test_rewording_every_note_changes_nothing_else_on_a_page(study):
    result, words = study()
    other = with_other_words(result)
    assert words in " ".join(other.summary().split())
    assert other.operations.note.tolist() != result.operations.note.tolist()
    assert all_but_the_notes(other) == all_but_the_notes(result)


@pytest.mark.parametrize("travel", [copy.deepcopy, lambda note: pickle.loads(pickle.dumps(note))])
def test_a_note_is_a_text_that_keeps_its_code_on_the_way_to_a_worker(travel):
    note = travel(joined(["opens first", Note("interrupts 2", Code.INTERRUPTS, [("bus", 2)])]))
    assert note == "opens first; interrupts 2"
    assert tells(note, Code.INTERRUPTS)
    assert note.parts[1].elements == (("bus", 2),)
    assert not tells("interrupts 2", Code.INTERRUPTS)
