"""Which samples to measure: not a liar's, and not those that their covariance excuses."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, median_filter
from scipy.special import ndtri

from secest_ros.calibration import blocked_paths
from secest_ros.calibration.blocked_paths import BlockedPaths
from secest_ros.calibration.lags import Alignment
from secest_ros.calibration.prepared_samples import Samples, TooShortError
from secest_ros.calibration.resampling import Series
from secest_ros.calibration.streams import Array, Flags
from secest_ros.calibration.timestamps import robust_noise_variance
from secest_ros.calibration.trajectory import MAD, floor_variances, sample_residuals
from secest_ros.errors import SecestError

GROSS = 10.0
"""A sample this many deviations from the others is a fault, and no error to allow for."""
WILD = 100.0
"""A sample this many deviations off is a glitch, however many sensors share it."""
FAULTY_SHARE = 0.1
"""A sensor with a fault in more than this share of its samples is not calibrated."""
FEWEST_SAMPLES = 8
"""A sensor with fewer sound samples shows too little of its errors to be measured."""
_NOISE_LATITUDE = 10
"""The factor by which two rough variances of one noise may differ without a cause."""
_ODD = 5.0
"""Deviations from a sensor's own offset at which a sample is a smaller fault."""
_RARE = 0.02
"""If more than q sensors fail at once in a smaller share of the moments, those get no ball."""
_SPELL = 15
"""Moments over which a common disturbance must last, so that a glitch does not excuse itself."""
_RAISED = 4.0
"""A claimed variance this many times the sensor's usual one says that something is amiss."""
OVERSTATED = 4.0
"""Claims this many times the true variance would cost too much of the radius."""
_MOSTLY_TOGETHER = 0.75
"""Covariances that rise together in this share of their rises have a common cause."""
_CALM = 0.25
"""The quantile of a sensor's reported variances that stands for its good conditions."""
_SENSORS_PER_LIAR = 4
"""Unless q is given, one in so many sensors may lie. A larger q costs much of the radius."""


class Screening(NamedTuple):
    """Which samples can be measured. Lists and arrays are by sensor unless noted."""

    series: list[Series]
    """The samples that were kept."""
    sound: Flags
    """Whether enough were. The other sensors are given the errors typical of their kind."""
    faulty_sensors: list[str]
    """The names of those that are far off too often to be calibrated."""
    fault_share: Array
    """The share of its samples that are far off."""
    median_error: Array
    """By row, over all samples, the faulty ones included."""
    covariance_informative: Flags
    """Whether its reported covariance rises when its errors do."""
    variances: Array
    """By row, of the kept samples about their offset."""
    q: int
    """As given, or else a quarter of the sensors, or as many as are faulty."""
    outnumbered: float = 0.0
    """The share of the moments at which more than q fault groups are far off."""
    blocked_variance: float = 0.0
    """Square metres of a range's error that cover the blocked paths for which q has no room."""
    blocked_share: float = 0.0
    """The share of the moments at which more than q paths are blocked, even by a little."""


def screen_samples(samples: Samples, alignment: Alignment) -> Screening:
    """Return which of the `samples` agree with the rough track of `alignment`.

    Raises:
        SecestError: Every sensor is faulty, or none has enough sound samples (`TooShortError`).
    """
    return _OutlierFilter(samples, alignment).screen()


def _first_noise(samples: Samples, series: list[Series], errors: list[Array]) -> Array:
    """Return by row a variance of the noise, without the motion that the other sensors share."""
    pairs = zip(series, errors, strict=True)
    jitter = np.concatenate([robust_noise_variance(s.times, np.nan_to_num(e)) for s, e in pairs])
    most = _NOISE_LATITUDE * np.fmax(jitter, samples.rig.typical(jitter)) + samples.steps**2
    return samples.positive(np.fmin(samples.rough_noise, most if len(series) > 2 else np.inf))


