"""Simulated sensors, and simulated attacks on readings."""

from secest_ros.attack.attacker import Attacker
from secest_ros.attack.registry import attack_kinds, register_strategy
from secest_ros.attack.simulator import Simulator
from secest_ros.attack.strategy import Scene, Strategy

__all__ = ['Attacker', 'Scene', 'Simulator', 'Strategy', 'attack_kinds', 'register_strategy']
