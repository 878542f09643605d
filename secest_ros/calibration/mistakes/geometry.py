"""Mistakes in a rig whose sensors give the state only together, as ranges do."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from secest_ros.calibration.consensus import Rig
from secest_ros.calibration.mistakes.comparison import Account, Comparison
from secest_ros.calibration.mistakes.exchanged_anchors import exchanged_anchors
from secest_ros.calibration.mistakes.explanations import FOLLOWS, GAIN, explain
from secest_ros.calibration.mistakes.joint_fit import JointFit, fit_jointly, sees_all
from secest_ros.calibration.mistakes.moved_anchor import MOVED_ANCHOR
from secest_ros.calibration.mistakes.suspect import Mend
from secest_ros.calibration.mistakes.wrong_unit import common_range_unit
from secest_ros.calibration.streams import Array, Flags

_ORDINARY = 2.5
"""Sensors that agree within so many deviations of their noise hide no mistake."""
_MOMENTS = 60
"""Moments at which each choice of sensors is tried."""
_MOST_LEFT_OUT, _MOST_TRIED, _KEPT = 3, 8, 3
"""Sensors are left out one by one, of the few that fit worst, from the few best choices so far."""
_AS_GOOD = 2.0
"""Scatters within this factor do not tell two choices apart. Leaving out more must gain as much."""
_ALIKE = 1.5
"""Accounts whose scatters are within this factor fit equally well."""
_REFLECTIONS = 0.1
"""Metres by which sound ranges may disagree. Some few of them always agree better, by chance."""
_FAR_OFF = 0.8
"""Metres. A range that is off by less may only be the worst of the sound ones."""
_LEAST_GAIN, _ABSORBED = 1.2, 6.0
"""Moved anchors must cut the rig's scatter by the first, and the second for each per spare anchor.

