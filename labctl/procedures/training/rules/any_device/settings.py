"""The table `[probing]`."""

from typing import Self

from pydantic import Field, model_validator

from labctl.config.fields import KeyedError, Section
from labctl.config.kinds import Seconds


class ProbingSettings(Section):
    shortest: Seconds = 100e-6
    """With the rule "any-device", the shortest pulse. The instruments must be able to play it."""
    longest: Seconds = 2.0
    """Its longest pulse, which only very slow devices get."""
    patience: int = Field(500, ge=10, le=100_000)
    """It gives up after this many rounds of pulses without once having every mapping right."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.shortest > self.longest:
            raise KeyedError("probing.shortest is above probing.longest", "shortest", "longest")
        return self
