"""How far a moving state can be from what older samples say of it."""


def mean_drift(max_speed: float, mean_age: float) -> float:
    """Bound the distance between the state now and its plain mean over samples of this age."""
    return max_speed * mean_age
