"""The unit in which messages and reports give a radius."""

from secest_ros.config.schema import Config


def unit_of(config: Config) -> str:
    """Return the unit of the radius of `config`, or nothing if only the user knows it."""
    if not config.layout.position:
        return 'rad'
    in_metres = any(sensor.anchor or sensor.mount for sensor in config.sensors)
    return 'm' if config.position or config.datum or config.odometries or in_metres else ''


def with_unit(config: Config, figure: str) -> str:
    """Return `figure`, a distance written out, followed by the radius's unit in `config`."""
    return f'{figure} {unit_of(config)}'.rstrip()
