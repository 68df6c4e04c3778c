"""The version that scenario files and result folders carry, and the defaults that each version keeps."""

from typing import Any

from fairbeam.simulator.scenario.limits import MAX_TERMINALS

FORMAT_VERSION = 3

# Defaults that a later format corrected, by the last format that had them. Keeping them makes old runs
# repeat.
RELEASED_DEFAULTS: dict[int, dict[str, Any]] = {
    1: {"weather.rain_curve": "lognormal", "weather.max_sites": MAX_TERMINALS},
    2: {"link.noise_bandwidth": "occupied", "sampling.adaptive": False},
}
# The same for the schedulers' options, by format and scheduler.
_RELEASED_OPTIONS: dict[int, dict[str, Any]] = {
    1: dict.fromkeys(("jopd", "jopdt", "joint", "least-squares", "oma"), ("admission", "urgent")),
    2: {"drain": ("time_sharing", False)},
}


def check_format(version: object, source: object) -> None:
    """Refuse a file that a later fairbeam wrote, rather than misread it."""
    if not isinstance(version, int) or isinstance(version, bool) or version < 1:
        raise ValueError(f"{source}: format_version must be {FORMAT_VERSION}, not {version!r}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{source} has format_version {version}, and this fairbeam reads up to {FORMAT_VERSION}; "
            "upgrade fairbeam"
        )


def upgraded(settings: dict[str, Any]) -> dict[str, Any]:
    """A scenario's tables, with the defaults of its own format wherever it leaves those keys out."""
    version, settings = settings.get("format_version", FORMAT_VERSION), dict(settings)
    defaults = corrected_between(version, FORMAT_VERSION)
    scheduler = settings.get("scheduler", {})
    name = str(scheduler.get("name", "jopd")) if isinstance(scheduler, dict) else ""
    for last_version, options in _RELEASED_OPTIONS.items():
        if version <= last_version and name in options:
            defaults[f"scheduler.{options[name][0]}"] = options[name][1]
    for key, value in defaults.items():
        table, name = key.split(".")
        if isinstance(keys := settings.get(table, {}), dict):
            settings[table] = {name: value} | keys
    return settings


def corrected_between(older: int, newer: int) -> dict[str, Any]:
    """The defaults of the older format that the newer one does not share, by dotted key."""
    return {
        key: value
        for version, defaults in RELEASED_DEFAULTS.items()
        for key, value in defaults.items()
        if older <= version < newer
    }
