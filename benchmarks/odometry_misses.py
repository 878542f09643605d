"""Count misses on rigs with odometry whose errors are all at their bounds, at a risk of 0.1.

kinds: every kind of attack, on the shipped rigs and on two variants.
freeze: an attacker who sees the noise, and freezes a lone receiver's fixes when they are worst.

Prints Markdown. Exits with 1 if a rate is above the risk.
"""

import argparse
import sys

import numpy as np
from solve import row, table

from secest_ros.attack import Scene, Simulator
from secest_ros.attack.attacker import ScheduledAttack
from secest_ros.attack.worst_case import WorstCase
from secest_ros.config import Attack, Config, load_config, parse_config
from secest_ros.experiments import Results, Sweep, run_sweep
from secest_ros.experiments.outcome import had_unnoticed_lie
from secest_ros.experiments.runner import SIGNIFICANCE
from secest_ros.experiments.statistics import most_events
from secest_ros.experiments.timeline import START
from secest_ros.fusion import Fusion
from secest_ros.reading import SECOND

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
    'state': ['x', 'y', 'yaw'],
    'heading': 'yaw',
    'q': 1,
    'risk': RISK,
    'rate': 1.0,
    'window': 20.0,
    'max_speed': 0.001,
    'max_turn_rate': 0.001,
    'sensor_defaults': {'time_source': 'stamp'},
    'sensors': {
        'gnss': {'model': 'position', 'noise_stddev': 1.0, 'trust_after': 2.0},
        'wheels': {'model': 'odometry', 'trusted': True, 'distance_error': 0.001},
    },
}
FREEZE_SECONDS = 40
HEADER = [
    'Trials',
    'Ball missed',
    'Arc missed',
    'Honest named',
    'No ball',
    'Largest error / radius',
]
HEADER += ['Lie unnoticed', 'Missed in those']


def figures(results: Results) -> list[object]:
    ball, arc = (results.summary(bound) for bound in results.bounds)
    trials = results.joined('secure', results.outcomes)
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


def misses_after_freeze(config: Config, fusion: Fusion, means: str, seed: int) -> bool:
    """Attack from the first fix on, when few samples are averaged and a miss is likeliest."""
    rng, truth = np.random.default_rng(seed), np.zeros(3)
    simulator = Simulator(config, rng)
    options = {'goal': 'miss', 'freeze_by': means, 'patience': 1e6}
    scene = Scene(
        config, (0,), 0.0, rng, None, options, truth, fusion.estimator, lambda _: truth[None]
    )
    attack = ScheduledAttack(Attack(), WorstCase(scene), 0.0, np.inf)
    fusion.reset()
    for second in range(FREEZE_SECONDS + 1):
        now = START + second * SECOND
        for true in reversed(simulator.readings(now, second)):
            for reading in attack.corrupt(true, second):
                fusion.add(reading)
        estimate = fusion.tick(now).estimate
    return config.layout.distance(estimate.center, truth) > estimate.radius


def freeze(trials: int, _jobs: int | None) -> list[str]:
    table(
        f'The tick at {FREEZE_SECONDS} s, after a timed freeze', ['Means', 'Trials', 'Ball missed']
    )
    config, breaches = parse_config(PARKED), []
    fusion = Fusion(config)
    for means in ('jump', 'jam'):
        missed = sum(misses_after_freeze(config, fusion, means, seed) for seed in range(trials))
        row([means, trials, missed])
        if missed > most_events(trials, RISK, SIGNIFICANCE):
            breaches.append(f'a timed {means} is above the risk')
    return breaches


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('part', choices=('kinds', 'freeze'))
    parser.add_argument('--trials', type=int, help='per case (default: 20 of kinds, 200 of freeze)')
    parser.add_argument(
        '--jobs', type=int, help='worker processes of kinds (default: one per core)'
    )
    args = parser.parse_args()
    part, trials = (kinds, 20) if args.part == 'kinds' else (freeze, 200)
    breaches = part(args.trials or trials, args.jobs)
    print('', *(breaches or ['No rate is above the risk.']), sep='\n')
    return int(bool(breaches))


if __name__ == '__main__':
    sys.exit(main())
