"""What a sweep can vary on a channel file."""

import dataclasses

from risbeam.settings import check_settings, setting

CUT_AXES = {"users": "user", "bs_antennas": "antenna", "ris_elements": "element"}


@dataclasses.dataclass(frozen=True)
class Cut:
    """The part of a file to use, and the error to assume. None leaves the file as it is."""

    users: int | None = setting(None, "count", "Users", "Use only the file's first users.", most=1_024)
    bs_antennas: int | None = setting(
        None, "count", "Base station antennas", "Use only the file's first antennas.", most=4_096
    )
    ris_elements: int | None = setting(
        None, "count", "Elements of each surface", "Use only the first elements of each surface.", most=65_536
    )
    error_variance: float | None = setting(
        None,
        "number",
        "Error variance",
        "The mean squared error of one entry of the cascaded channel, in the file's units.",
        units="linear",
        low=0,
    )

    def __post_init__(self) -> None:
        check_settings(self)
