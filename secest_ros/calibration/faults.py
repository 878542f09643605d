"""Which samples to measure: not a liar's, and not those that their covariance excuses."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, median_filter
from scipy.special import ndtri

from secest_ros.calibration.consensus import Rig
from secest_ros.calibration.lags import Alignment
from secest_ros.calibration.prepared_samples import Samples, TooShortError
from secest_ros.calibration.resampling import Series
from secest_ros.calibration.streams import Array, Flags
from secest_ros.calibration.timestamps import robust_noise_variance
from secest_ros.calibration.trajectory import MAD, Track, floor_variances, sample_residuals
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


def screen_samples(samples: Samples, alignment: Alignment) -> Screening:
    """Return which of the `samples` agree with the rough track of `alignment`.

    Raises:
        SecestError: Every sensor is faulty, or none has enough sound samples (`TooShortError`).
    """
    rig, rough, series = samples.rig, alignment.track, alignment.series
    errors = sample_residuals(rig, rough.grid, rough.expected(rig), series)
    # Where the state bends between samples, the roughness is motion, which the others share.
    pairs = zip(series, errors, strict=True)
    jitter = np.concatenate(
        [robust_noise_variance(each.times, np.nan_to_num(own)) for each, own in pairs]
    )
    most = _NOISE_LATITUDE * np.fmax(jitter, rig.typical(jitter)) + samples.steps**2
    noise = samples.positive(np.fmin(samples.rough_noise, most if len(series) > 2 else np.inf))
    timed = zip(samples.streams, samples.timings, strict=True)
    reported = [stream.reported_variances[timing.fresh] for stream, timing in timed]
    judged = samples.truth is not None or len(series) > 2
    outliers = OutlierFilter(rig, rough, series, errors, noise)
    kept, share, informative, variances, q = outliers.select(
        reported, samples.given_q, judged=judged
    )
    series = [each.where(chosen) for each, chosen in zip(series, kept, strict=True)]
    sound = np.array([len(each.times) >= FEWEST_SAMPLES for each in series])
    if not sound.any():
        raise TooShortError
    variances = floor_variances(rig, np.fmax(variances, noise / _NOISE_LATITUDE), samples.trimmed)
    faulty = list(compress(rig.config.sensor_names, share > FAULTY_SHARE))
    variances = samples.positive(variances)
    return Screening(series, sound, faulty, share, rough.offset, informative, variances, q)


class OutlierFilter:
    """Judges each sample by its departure from a rough track.

    Args:
        rig: The sensors.
        track: A fit that the worst sensors did not move.
        series: By sensor, its samples.
        errors: By sensor, those samples less the track, shape (samples, its rows).
        noise: By row, a first variance of the noise.
    """

    def __init__(
        self, rig: Rig, track: Track, series: Sequence[Series], errors: list[Array], noise: Array
    ) -> None:
        self._rig, self._track, self._errors = rig, track, errors
        self._moments = [track.grid.nearest(each.times) for each in series]
        self._about = [
            rig.wrap(own - track.offset[rows], rows)
            for own, rows in zip(errors, rig.slices, strict=True)
        ]
        wander = np.concatenate([_deviation(own) for own in self._about])
        offsets = np.where(np.isnan(wander), np.nan, np.abs(track.offset))
        floor = rig.typical(noise)
        # A sensor's own noise counts only so far, or a wild one would excuse itself.
        self._variance = np.minimum(noise, GROSS**2 * floor) + rig.typical(wander) ** 2
        self._ordinary = self._variance + (MAD * rig.typical(offsets)) ** 2

    def select(
        self, reported: Sequence[Array], q: int | None, *, judged: bool
    ) -> tuple[list[Flags], Array, Flags, Array, int]:
        """Decide which samples to keep.

        Args:
            reported: By sensor, the variances in its messages, shape (samples, its rows).
            q: How many sensors may lie. Without it, a quarter of them, or as many as are faulty.
            judged: Whether there is a majority or a truth to say who is wrong.

        Returns:
            By sensor, a mark on each sample to keep. Then `fault_share`, `covariance_informative`,
            `variances` and `q`, as in `Screening`.
        """
        most, usual = (len(reported) - 1) // 2, max(1, len(reported) // _SENSORS_PER_LIAR)
        informative, excused = self._judge_covariances(reported, usual if q is None else q)
        gross, wild, odd = [], [], []
        disturbance = self._common_disturbance()
        for index, (rows, aside) in enumerate(zip(self._rig.slices, excused, strict=True)):
            allowed = self._ordinary[rows] + np.outer(
                disturbance[self._moments[index]], self._variance[rows]
            )
            worst = np.nan_to_num(np.abs(self._errors[index]) / np.sqrt(allowed)).max(axis=1)
            own = self._variance[rows] * (1 + disturbance[self._moments[index], None])
            odd.append((self._about[index] ** 2 > _ODD**2 * own).any(axis=1) & ~aside)
            wild.append((worst > WILD) & ~aside)
            gross.append((worst > (GROSS if judged else WILD)) & ~aside)
        compared = [max(1, np.isfinite(errors[:, 0]).sum()) for errors in self._errors]
        share = np.array([own.sum() for own in gross]) / compared
        faulty = share > FAULTY_SHARE
        q = min(most, max(usual, int(faulty.sum()))) if q is None else q
        checked = self._checked(faulty)
        gross = [own & (seen | bad) for own, seen, bad in zip(gross, checked, faulty, strict=True)]
        share = np.where(faulty, share, [own.sum() / max(1, len(own)) for own in gross])
        # What strikes more than q sensors at once is no lie that the estimator can set aside.
        # If that is rare, it had better have no ball then than a wide one always.
        crowd = self._at_once([own & ~bad for own, bad in zip(gross, faulty, strict=True)])
        crowd *= np.mean(crowd > q) > _RARE
        kept = [
            ~(faulty[i] | wild[i] | excused[i] | (gross[i] & (crowd[self._moments[i]] <= q)))
            for i in range(len(gross))
        ]
        kept = [own & seen for own, seen in zip(kept, checked, strict=True)]
        # Smaller faults are left out too, but only where q has room for them.
        room = self._at_once([own & ~bad for own, bad in zip(odd, faulty, strict=True)])
        room = q - faulty.sum() - room
        for index, marked in enumerate(odd):
            if marked.sum() <= FAULTY_SHARE * len(marked):
                kept[index] &= ~(marked & (room[self._moments[index]] >= 0))
        if not any(own.any() for own in kept):
            raise SecestError(
                f'every sensor is far off in over {FAULTY_SHARE:.0%} of its samples; choose those '
                'of one quantity with --only, or a calmer part with --start and --stop'
            )
        squares = [own[chosen] ** 2 for own, chosen in zip(self._about, kept, strict=True)]
        variances = np.concatenate([np.nanmean(own, axis=0) for own in squares])
        return kept, share, informative, variances, q

    def _common_disturbance(self) -> Array:
        """Return by moment how many variances more than usual most sensors are off for a spell."""
        rig, squares = self._rig, self._track.residuals**2 / self._variance
        by_sensor = rig.by_sensor(squares) / rig.sizes
        middles = np.nan_to_num(np.sort(by_sensor, axis=1))[
            np.arange(len(squares)), (np.isfinite(by_sensor).sum(axis=1) - 1) // 2
        ]
        return np.asarray(np.maximum(median_filter(middles, _SPELL, mode='mirror') - 1, 0.0))

    def _checked(self, faulty: Flags) -> list[Flags]:
        """Mark the samples that were judged by a sound majority. Any other may be a lie."""
        heard = np.isfinite(self._track.residuals[:, self._rig.firsts])
        liars, count = heard[:, faulty].sum(axis=1), heard.sum(axis=1)
        outvoted = (2 * liars >= count) & (liars > 0)
        # Where that is usual, there is nothing better to go by.
        outvoted = binary_dilation(outvoted & (outvoted.mean() < 1 / 2), iterations=2)
        return [
            (np.isfinite(errors).all(axis=1) | (len(faulty) == 1)) & ~outvoted[moments]
            for errors, moments in zip(self._errors, self._moments, strict=True)
        ]

    def _at_once(self, marks: Sequence[Flags]) -> Array:
        """Count by moment the sensors that have a marked sample there."""
        count = np.zeros(len(self._track.grid.times))
        for moments, marked in zip(self._moments, marks, strict=True):
            count[np.unique(moments[marked])] += 1
        return count

    def _judge_covariances(self, reported: Sequence[Array], q: int) -> tuple[Flags, list[Flags]]:
        """Return whose raised covariances mean something, and the samples that those cover."""
        usual = [
            np.quantile(own, _CALM, axis=0) if len(own) else own.sum(axis=0) for own in reported
        ]
        raised: list[Flags] = [
            np.asarray(
                (own > _RAISED * np.maximum(low, self._variance[rows] / _RAISED**2)).any(axis=1)
            )
            for own, low, rows in zip(reported, usual, self._rig.slices, strict=True)
        ]
        crowd = self._at_once(raised)
        informative, excused = np.zeros(len(reported), bool), []
        for index, (marked, rows) in enumerate(zip(raised, self._rig.slices, strict=True)):
            squares = self._about[index] ** 2
            if marked.any() and not marked.all():
                worse = np.nanmean(squares[marked]) > 2 * np.nanmean(squares[~marked])
                fair = (usual[index] <= OVERSTATED * self._ordinary[rows]).all()
                # Sensors that lose their corrections together may drift together, unseen.
                together = (
                    np.mean(crowd[self._moments[index][marked]] > max(q, 1)) > _MOSTLY_TOGETHER
                )
                informative[index] = together or (worse and fair)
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
