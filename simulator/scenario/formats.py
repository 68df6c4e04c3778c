"""The version that scenario files and result folders carry."""

FORMAT_VERSION = 2

# What format 1 does where its scenarios say nothing, for the two defaults that format 2 corrects.
FORMAT_1_RAIN_CURVE = "lognormal"
FORMAT_1_ADMISSION = "urgent"


def check_format(version: object, source: object) -> None:
    """Refuse a file that a later fairbeam wrote, rather than misread it."""
    if not isinstance(version, int) or isinstance(version, bool) or version < 1:
        raise ValueError(f"{source}: format_version must be {FORMAT_VERSION}, not {version!r}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{source} has format_version {version}, and this fairbeam reads up to {FORMAT_VERSION}; "
            "upgrade fairbeam"
        )
