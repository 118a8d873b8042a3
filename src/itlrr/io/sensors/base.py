"""What a sensor's reader is. Each file of this folder registers one."""

from pathlib import Path
from typing import ClassVar

from itlrr.core.saving.parts import Registered
from itlrr.io.common.base import Opened, Request
from itlrr.io.containers.by_content import Candidate, open_container


class Sensor(Registered, found_in=("itlrr.io.sensors",)):
    is_specific: ClassVar[bool] = True
    """False for a convention that several sensors follow, which is tried last."""

    def open(self, found: Candidate, request: Request) -> Opened | None:
        """A cube with lazy data, or None if this is no product of the sensor."""
        raise NotImplementedError


def open_product(path: Path, request: Request) -> Opened:
    """By the sensor that recognises it, or else by its format alone."""
    found, sensors = Candidate(path), Sensor.kinds().values()
    for sensor in sorted(sensors, key=lambda one: (not one.is_specific, one.kind)):
        if opened := sensor().open(found, request):
            return opened
    return open_container(found, request)
