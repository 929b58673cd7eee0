"""The one mission loop: ask for a leg, have a driver measure it, store the samples, tell.

Each driver works in a thread of its own and posts to one queue. Everything else, the planner and
the journal's writes included, happens in the thread that calls `MissionLoop.run`.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from queue import Empty, SimpleQueue
from threading import Event, Thread

import numpy as np

from adaptive_sampling.arrays import Floats
from adaptive_sampling.drivers.driver import Briefing, Driver, LegEnd, RobotInfo
from adaptive_sampling.drivers.sample import Sample
from adaptive_sampling.errors import Cancelled, DriverFault, InputError, RunError, one_line
from adaptive_sampling.geometry.leg import Leg, path_length
from adaptive_sampling.mission.journal import Journal
from adaptive_sampling.mission.progress import Listener, Progress
from adaptive_sampling.mission.run import Run
from adaptive_sampling.mission.screening import Screen
from adaptive_sampling.mission.source import Direct, LegSource, tell_samples
from adaptive_sampling.mission.stopping import Spent
from adaptive_sampling.planners import Planner

_log = logging.getLogger(__name__)

_POLL = 0.05  # seconds between looks at `cancel` and `pause`


@dataclass(eq=False)
class _Robot:
    name: str
    driver: Driver
    info: RobotInfo | None = None
    position: Floats | None = None
    sequence: int = 0
    time: float = 0.0
    leg: Leg | None = None
    measured: list[Sample] = field(default_factory=list)  # of the leg under way
    interrupt: Event = field(default_factory=Event)


class MissionLoop:
    """Runs a journal's mission from where the journal leaves off.

    Any thread may set `cancel`, which ends the run, or `pause`, which holds it until cleared.
    Both stop the robots at once.
    """

    def __init__(
        self,
        journal: Journal,
        drivers: Mapping[str, Driver],
        listener: Listener | None = None,
        cancel: Event | None = None,
        pause: Event | None = None,
    ) -> None:
        self.cancel, self.pause = cancel or Event(), pause or Event()
        if not drivers:
            raise InputError(f"{journal.folder}: was made from a file of samples, and has no robot")
        self._journal, self._mission = journal, journal.mission
        self._stop = journal.mission.stop
        self._listener = listener or Listener()
        self._robots = [_Robot(name, driver) for name, driver in drivers.items()]
        self._inbox: SimpleQueue[tuple[_Robot, Sequence[Sample] | LegEnd]] = SimpleQueue()
        self._source = self._make_source()
        self._earlier: list[Sample] = []
        self._distance = 0.0
        self._fault = ""

    @property
    def spent(self) -> Spent:
        samples = len(self._source) + sum(len(robot.measured) for robot in self._robots)
        return Spent(samples, self._distance, max(robot.time for robot in self._robots))

    @property
    def progress(self) -> Progress:
        spent = self.spent
        return Progress(spent, self._stop.share(spent), self.pause.is_set())

    def run(self) -> str:
        """Return the stopping rule that was met, "exhausted" or "cancelled".

        However it ends, the robots are at rest and every reported sample has been offered to the
        journal. A fault raises `RunError`.
        """
        try:
            reason = self._survey()
        except Cancelled:
            reason = "cancelled"
        except BaseException as error:
            self._halt()
            with suppress(RunError):  # the journal may be what failed
                self._journal.add_event("failed", one_line(error))
            raise
        finally:
            self._close_drivers()
        self._journal.add_event("cancelled" if reason == "cancelled" else "completed", reason)
        return reason

    def _survey(self) -> str:
        run = Run.of(self._journal, vectors=False)
        self._recall(run)
        completed = run.ending is not None and run.ending.kind == "completed"
        if (reason := self._stop.met(self.spent)) and (completed or not self._source.unsettled):
            return reason
        self._journal.add_event("started")
        for robot in self._robots:
            self._connect(robot)
        for robot in self._robots:
            robot.position = robot.driver.begin(self.cancel)
        reason = self._work()
        for robot in self._robots:
            robot.driver.end(self.cancel)
        return reason

    def _make_source(self) -> LegSource:
        mission, budget = self._mission, self._stop.samples
        if mission.screening is None:
            return Direct(budget, self._make_planner)
        return Screen(mission.screening, mission.region, budget, self._make_planner, self._reject)

    def _make_planner(self) -> Planner:
        info = next(robot.info for robot in self._robots if robot.info is not None)
        planner = self._mission.make_planner(info.speed, info.dwell)
        tell_samples(planner, self._earlier)
        return planner

    def _recall(self, run: Run) -> None:
        self._distance, self._earlier = run.distance, run.earlier
        for robot in self._robots:
            if stretches := run.travel.get(robot.name):
                robot.position, robot.time = stretches[-1].path[-1], stretches[-1].time
                robot.sequence = sum(isinstance(stretch, Sample) for stretch in stretches)
        self._listener.recalled(run.samples)
        self._source.recall(run.measured)

    def _connect(self, robot: _Robot) -> None:
        briefing = Briefing(
            self._journal.mission_id, self._mission.seed, robot.sequence, robot.time, robot.position
        )
        robot.info = robot.driver.connect(briefing, self.cancel)
        self._journal.add_robot(robot.name, robot.info)
        self._store([(robot, sample) for sample in robot.info.unsaved])
        self._source.recall(robot.info.unsaved)
        robot.measured.clear()

    def _work(self) -> str:
        while True:
            reason = None
            held = self._fault or self.cancel.is_set() or self.pause.is_set()
            for robot in self._robots:
                if held:
                    robot.interrupt.set()
                elif robot.leg is None:
                    reason = self._dispatch(robot)
            if all(robot.leg is None for robot in self._robots):
                if self._fault:
                    raise DriverFault(self._fault)
                if reason := reason or self._stop.met(self.spent):
                    return reason
                if self.cancel.is_set():
                    raise Cancelled
            self._receive()

    def _dispatch(self, robot: _Robot) -> str | None:
        """Send the robot on its next leg, or say why there is none."""
        spent = self.spent
        if limit := self._stop.met(replace(spent, samples=0)):
            return limit
        assert robot.position is not None
        reason = self._stop.met(spent)
        wanted = self._source.ask(robot.name, robot.position, closing=reason is not None)
        if wanted is None:
            return reason or "exhausted"
        leg = self._stop.affordable(wanted, spent.distance + self._distance_to_come())
        self._release(wanted, 0 if leg is None else len(leg.sites))
        if leg is None:
            return "distance"
        robot.leg, robot.interrupt = leg, Event()
        if self.cancel.is_set() or self.pause.is_set():  # it came while the planner was thinking
            robot.interrupt.set()
        Thread(target=self._drive, args=(robot, leg), name=robot.name, daemon=True).start()
        self._listener.leg_started(robot.name, leg)
        return None

    def _distance_to_come(self) -> float:
        busy = [(robot.leg, robot.measured) for robot in self._robots if robot.leg is not None]
        return sum(leg.length - sum(s.distance for s in done) for leg, done in busy)

    def _drive(self, robot: _Robot, leg: Leg) -> None:
        def report(samples: Sequence[Sample]) -> None:
            self._inbox.put((robot, samples))

        try:
            end = robot.driver.measure(leg, self._stop.deadline, report, robot.interrupt)
        except Exception as error:
            _log.debug("%s failed", robot.name, exc_info=True)
            end = LegEnd(np.empty((0, self._mission.region.dim)), robot.time, one_line(error))
        self._inbox.put((robot, end))

    def _receive(self) -> None:
        """Take all that the drivers have posted. One commit serves it, however much it is."""
        posts = []
        with suppress(Empty):
            posts.append(self._inbox.get(timeout=_POLL))
            posts.extend(self._inbox.get_nowait() for _ in range(self._inbox.qsize()))
        ends = [(robot, robot.leg, post) for robot, post in posts if isinstance(post, LegEnd)]
        for robot, _, _ in ends:
            robot.leg = None  # first, so that `_halt` never waits for an end already taken
        self._store([(r, s) for r, post in posts if not isinstance(post, LegEnd) for s in post])
        for robot, leg, end in ends:
            assert leg is not None
            self._finish(robot, leg, end)
        self._listener.progressed(self.progress)

    def _store(self, arrivals: list[tuple[_Robot, Sample]]) -> None:
        if not arrivals:
            return
        samples = [sample for _, sample in arrivals]
        self._journal.append(samples)
        for robot, sample in arrivals:
            robot.measured.append(sample)
            robot.position, robot.sequence = sample.position, sample.sequence + 1
            robot.time = sample.time
        for robot in {robot for robot, _ in arrivals}:
            robot.driver.acknowledge(robot.sequence)
        self._distance += sum(sample.distance for sample in samples)
        self._listener.stored(samples)

    def _finish(self, robot: _Robot, leg: Leg, end: LegEnd) -> None:
        if end.fault:
            self._fault = self._fault or f"{robot.name}: {end.fault}"
        if len(end.trail) > 1:
            self._journal.add_move(robot.name, end)
        if len(end.trail):
            robot.position = end.trail[-1]
        robot.time = max(robot.time, end.time)
        self._distance += path_length(end.trail)
        # Told a leg at a time, so that the plan does not depend on how reports were batched.
        measured, robot.measured = robot.measured, []
        self._source.tell(measured)
        self._release(leg, len(measured))

    def _reject(self, faults: list[Sample]) -> None:
        self._journal.mark_faults(faults)
        self._listener.rejected(faults)

    def _release(self, leg: Leg, visited: int) -> None:
        if visited < len(leg.sites):
            self._source.release(leg.sites[visited:])

    def _halt(self) -> None:
        """After an error: stop the robots that are still moving, and keep what they report."""
        for robot in self._robots:
            robot.interrupt.set()
        while any(robot.leg is not None for robot in self._robots):
            try:
                self._receive()
            except Exception:
                _log.debug("error while stopping", exc_info=True)

    def _close_drivers(self) -> None:
        for robot in self._robots:
            try:
                robot.driver.close()
            except Exception as error:
                _log.warning("%s did not close cleanly: %s", robot.name, error)
