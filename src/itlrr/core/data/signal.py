"""What a camera's header says about its counts."""

from typing import Any, NamedTuple


class Signal(NamedTuple):
    exposure: Any = None
    """For each band. In milliseconds where a unit is stated, and otherwise in the camera's own."""
    gain: float | None = None
    """The setting of the amplifier, as the header has it."""
    amplification: float | None = None
    """The factor that the `gain` stands for, if its unit is known."""
    ceiling: float | None = None
    """The count at which the sensor saturates."""
    dark_start: int | None = None
    """The first of the lines at the end of the scan that were taken with the shutter closed."""
    scale: Any = 1.0
    offset: Any = 0.0
    """A value of the cube is `scale` x its count + `offset`."""

    def to_counts(self, values: Any) -> Any:
        return (values - self.offset) / self.scale
