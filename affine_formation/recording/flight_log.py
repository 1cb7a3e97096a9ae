"""Read our own topics in a bag back into the records that the nodes sent."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from affine_formation.control.roster import Roster
from affine_formation.control.signals import Health, MapState, Mode, TeamCommand
from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import read_recorded_mission
from affine_formation.monitor.events import Event
from affine_formation.protocol import cdr, layouts, topics
from affine_formation.protocol.roster import unpack_roster
from affine_formation.protocol.steering import STATUS_TOPIC, SteeringStatus
from affine_formation.recording.bag.contents import BagContents, TopicTable
from affine_formation.recording.recording import Track
from affine_formation.recording.tracks import FARTHEST, make_track

_Record = TypeVar("_Record")

_STRAY_STAMP = 60.0
"""A stamp that strays from its message's receipt by more than this many seconds is taken for damage."""

_TRUSTED_STAMP = 0.5
"""A status whose stamp is within this many seconds of its receipt is from a server on the flight's clock."""


class FlightLog:
    """A bag that `fly` or `simulate` wrote. Stamps are on the flight's clock.

    Attributes:
        mission: The mission that was flown.
        seed: The simulator's seed, if any. `backend` and `version` say what flew the mission.
        law_revision: The `laws.LAW_REVISION` of the flight.
        touchdown: The true touchdown speeds by name, in a bag of `simulate` that has them.
    """

    def __init__(self, contents: BagContents) -> None:
        self.contents = contents
        try:
            run = json.loads(contents.texts[topics.RUN_TOPIC][0])
            self.mission: Mission = read_recorded_mission(str(run["mission"])).with_spares
            self.seed = None if run["seed"] is None else int(run["seed"])
            self.backend, self.version = str(run["backend"]), str(run["version"])
            self.law_revision = int(run.get("law_revision", 1))
            speeds = run.get("touchdown_m_s")
            self.touchdown = None if speeds is None else {name: float(speeds[name]) for name in speeds}
        except (ValueError, LookupError, TypeError, OverflowError, InputError) as error:
            message = f"{contents.path}: the mission in this bag cannot be read ({error})"
            raise InputError(f"{message}. It is damaged, or from a later version.", "bad_recording") from None

    def table(self, topic: str, width: int = 1) -> TopicTable:
        """A topic's messages in the order of their stamps, if they have at least `width` values."""
        table = self.contents.tables.get(topics.absolute(topic))
        if table is None or table.values.shape[1] < width:
            return TopicTable(np.zeros(0), np.zeros((0, width)))
        kept = np.flatnonzero(np.abs(table.stamp) < 1e12)
        delay = table.received[kept] - table.stamp[kept]
        kept = kept[np.abs(delay - np.median(delay)) < _STRAY_STAMP] if len(kept) else kept
        kept = kept[np.argsort(table.stamp[kept], kind="stable")]
        return TopicTable(table.received[kept], table.values[kept])

    def track(self, topic: str) -> Track:
        """The poses or the setpoints on a topic."""
        table = self.table(topic, width=4)
        return make_track(table.stamp, table.position)

    def steps(self, drone: str) -> Iterator[layouts.StepLog]:
        """Each control step of one drone."""
        for step in self._records(topics.step_topic(drone), layouts.unpack_step):
            motion, command = step.reference, step.team_command
            commanded = *command.sidestep, *command.spot, *command.dodge, step.thrust.value
            if _plausible(*motion.position, *motion.velocity, *motion.acceleration, *commanded):
                yield step

    def maps(self) -> Iterator[MapState]:
        """Each step of the reference generator."""
        for state in self._records(topics.MAP_TOPIC, layouts.unpack_map):
            values = state.clock, state.rate, *state.matrix, *state.offset, *state.matrix_rate
            if state.clock >= 0 and _plausible(*values):
                yield state

    def steering(self, origin: float) -> Iterator[SteeringStatus]:
        """Each status of a steered team, with its stamp counted from `origin`."""
        for text in self.contents.texts.get(topics.absolute(STATUS_TOPIC), ()):
            try:
                told = json.loads(text)
                stamp, limit, message = (
                    float(told["stamp"]) - origin,
                    str(told["limit"]),
                    str(told["message"]),
                )
                status = SteeringStatus(stamp, bool(told["accepting"]), limit=limit, message=message)
            except (ValueError, KeyError, TypeError, OverflowError):
                continue
            if _plausible(stamp):
                yield status

    def health(self, drone: str) -> list[Health]:
        """Each status of one drone. A stamp from another clock is replaced by the time of receipt."""
        topic, tables = topics.status_topic(drone), self.contents.tables
        table, commands = tables.get(topic), self.table(topics.DIRECTIVE_TOPIC)
        if table is None or self.contents.types[topic] != cdr.STATUS or not len(commands.stamp):
            return []
        received = table.received + np.median(commands.stamp - commands.received)
        return [
            Health(stamp if abs(stamp - receipt) < _TRUSTED_STAMP else receipt, voltage, int(supervisor))
            for receipt, (stamp, voltage, supervisor) in zip(received.tolist(), table.values.tolist())
        ]

    def _records(self, topic: str, unpack: Callable[[Sequence[float]], _Record]) -> Iterator[_Record]:
        """A topic's messages, without those that are damaged."""
        for row in self.table(topic).values:
            try:
                yield unpack(row.tolist())
            except (IndexError, ValueError, OverflowError):
                continue

    @cached_property
    def team_commands(self) -> list[TeamCommand]:
        """The first drone's command from each step of the monitor. Its stamp and mode are the team's."""
        unpack = partial(layouts.unpack_team_command, drone=0, size=len(self.mission.names))
        return list(self._records(topics.DIRECTIVE_TOPIC, unpack))

    @cached_property
    def has_states(self) -> bool:
        """Whether the steps include each drone's `FlightState`. Those of version 0.1.0 do not."""
        return any(map(layouts.has_state, self._first_steps()))

    @cached_property
    def has_dodges(self) -> bool:
        """Whether the drones of this flight could dodge."""
        return any(map(layouts.has_dodge, self._first_steps()))

    def _first_steps(self) -> Iterator[list[float]]:
        for name in self.mission.names:
            yield from self.table(topics.step_topic(name)).values[:1].tolist()

    @cached_property
    def go_time(self) -> float | None:
        """When the team first left WAIT."""
        return next((command.stamp for command in self.team_commands if command.mode != Mode.WAIT), None)

    @cached_property
    def rosters(self) -> tuple[Roster, ...]:
        """Each change in who is in the team, in order."""
        texts = self.contents.texts.get(topics.absolute(topics.ROSTER_TOPIC), ())
        found = (unpack_roster(text, self.mission) for text in texts)
        return tuple(sorted(filter(None, found), key=lambda roster: roster.serial))

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """What the monitor and the server announced, in order."""
        events = []
        for text in self.contents.texts.get(topics.absolute(topics.EVENTS_TOPIC), ()):
            try:
                told = json.loads(text)
                when, drones = float(told["time_s"]), tuple(map(str, told["drones"]))
                event = Event(when, str(told["code"]), drones, str(told["message"]), str(told["level"]))
            except (ValueError, KeyError, TypeError):
                continue
            if np.isfinite(when):
                events.append(event)
        return tuple(sorted(events, key=lambda event: event.time_s))


def _plausible(*values: float) -> bool:
    return math.hypot(*values) < FARTHEST
