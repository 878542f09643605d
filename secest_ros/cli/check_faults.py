"""The part of `secest check` on faults: how many sensors may fail, and the worst they can do."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from secest_ros.arrays import Vector
from secest_ros.cli.check_wording import Section, counted, length, number
from secest_ros.config import Config
from secest_ros.config.radius_unit import unit_of
from secest_ros.errors import SecestError
from secest_ros.estimation.levels import degrees_of_freedom
from secest_ros.estimation.linear.subset_search import count_subsets
from secest_ros.estimation.observability import Observability
from secest_ros.estimation.planning import MANY, Planner, tolerance
from secest_ros.model.rig import Model
from secest_ros.progress import tell
from secest_ros.text import listing, printable

_COUNTS = (1, 10, 100, 1000, 10_000)
_FAULTS = 'How many sensors may fail'
_WORST = 'Worst-case radius'


def sections(
    config: Config, state: Vector | None, risks: Sequence[float], theory: bool
) -> Iterator[Section]:
    """Yield the sections on faults.

    Args:
        config: The rig.
        state: Where nonlinear sensors are judged, (n,). A rig that carries samples needs none.
        risks: Those of the worst-case table.
        theory: Whether to add the quantities that the worst case is computed from.
    """
    lines = list(_who_may_lie(config))
    if state is None or config.carries_samples or any(each.trusted for each in config.sensors):
        lines.append(_largest_accepted_q(config))
        lines.append(
            'There is no worst-case table for a rig with odometry, trusted or trust_after.'
        )
        yield Section(_FAULTS, lines)
        return
    model = _linear_model(config, state)
    try:
        if not config.is_linear:
            Observability(model).require()
    except SecestError as error:
        lines.append(f'At this state the status is degraded. For the status ok, {error}.')
        yield Section(_FAULTS, lines)
        return
    lines.append(_largest_q(model))
    try:
        planner = Planner(model, tell)
    except SecestError as error:
        lines.append(f'No worst-case figures, since they leave out 2q {model.noun}s: {error}.')
        yield Section(_FAULTS, lines)
        return
    yield Section(_FAULTS, [*lines, *_weakest_case(config, model, planner)])
    yield Section(_WORST, list(_worst_case(config, model, planner, risks)))
    if theory:
        yield Section('Theory', list(_theory(config, model, planner)))


def _linear_model(config: Config, state: Vector) -> Model:
    """Return the rig for small displacements from `state`, with one sensor per fault group."""
    rig = config.estimator().model
    if isinstance(rig, Model):
        return rig.by_group()
    errors = rig.noise_stddev, rig.q, rig.bias_stddev
    labels = [rig.group_names[group] for group in rig.fault_groups]
    H = rig.linearised(state).H
    return Model(H, *errors, rig.groups, rig.names, fault_groups=labels).by_group()


def _who_may_lie(config: Config) -> Iterator[str]:
    members: dict[int, list[str]] = {}
    for sensor, group in zip(config.sensors, config.fault_groups, strict=True):
        if not sensor.trusted:
            members.setdefault(group, []).append(sensor.name)
    shared = {group: names for group, names in members.items() if len(names) > 1}
    trusted = [sensor.name for sensor in config.sensors if sensor.trusted]
    total = counted(
        len(members), 'untrusted ' * bool(trusted) + ('fault group' if shared else 'sensor')
    )
    liars = f'Any {config.q} of its' if config.q < len(members) else 'Its'
    effect = f'{liars} {total} may fail or lie, and the radius still holds.'
    if not (config.q and members):
        effect = 'The radius holds only while every sensor is right.'
    elif any(sensor.trust_after is not None for sensor in config.sensors):
        effect = f'{liars} {total} may fail or lie, within the premise of trust_after.'
    yield f'This rig survives q = {config.q}. {effect}'
    names = config.fault_group_names
    for group in list(shared)[:10]:
        yield f'The fault group {printable(names[group])} counts once: {listing(shared[group])}.'
    if trusted:
        yield f'Trusted never to lie: {listing(trusted)}. If one does, the radius does not hold.'


def _largest_accepted_q(config: Config) -> str:
    def is_refused(q: int) -> bool:
        try:
            replace(config, q=q).estimator()
        except SecestError:
            return True
        return False

    pairs = zip(config.fault_groups, config.sensors, strict=True)
    most = len({group for group, sensor in pairs if not sensor.trusted})
    largest = bisect_left(range(most + 1), True, min(config.q, most), key=is_refused) - 1
    if largest == most:
        return f'Largest workable q: {most}, which is all that are not trusted.'
    return f'Largest workable q: {largest}. With more, the honest sensors could be outvoted.'


def _names(model: Model, sensors: Sequence[int]) -> str:
    return listing(model.names[sensor] for sensor in sensors)


def _largest_q(model: Model) -> str:
    largest = tolerance(model)
    if not largest.cut:
        return f'Largest workable q: at least {largest.q}. Checking more would take too long.'
    limit = f'The rig has {model.m:,}'
    if len(largest.cut) < model.m:
        limit = f'One direction is measured only by {_names(model, largest.cut)}'
    return (
        f'Largest workable q: {largest.q}. To outvote q liars, 2q + 1 {model.noun}s must measure '
        f'each direction of the state. {limit}.'
    )


def _weakest_case(config: Config, model: Model, planner: Planner) -> Iterator[str]:
    strength = planner.strength(1)
    shown = [
        (strength.direction[index], printable(config.state[index]))
        for index in np.sort(np.abs(strength.direction).argsort()[-4:])
        if abs(strength.direction[index]) >= 0.005
    ]
    direction = 'the direction ' + ' '.join(f'{share:+.2f} {name}' for share, name in shown)
    direction = shown[0][1] if len(shown) == 1 else direction
    without = f'without {_names(model, strength.left_out)}, the remaining' if model.q else 'the'
    if model.n > 1:
        yield f'Weakest case: {without} sensors measure {direction} worst.'
    elif model.q:
        yield f'Weakest case: {without} sensors are the least precise.'


def _worst_case(
    config: Config, model: Model, planner: Planner, risks: Sequence[float]
) -> Iterator[str]:
    is_biased, delta, unit = bool(model.bias_stddev.any()), config.delta, unit_of(config)
    in_unit = f' (in {unit})' if unit else ''
    yield (
        f'While the state is at rest, the radius stays below these figures{in_unit}, whatever the '
        'liars send. Each row is a number of samples averaged per sensor, with every sensor '
        'present.'
        + (f' The last column is the worst risk of the radius {delta:g}.' if delta else '')
    )
    headings = [f'risk {risk:.3g}' for risk in risks] + ([f'radius {delta:g}'] if delta else [])
    yield _row('samples', headings)
    for count in (*_COUNTS, MANY) if is_biased else _COUNTS:
        cells = [planner.worst_radius(count, risk) for risk in risks]
        cells += [max(planner.worst_risk(count, delta), 1e-300)] if delta else []
        yield _row('bias floor' if count == MANY else str(count), [f'{x:.3g}' for x in cells])
    if is_biased:
        yield 'The bias floor is what no averaging removes. It comes from bias_stddev.'
    else:
        yield (
            'With no bias_stddev, averaging shrinks the radius without end. Real sensors have '
            'lasting errors, and the radius then becomes too small. secest calibrate measures them.'
        )
    if not planner.strength(1).exact:
        yield 'The search for the weakest case was cut short, so they are valid but pessimistic.'
    if config.max_speed or config.max_turn_rate:
        yield 'Motion adds to these figures, so the radius to expect can be larger.'
    if not config.is_linear:
        yield 'It takes the sensors as linear at this state, so it leaves out mirror images.'
    if config.heading and config.layout.position:
        yield 'It covers the heading too, with a radian as one unit of length.'
    for risk in risks if delta else ():
        needed = planner.samples_needed(delta or 0.0, risk)
        answer = 'no number is sure to, because of the bias' if needed is None else needed
        radius = length(config, delta or 0.0)
        yield f'For the radius {radius}, samples of each sensor that reach risk {risk:g}: {answer}'


def _theory(config: Config, model: Model, planner: Planner) -> Iterator[str]:
    subsets = count_subsets(model.m, model.q)
    yield (
        f'm = {counted(model.m, model.noun)}, {counted(len(model.H), "row")} of H, '
        f'n = {counted(model.n, "state component")}, and '
        f'ν = {degrees_of_freedom(model.sizes, model.q)} degrees of freedom.'
    )
    yield f'Subsets that leave out q {model.noun}s: {"over " * (subsets >= 10**18)}{subsets:,}.'
    yield (
        f'ū = {number(planner.strength(1).value)} for one sample. It is the least ½ Σ (Hx)²/v over '
        f'unit vectors x, with any 2q {model.noun}s left out.'
    )
    low, high = planner.exponent(config.delta or 1.0)
    unit = '' if config.delta else ' times the squared radius'
    ideal = ', if there were no bias' if model.bias_stddev.any() else ''
    yield (
        f'Error exponent per sample: between {low:.4g} and {high:.4g}{unit}{ideal}. '
        'After k samples, the best possible risk falls like exp(-k times this exponent).'
    )


def _row(label: str, cells: Sequence[str]) -> str:
    return f' {label:>12}' + ''.join(f' {cell:>13}' for cell in cells)
