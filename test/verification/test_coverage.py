"""Every rule that can end a flight is judged by `check`, or needs a fault."""

import ast
from collections import Counter
from pathlib import Path

import affine_formation
from affine_formation.control.estimation.tracker import Rejection
from affine_formation.control.signals import DroneFault
from affine_formation.mission.keys import MISSION
from affine_formation.mission.reader import load_mission
from affine_formation.monitor.alerts import FAULT_OFFSET, RESPONSES, AlertKind, Response
from affine_formation.verification.check import check
from affine_formation.verification.rules import coverage
from affine_formation.verification.rules.judgment import is_certified
from affine_formation.verification.rules.verdict import Problem

ENDING = {kind.name for kind in AlertKind if RESPONSES[kind] >= Response.HOLD}
REJECTING = {reason.name for reason in Rejection} - {"NONE"}

SEVERAL_RULES = {
    **dict.fromkeys(("LAW_FAILED", "LOCKED", "NAMES_SWAPPED", "NOT_STARTED", "OWN_POSE_LOST"), 2),
    **dict.fromkeys(("POSES_STOPPED", "POSE_JUMPED", "POSE_UNCONFIRMED", "REFERENCE_SILENT"), 2),
    "STRAY_MOTION": 2,
    # The second mention of each only silences it, for a team that already lands for want of a graph.
    **dict.fromkeys(("MEASURED_STRAIN", "MIRRORED"), 2),
    "OFF_COURSE": 3,
    "Rejection.FROZEN": 2,
    "Rejection.JUMPED": 2,
    "Rejection.NOT_A_NUMBER": 3,
    "Rejection.UNCERTAIN": 1,
}
"""How many rules give each rejection, and each alert that has several. `coverage` speaks for them all."""


def rules_by_name():
    """How often the nodes' code gives each alert, fault or rejection. A mere comparison does not count."""
    package, found = Path(affine_formation.__file__).parent, Counter()
    for file in (
        file for folder in ("control", "monitor", "ros") for file in (package / folder).rglob("*.py")
    ):
        functions = [
            node for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.FunctionDef)
        ]
        nodes = {node for function in functions for node in ast.walk(function)}
        compared = {part for node in nodes if isinstance(node, ast.Compare) for part in ast.walk(node)}
        for node in nodes - compared:
            if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                if node.value.id in ("AlertKind", "DroneFault") and node.attr in ENDING:
                    found[node.attr] += 1
                elif node.value.id == "Rejection" and node.attr in REJECTING:
                    found[f"Rejection.{node.attr}"] += 1
    return found


def test_every_alert_that_ends_a_flight_is_judged_or_needs_a_fault_and_not_both():
    listed = Counter(
        k for kinds in (*coverage.JUDGED.values(), *coverage.NEEDS_FAULT.values()) for k in kinds
    )
    assert coverage.unjudged_alerts() == []
    assert max(listed.values()) == 1


def test_every_fault_of_a_drones_node_is_such_an_alert():
    faults = [fault for fault in DroneFault if fault != DroneFault.NONE]
    assert [AlertKind(fault + FAULT_OFFSET).name for fault in faults] == [fault.name for fault in faults]
    assert {fault.name for fault in faults} <= ENDING


def test_no_rule_has_been_added_under_the_name_of_another():
    """If this fails, judge the new rule where `coverage` says, and only then count it here."""
    found = rules_by_name()
    assert {name: count for name, count in found.items() if count > 1 or "." in name} == SEVERAL_RULES


def test_nothing_is_certified_while_an_alert_is_unjudged(monkeypatch):
    mission = load_mission("doorway-planned")
    assert is_certified(mission)
    monkeypatch.setitem(coverage.JUDGED, coverage.judge_closing, ())
    verdict = check(mission, advise=False)
    assert (verdict.verdict, is_certified(mission)) == ("clear", False)
    assert "closing" in verdict.warnings[0].message


def test_a_rule_in_the_table_is_run(monkeypatch):
    mission = load_mission("doorway-planned")
    monkeypatch.setitem(coverage.JUDGED, lambda _: [Problem("new", "It would fire.")], ())
    assert [problem.code for problem in check(mission, advise=False).problems] == ["new"]
    assert not is_certified(mission)


def test_no_mission_can_set_a_time_out_that_a_healthy_node_misses():
    timeout, rate = MISSION.keys["safety"].keys["node_timeout"], MISSION.keys["control"].keys["rate"]
    assert timeout.low * rate.low >= 2