A fitted place also absorbs some of a reflection, and most of it if few anchors check each other.
"""
_MOST_SENSORS = 200
"""More take too long to fit again and again."""
_SPARE_AT_REST = 4
"""Without motion, so many more ranges than components must confirm a mend."""

LeftOut = frozenset[int]


def by_geometry(comparison: Comparison) -> list[Account]:
    """Return the accounts that make the sensors of `comparison` agree, the likeliest first."""
    if len(comparison.readings) > _MOST_SENSORS:
        return []
    search = _Search(comparison)
    if not _ORDINARY < search.whole.scatter < np.inf:
        return []
    choices = search.agreeing_choices()
    return search.of_whole_rig(choices) or search.of_those_left_out(choices)


class _Search:
    """Fits of the sensors of `comparison`, with some left out or mended."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison, self._rig = comparison, Rig(comparison.config)
        self._sensors, self._size = comparison.config.sensors, int(comparison.components.sum())
        self._values = np.concatenate([comparison.values(i) for i in range(len(self._sensors))], -1)
        middles = self._values[:, self._values.shape[1] // 2]
        self._few = middles[:: max(1, len(middles) // _MOMENTS)]
        self._noise = self._rig.typical(
            np.concatenate([each.noise for each in comparison.readings])
        )
        self._sound = float(
            np.max(_REFLECTIONS / self._noise[self._rig.distances], initial=_ORDINARY)
        )
        self.whole = self._fit(frozenset(), self._few)
        self._fits: dict[LeftOut, JointFit] = {frozenset(): self.whole}

    def _kept(self, left_out: LeftOut) -> Flags:
        return self._rig.by_row(np.array([i not in left_out for i in range(len(self._sensors))]))

    def _fit(self, left_out: LeftOut, values: Array) -> JointFit:
        rows = self._kept(left_out)
        fit = fit_jointly(self._rig, values, rows / self._noise**2, self._size)
        seen = not left_out or sees_all(self._rig, fit, rows, self._size)
        return fit if seen else fit._replace(scatter=np.inf)

    def _cost(self, left_out: LeftOut) -> float:
        if left_out not in self._fits:
            self._fits[left_out] = self._fit(left_out, self._few)
        return max(self._fits[left_out].scatter, 1.0)

    def agreeing_choices(self) -> list[LeftOut]:
        """Return the smallest sets without which the rest agree about as well as any do."""
        best: list[LeftOut] = [frozenset()]
        kept, models = best, [sensor.model for sensor in self._sensors]
        for _ in range(_MOST_LEFT_OUT):
            tried = {own | {index} for own in kept for index in self._worst(own)}
            # All compasses may have one wrong convention, which the antennas then show.
            tried |= {frozenset(i for i, own in enumerate(models) if own == m) for m in models}
            ranked = sorted(tried, key=lambda own: (self._cost(own), sorted(own)))
            kept, least = ranked[:_KEPT], self._cost(ranked[0])
            if _AS_GOOD * least < self._cost(best[0]):
                best = [own for own in ranked[:_MOST_TRIED] if self._cost(own) < _AS_GOOD * least]
                best = [own for own in best if not any(other < own for other in best)]
            if not self._sound < least < np.inf:
                break
        return [own for own in best if own]

    def _worst(self, left_out: LeftOut) -> list[int]:
        order = np.argsort(-self._fits[left_out].errors).tolist()
        return [index for index in order if index not in left_out][:_MOST_TRIED]

    def of_whole_rig(self, choices: list[LeftOut]) -> list[Account]:
        """Return the accounts that are judged on all sensors. `choices` point to the suspects."""
        worst = {*self._worst(frozenset()), *(choices[0] if choices else ())}
        ranges = [sensor for sensor in self._sensors if sensor.anchor]
        typical = float(np.nanmedian(self._few[:, self._rig.distances])) if ranges else 0.0
        suspects = [self._sensors[index] for index in sorted(worst) if self._sensors[index].anchor]
        tried = [*common_range_unit(ranges, typical), *exchanged_anchors(suspects)]
        rest = min(self._cost(own) for own in self._fits if len(own) <= 1)
        limit = min(self.whole.scatter / GAIN, _AS_GOOD * rest)
        fits = [(self._scatter_with(mends), mends) for mends in tried]
        fits = sorted((fit for fit in fits if fit[0] < limit), key=lambda fit: fit[0])
        names = self._comparison.config.sensor_names
        return [
            Account(tuple(name for name in names if name not in mends), mends, settled=True)
            for scatter, mends in fits
            if scatter <= _AS_GOOD * fits[0][0]
        ]

    def _scatter_with(self, mends: Mapping[str, Mend], left_out: LeftOut = frozenset()) -> float:
        """Return the scatter after `mends`, without `left_out`; infinite if it may be chance."""
        new = [replace(s, **mends[s.name].keys) if s.name in mends else s for s in self._sensors]
        pairs = list(zip(new, self._sensors, strict=True))
        factors = np.concatenate([np.divide(now.scales, was.scales) for now, was in pairs])
        offsets = np.concatenate([sensor.offset for sensor in new])
        rig = Rig(replace(self._comparison.config, sensors=tuple(new)))
        noise = self._noise * factors
        fit = fit_jointly(
            rig,
            (self._few + offsets) * factors - offsets,
            self._kept(left_out) / noise**2,
            self._size,
        )
        moved = np.nanmax(np.nanstd(rig.read(fit.states), axis=0) / noise) > FOLLOWS * fit.scatter
        return fit.scatter if moved or len(noise) - self._size >= _SPARE_AT_REST else np.inf

    def of_those_left_out(self, choices: list[LeftOut]) -> list[Account]:
        """Return the best accounts of the sensors that one of the `choices` leaves out."""
        found = [each for own in choices for each in self._account(own)]
        fewest = min((len(account.unexplained) for _, account in found), default=0)
        found = sorted((f for f in found if len(f[1].unexplained) == fewest), key=lambda f: f[0])
        return [account for scatter, account in found if scatter <= _ALIKE * found[0][0]]

    def _account(self, left_out: LeftOut) -> Iterator[tuple[float, Account]]:
        """Yield the account of those `left_out`, if they have one, after the scatter it leaves."""
        runs, length, rows = self._values.shape
        fit = self._fit(left_out, self._values.reshape(-1, rows))
        states = fit.states.reshape(runs, length, -1)
        suspects = [self._comparison.suspect(i, states, fit.shared) for i in sorted(left_out)]
        found = {each.sensor.name: explain(each) for each in suspects if each.compared}
        mends = {name: own.mend for name, own in found.items() if own}
        right = [sensor for index, sensor in enumerate(self._sensors) if index not in left_out]
        rest = frozenset(
            index
            for index, each in zip(sorted(left_out), suspects, strict=True)
            if each.sensor.name not in mends
            and not (each.sensor.anchor and each.misfit(0.0) < _FAR_OFF)
        )
        scatter = self._cost(left_out)
        if mends and all(mend.kind == MOVED_ANCHOR for mend in mends.values()):
            scatter = self._scatter_with(mends, rest)
            spare = max(1, len(self._sensors) - len(rest) - len(self._rig.layout.position))
            needed = _LEAST_GAIN + _ABSORBED * len(mends) / spare
            if self._fit(rest, self._few).scatter < needed * scatter:
                return
        # Anchors fix the frame, and sensors at several places on the robot fix its heading.
        of_headings = all(each.sensor.model == 'heading' for each in suspects)
        settled = any(s.anchor or s.trusted or (of_headings and s.mount) for s in right)
        names = tuple(self._sensors[index].name for index in sorted(rest))
        if mends:
            yield scatter, Account(tuple(sensor.name for sensor in right), mends, names, settled)