class _OutlierFilter:
    """Judges each of the `samples` by its departure from the rough track of `alignment`."""

    def __init__(self, samples: Samples, alignment: Alignment) -> None:
        rig, track, series = samples.rig, alignment.track, alignment.series
        self._samples, self._rig, self._track, self._series = samples, rig, track, series
        self._errors = sample_residuals(rig, track.grid, track.expected(rig), series)
        self._noise = _first_noise(samples, series, self._errors)
        self._moments = [track.grid.nearest(each.times) for each in series]
        pairs = zip(self._errors, rig.slices, strict=True)
        self._about = [rig.wrap(own - track.offset[rows], rows) for own, rows in pairs]
        wander = np.concatenate([_deviation(own) for own in self._about])
        self._ranges = np.array([model.reads_distance for model in rig.models]) & ~rig.trusted
        offsets = np.where(np.isnan(wander), np.nan, np.abs(track.offset))
        floor = rig.typical(self._noise)
        # A sensor's own noise counts only so far, or a wild one would excuse itself.
        self._variance = np.minimum(self._noise, GROSS**2 * floor) + rig.typical(wander) ** 2
        if self._ranges.any():
            clear = rig.typical(blocked_paths.unblocked_deviations(samples, track, self._about))
            clear = np.fmin(self._variance, np.maximum(self._noise, clear**2))
            self._variance = np.where(rig.distances, clear, self._variance)
        self._ordinary = self._variance + (MAD * rig.typical(offsets)) ** 2

    def screen(self) -> Screening:
        """Decide which samples to keep."""
        samples, rig, q = self._samples, self._rig, self._samples.given_q
        timed = zip(samples.streams, samples.timings, strict=True)
        reported = [stream.reported_variances[timing.fresh] for stream, timing in timed]
        # Only a majority or a truth can say who is wrong.
        limit = GROSS if samples.has_truth or rig.group_count > 2 else WILD
        most, usual = (rig.group_count - 1) // 2, max(1, rig.group_count // _SENSORS_PER_LIAR)
        informative, excused = self._judge_covariances(reported, usual if q is None else q)
        gross, wild, odd, sizes = [], [], [], []
        disturbance = self._common_disturbance()
        for index, (rows, aside) in enumerate(zip(self._rig.slices, excused, strict=True)):
            raised = disturbance[self._moments[index], None]
            allowed = self._ordinary[rows] + raised * self._variance[rows]
            off = np.nan_to_num(np.abs(self._errors[index]) / np.sqrt(allowed)).max(axis=1)
            own = self._variance[rows] * (1 + raised)
            # The estimator sets no sample of a trusted sensor aside, so its errors must cover all.
            aside = aside | rig.trusted[index]
            sizes.append(np.nan_to_num(np.abs(self._about[index]) / np.sqrt(own)).max(axis=1))
            odd.append((sizes[-1] > _ODD) & ~aside)
            wild.append((off > WILD) & ~aside)
            gross.append((off > limit) & ~aside)
        compared = [max(1, np.isfinite(errors[:, 0]).sum()) for errors in self._errors]
        share = np.array([own.sum() for own in gross]) / compared
        most_share = np.full(len(sizes), FAULTY_SHARE)
        for index in np.flatnonzero(self._ranges).tolist():
            most_share[index] = blocked_paths.tolerated_share(sizes[index], FAULTY_SHARE)
        faulty = share > most_share
        q = min(most, max(usual, int(rig.count_liars(faulty)))) if q is None else q
        checked = self._checked(faulty)
        gross = [own & (seen | bad) for own, seen, bad in zip(gross, checked, faulty, strict=True)]
        share = np.where(faulty, share, [own.sum() / max(1, len(own)) for own in gross])
        outnumbered = float(np.mean(rig.count_liars(self._by_moment(gross) | faulty) > q))
        blocked = self._blocked(sizes, faulty, q)
        checked = [own & ~blocked.lost[at] for own, at in zip(checked, self._moments, strict=True)]
        gross = [own & seen for own, seen in zip(gross, checked, strict=True)]
        # What strikes more than q sensors at once is no lie that the estimator can set aside.
        # If that is rare, it had better have no ball then than a wide one always.
        crowd = self._at_once([own & ~bad for own, bad in zip(gross, faulty, strict=True)])
        crowd *= np.mean(crowd > q) > _RARE
        # Smaller faults are left out too, but only where q has room for them.
        room = rig.count_liars(self._by_moment(odd) | faulty) <= q
        kept = []
        for i, moments in enumerate(self._moments):
            lies = faulty[i] | wild[i] | (gross[i] & (crowd[moments] <= q))
            slips = odd[i] & (room[moments] | blocked.set_aside[moments, i])
            slips &= odd[i].sum() <= most_share[i] * len(moments)
            kept.append(checked[i] & ~(lies | slips | excused[i]))
        if not any(own.any() for own in kept):
            raise SecestError(
                f'every sensor is far off in over {FAULTY_SHARE:.0%} of its samples, so they may '
                'not measure one quantity. Choose those that do with --only, or a calmer part '
                'with --start and --stop'
            )
        squares = [own[chosen] ** 2 for own, chosen in zip(self._about, kept, strict=True)]
        variances = np.concatenate([np.nanmean(own, axis=0) for own in squares])
        series = [each.where(chosen) for each, chosen in zip(self._series, kept, strict=True)]
        sound = np.array([len(each.times) >= FEWEST_SAMPLES for each in series])
        if not sound.any():
            raise TooShortError
        variances = np.fmax(variances, self._noise / _NOISE_LATITUDE)
        variances = samples.positive(floor_variances(self._rig, variances, samples.trimmed))
        names = list(compress(samples.config.sensor_names, share > most_share))
        found = Screening(
            series, sound, names, share, self._track.offset, informative, variances, q
        )
        return found._replace(
            outnumbered=outnumbered,
            blocked_variance=blocked.variance,
            blocked_share=blocked.outnumbered,
        )

    def _blocked(self, sizes: list[Array], faulty: Flags, q: int) -> BlockedPaths:
        """Judge the anchors, whose samples are off by `sizes` deviations, moment by moment."""
        rig, count = self._rig, len(self._track.grid.times)
        deviations, metres = np.zeros((2, count, len(sizes)))
        if not self._ranges.any():
            return BlockedPaths(np.zeros(count, bool), deviations > 0, 0.0)
        for index in np.flatnonzero(self._ranges):
            errors = np.nan_to_num(np.abs(self._about[index])).max(axis=1)
            np.maximum.at(deviations[:, index], self._moments[index], sizes[index])
            np.maximum.at(metres[:, index], self._moments[index], errors)
        deviations[:, faulty] = metres[:, faulty] = np.inf
        odd, worst = deviations > _ODD, deviations[:, ~faulty].max(axis=1, initial=0.0)
        # With more than the track left out, those that it kept agree only by chance.
        crowded = rig.count_liars(odd) > self._samples.trimmed
        crowded &= not self._samples.has_truth and rig.count_liars(faulty) <= self._samples.trimmed
        spiked = blocked_paths.spells(crowded, worst > WILD)
        burst = blocked_paths.spells(crowded, worst > GROSS)
        lost = spiked | (burst & (np.mean(crowded & burst & ~spiked) <= _RARE))
        ordinary = ~spiked & (worst <= WILD)
        aside, excess = blocked_paths.beyond_q(rig, metres * odd, q, ordinary, _RARE)
        outnumbered = float(np.mean((rig.count_liars(odd) > q) & (worst > _ODD)))
        return BlockedPaths(lost, aside & self._ranges, excess, outnumbered)

    def _common_disturbance(self) -> Array:
        """Return by moment how many variances more than usual most sensors are off for a spell."""
        rig, squares = self._rig, self._track.residuals**2 / self._variance
        by_sensor = rig.by_sensor(squares) / rig.sizes
        middle = (np.isfinite(by_sensor).sum(axis=1) - 1) // 2
        middles = np.nan_to_num(np.sort(by_sensor, axis=1))[np.arange(len(squares)), middle]
        return np.asarray(np.maximum(median_filter(middles, _SPELL, mode='mirror') - 1, 0.0))

    def _checked(self, faulty: Flags) -> list[Flags]:
        """Mark the samples that were judged by a sound majority. Any other may be a lie."""
        heard = np.isfinite(self._track.residuals[:, self._rig.firsts])
        liars, count = self._rig.count_liars(heard & faulty), self._rig.count_liars(heard)
        outvoted = (2 * liars >= count) & (liars > 0)
        # Where that is usual, there is nothing better to go by.
        outvoted = binary_dilation(outvoted & (outvoted.mean() < 1 / 2), iterations=2)
        return [
            (np.isfinite(errors).all(axis=1) | (len(faulty) == 1)) & ~outvoted[moments]
            for errors, moments in zip(self._errors, self._moments, strict=True)
        ]

    def _at_once(self, marks: Sequence[Flags]) -> Array:
        """Count by moment the fault groups that have a marked sample there."""
        return self._rig.count_liars(self._by_moment(marks)).astype(float)

    def _by_moment(self, marks: Sequence[Flags]) -> Flags:
        """Return whether each sensor has a marked sample, shape (moments, sensors)."""
        table = np.zeros((len(self._track.grid.times), len(marks)), bool)
        for index, (moments, marked) in enumerate(zip(self._moments, marks, strict=True)):
            table[moments[marked], index] = True
        return table

    def _judge_covariances(self, reported: Sequence[Array], q: int) -> tuple[Flags, list[Flags]]:
        """Return whose raised covariances mean something, and the samples that those cover."""
        usual = [np.quantile(v, _CALM, axis=0) if len(v) else v.sum(axis=0) for v in reported]
        raised: list[Flags] = []
        for own, low, rows in zip(reported, usual, self._rig.slices, strict=True):
            limit = _RAISED * np.maximum(low, self._variance[rows] / _RAISED**2)
            raised.append(np.asarray((own > limit).any(axis=1)))
        crowd = self._at_once(raised)
        informative, excused = np.zeros(len(reported), bool), []
        for index, (marked, rows) in enumerate(zip(raised, self._rig.slices, strict=True)):
            squares = self._about[index] ** 2
            if marked.any() and not marked.all():
                worse = np.nanmean(squares[marked]) > 2 * np.nanmean(squares[~marked])
                fair = (usual[index] <= OVERSTATED * self._ordinary[rows]).all()
                # Sensors that lose their corrections together may drift together, unseen.
                together = np.mean(crowd[self._moments[index][marked]] > max(q, 1))
                informative[index] = together > _MOSTLY_TOGETHER or (worse and fair)
            allowed = np.maximum(reported[index][marked], self._variance[rows])
            covered = informative[index] and not np.nanmean(squares[marked] / allowed) > 2
            excused.append(marked & covered)
        return informative, excused


def _deviation(errors: Array) -> Array:
    """Return each row's, from a high quantile, since a robot may be parked most of the time."""
    if not len(errors):
        return np.full(errors.shape[1], np.nan)
    middle, high = np.nanquantile(np.abs(errors), [1 / 2, 1 - FAULTY_SHARE], axis=0)
    return np.asarray(np.maximum(MAD * middle, high / ndtri(1 - FAULTY_SHARE / 2)))
