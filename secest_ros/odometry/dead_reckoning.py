"""Which samples a rig keeps for carrying, along which odometries, and which of them it trusts."""

from collections import deque
from collections.abc import Iterator, Sequence
from math import floor, inf, prod

import numpy as np

from secest_ros.arrays import Flags, Matrix, Vector
from secest_ros.config import Config
from secest_ros.estimation.nonlinear.nonlinear_model import NonlinearModel
from secest_ros.model.history import History
from secest_ros.model.motion import OdometryBounds
from secest_ros.odometry import slots
from secest_ros.odometry.archive import Archive, Arrivals, Blocks, channels_of
from secest_ros.odometry.blocks import MOST_BLOCKS
from secest_ros.odometry.chain import OdometryChain
from secest_ros.odometry.hypotheses import Carried, Contradiction, Hypothesis
from secest_ros.reading import SECOND

USUAL_MEMORY = 30.0
"""Seconds for which samples that may be lies are carried, on a rig without a `window`."""
_SETTLED = 2.0
"""Seconds after which a sample is stored for good. Until then, a check may withdraw it."""
_COASTING = 3.0
"""Seconds beyond `trust_after` without a usable sample that make the status `degraded`."""
_PERIOD_SLOTS = 8
"""The newest trusted slots, from which a sensor's usual period is taken."""
_SHORTEST_PERIOD = 1e-4
"""Seconds. Samples of one burst have no period."""


