"""Count misses on rigs with odometry whose errors are all at their bounds, at a risk of 0.1.

kinds: every kind of attack, on the shipped rigs and on two variants.
freeze: an attacker who sees the noise, and freezes a lone receiver's fixes when they are worst.

Prints Markdown. Exits with 1 if a rate is above the risk.
"""

import argparse
import sys

import numpy as np
from solve import row, table

from secest_ros.config import load_config
from secest_ros.experiments import Results, Sweep, run_sweep
from secest_ros.experiments.outcome import had_unnoticed_lie

RISK = 0.1
WORST = {'simulation.odometry_errors': 'worst', 'simulation.rate': 5.0, 'rate': 1.0}
RIGS = {
    'rover': ('rover', {}),
    'slow_beacons': ('slow_beacons', {}),
    'slow_beacons, noise 0.05 m': (
        'slow_beacons',
        {'sensor_defaults.noise_stddev': 0.05, 'sensor_defaults.bias_stddev': 0.0},
    ),
    'slow_beacons, wheels may lie': (
        'slow_beacons',
        {'sensors.wheels.trusted': False, 'attack.sensors': ['wheels']},
    ),
}
# A parked rover with a noisy receiver and nearly perfect wheels: noise is all of the radius, and a
# frozen error never fades beside it.
PARKED = {
    'sensors.gnss': {'noise_stddev': 1.0, 'bias_stddev': 0.0, 'expected_rate': 1.0},
    'sensors.gnss.trust_after': 10.0,
    'sensors.wheels': {'distance_error': 1e-3, 'turn_rate_error': 1e-6, 'position_error': 0.0},
    'attacks.jam': None,
    'attacks.spoof': None,
}
FREEZES = {
    f'attacks.{means}_in_time': {
        'sensors': ['gnss'],
        'kind': 'worst_case',
        'options': {'goal': 'miss', 'freeze_by': means},
    }
    for means in ('jump', 'jam')
}
HEADER = [
    'Trials',
    'Ball missed',
    'Arc missed',
    'Honest named',
    'No ball',
    'Largest error / radius',
]
HEADER += ['Lie unnoticed', 'Missed in those']


def figures(results: Results, **match: object) -> list[object]:
    ball, arc = (results.summary(bound, **match) for bound in results.bounds)
    cases = [c for c in results.outcomes if all(getattr(c, k) == v for k, v in match.items())]
    trials = results.joined('secure', cases)
    judged = trials[~had_unnoticed_lie(trials) & np.isfinite(trials['radius'])]
    rates = ball.missed_within_premise, arc.missed_within_premise, ball.accused, ball.no_guarantee
    largest = f'{(judged["error"] / judged["radius"]).max():.2f}'
    apart = ball.unnoticed.events, ball.missed_unnoticed.events
    return [ball.trials, *(rate.events for rate in rates), largest, *apart]


def kinds(trials: int, jobs: int | None) -> list[str]:
    table('Every kind of attack, for 15 s', ['Rig', *HEADER])
    breaches = []
    for label, (name, changes) in RIGS.items():
        liars = ['configured' if 'attack.sensors' in changes else 'random']
        sweep = Sweep(None, [5, 100], liars, [75], [RISK], (), None, trials, 0, ['path', 'limit'])
        results = run_sweep(load_config(name, WORST | changes), sweep, jobs=jobs)
        row([label, *figures(results)])
        breaches += [f'{label}: {line}' for line in results.breaches()]
    return breaches


def freeze(trials: int, jobs: int | None) -> list[str]:
    table('A freeze at the worst moment of 60 s', ['Attack', *HEADER])
    config = load_config('rover', WORST | {'simulation.rate': 2.0} | PARKED | FREEZES)
    results = run_sweep(
        config, Sweep([], samples=[120], risks=[RISK], rivals=(), trials=trials), jobs=jobs
    )
    for attack in results.values('attack'):
        row([attack, *figures(results, attack=attack)])
    return results.breaches()


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('part', choices=('kinds', 'freeze'))
    parser.add_argument('--trials', type=int, help='per case (default: 20 of kinds, 200 of freeze)')
    parser.add_argument('--jobs', type=int, help='worker processes (default: one per core)')
    args = parser.parse_args()
    part, trials = (kinds, 20) if args.part == 'kinds' else (freeze, 200)
    breaches = part(args.trials or trials, args.jobs)
    print('', *(breaches or ['No rate is above the risk.']), sep='\n')
    return int(bool(breaches))


if __name__ == '__main__':
    sys.exit(main())