class DeadReckoning:
    """Carries the samples of the rig `config`, whose rows are in `model`."""

    def __init__(self, config: Config, model: NonlinearModel) -> None:
        self._config, self._groups = config, config.fault_groups
        sensors, limits = config.sensors, config.motion_limits
        self.chains: dict[int | None, OdometryChain] = {
            index: OdometryChain(OdometryBounds(**sensors[index].options), limits)
            for index in config.odometries
        }
        """By the index of the odometry. The one under None has only the motion limits."""
        self._order = _order_of_odometries(config)
        if [None] in self._order:
            self.chains[None] = OdometryChain(OdometryBounds(), limits)
        self._rows = [slice(*model.row_starts[i : i + 2]) for i in range(model.m)]
        channels = [
            channel
            for index, sensor in enumerate(sensors)
            if not model.is_odometry[index]
            for channel in channels_of(index, sensor, model.table[self._rows[index]])
        ]
        self._archives = {
            odometry: [Archive(channel, self.chains[odometry]) for channel in channels]
            for choices in self._order
            for odometry in choices
        }
        waits = [sensor.trust_after for sensor in sensors if sensor.trust_after is not None]
        self.settled = min(_SETTLED, min(config.window or inf, config.timeout, *waits) / 2)
        """Seconds. `update` must be called more often than this, or samples are missed."""
        self._usual_age = max(waits, default=0.0) + _COASTING
        self._has_height = len(config.layout.position) == 3
        self.distrusted_until = dict.fromkeys(self._groups, -inf)
        """By fault group, the time in nanoseconds up to which its samples are never trusted."""
        self._contradictions: deque[Contradiction] = deque()
        self._checked_until: dict[int, float] = {}

    def update(
        self,
        now: int,
        samples: Sequence[History | None],
        delays: Sequence[float],
        row_errors: tuple[Vector, Vector],
    ) -> None:
        """Carry everything to the odometries' newest poses.

        Args:
            now: Nanoseconds.
            samples: Per sensor, its window; None if it is absent.
            delays: Per sensor, a bound on its latest samples' age on arrival, in seconds.
            row_errors: Per row of the rig, the `half_steps` and the `excess` of `Arrivals`.
        """
        config = self._config
        self._heed_contradictions()
        for chain in self.chains.values():
            chain.advance(now)
        for archive in self._every_archive():
            index = archive.channel.sensor
            sensor, rows = config.sensors[index], self._rows[index]
            until = (
                -inf if sensor.trust_after is None else self.distrusted_until[self._groups[index]]
            )
            arrivals = Arrivals(delays[index], until, row_errors[0][rows], row_errors[1][rows])
            archive.update(samples[index], arrivals, now, self.settled)
            if sensor.trust_after is not None:
                archive.forget_distrusted(archive.seconds(now) - sensor.trust_after)
            elif not sensor.trusted:
                archive.forget_older(config.window or USUAL_MEMORY)

    def snapshot(self, now: int) -> Carried:
        """Return the blocks at `now` nanoseconds, the time of the last `update`."""
        config, hypotheses, lying = self._config, [], set[int]()
        for choices in self._order:
            odometry = min(choices, key=self._typical_error) if len(choices) > 1 else choices[0]
            chain, q = self.chains[odometry], config.q - len(lying)
            is_vouched = odometry is not None and not config.sensors[odometry].trusted
            honest = self._groups[odometry] if odometry is not None and is_vouched else None
            blocks = list(self._blocks(self._archives[odometry], now, lying, honest, q))
            lag, share = chain.lag(now), self._risk_share(self._archives[odometry], now)
            moved, turned = chain.speed * lag, chain.turn_rate * lag
            hypotheses.append(Hypothesis(odometry, q, blocks, moved, turned, share))
            lying |= {honest} if honest is not None else set()
        age = self._age_of_place(hypotheses[0], now)
        names = config.sensor_names
        running = tuple(names[i] for i in config.odometries if self.chains[i].is_running(now))
        is_coasting = age > self._usual_age
        pose = next(iter(self.chains.values())).latest
        return Carried(now, hypotheses, age, is_coasting, running, self._contradictions, pose)

    def _every_archive(self) -> Iterator[Archive]:
        for archives in self._archives.values():
            yield from archives

    def _heed_contradictions(self) -> None:
        while self._contradictions:
            time, group, of_trusted = self._contradictions.popleft()
            self.distrusted_until[group] = time + self._config.recover_after * SECOND
            for archive in self._every_archive():
                index = archive.channel.sensor
                wait = self._config.sensors[index].trust_after
                if wait is not None and self._groups[index] == group:
                    archive.distrust(-inf if of_trusted else archive.seconds(time) - wait)

    def _blocks(
        self, archives: Sequence[Archive], now: int, lying: set[int], honest: int | None, q: int
    ) -> Iterator[Blocks]:
        """Yield each channel's blocks, given the groups that lie and one that does not."""
        sensors = self._config.sensors
        may_lie = {
            self._groups[each.channel.sensor]
            for each in archives
            if not sensors[each.channel.sensor].trusted
        } - {honest, *lying}
        for archive in archives:
            index, kept = archive.channel.sensor, archive.all_slots
            sensor, group = sensors[index], self._groups[index]
            is_trusted = sensor.trusted or group == honest
            most, least, found = MOST_BLOCKS, 1, []
            if sensor.trust_after is not None and not is_trusted:
                is_old = _is_trusted(kept, archive.seconds(now) - sensor.trust_after)
                found.append(archive.blocks(kept[is_old], True, self._has_height, MOST_BLOCKS))
                kept = kept[~is_old]
                # If the new samples serve only for the alarm, one block is the sharpest test.
                most, least = most if len(may_lie) > q else 1, self._unchecked(archive, kept)
            if is_trusted or group not in lying:
                found.append(archive.blocks(kept, is_trusted, self._has_height, most, least))
            yield from filter(None, found)

    def _risk_share(self, archives: Sequence[Archive], now: int) -> float:
        """Share out the risk among the moments at which a liar can have frozen the trusted samples.

        By jamming, or by raising the alarm, it could keep a block whose noise happens to be large.
        The moment k samples back gets 1 / ((k + 1)(k + 2)), and these shares add up to 1.
        """
        missed: dict[int, float] = {}
        for archive in archives:
            index = archive.channel.sensor
            if (wait := self._config.sensors[index].trust_after) is None:
                continue
            due, kept = archive.seconds(now) - wait, archive.all_slots
            newest = kept[_is_trusted(kept, due)][-_PERIOD_SLOTS:]
            if len(newest):
                periods = np.diff(newest[:, slots.LAST]) / newest[1:, slots.COUNT]
                period = float(np.median(periods)) if len(periods) else wait
                late = (due - newest[-1, slots.SEEN]) / max(period, _SHORTEST_PERIOD)
                missed[index] = floor(round(late, 6))
        return prod(1 / ((k + 1) * (k + 2)) for k in missed.values())

    def _unchecked(self, archive: Archive, new: Matrix) -> int:
        """Return how many of the newest slots no earlier tick has held against the trusted ones."""
        if not len(new):
            return 0
        before = self._checked_until.get(id(archive), -inf)
        self._checked_until[id(archive)] = new[-1, slots.TIME]
        return int((new[:, slots.TIME] > before).sum())

    def _typical_error(self, odometry: int | None) -> float:
        kept = [each.all_slots[-64:, slots.ERROR] for each in self._archives[odometry]]
        return float(np.concatenate(kept).sum())

    def _age_of_place(self, hypothesis: Hypothesis, now: int) -> float:
        newest: dict[int | None, int] = {}
        for each in hypothesis.blocks:
            if each.channel.sees_place or not self._config.layout.position:
                group = None if each.is_trusted else self._groups[each.channel.sensor]
                newest[group] = max(newest.get(group, each.newest), each.newest)
        times = [newest.pop(None)] if None in newest else []
        times += sorted(newest.values(), reverse=True)[hypothesis.q :]
        return max(now - max(times), 0) / SECOND if times else inf


def _is_trusted(kept: Matrix, due: float) -> Flags:
    """Return which slots had arrived by `due` seconds, and were never contradicted."""
    return np.asarray((kept[:, slots.SEEN] <= due) & (kept[:, slots.DISTRUSTED] == 0))


def _order_of_odometries(config: Config) -> list[list[int | None]]:
    """Return, per hypothesis, the odometries that are honest under it. None stands for none.

    Hypothesis j is that j fault groups with odometry lie, and that the next one does not.
    """
    honest: list[int | None] = [
        index for index in config.odometries if config.sensors[index].trusted
    ]
    if honest:
        return [honest]
    by_group: dict[int, list[int | None]] = {}
    for index in config.odometries:
        by_group.setdefault(config.fault_groups[index], []).append(index)
    order: list[list[int | None]] = [*by_group.values(), [None]]
    return order[: config.q + 1]
