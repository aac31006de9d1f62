"""The settings of a serial port."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Rs232(BaseModel):
    """A table of a bench file, which must agree with the instrument's own menu."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, use_attribute_docstrings=True)

    baud: int = Field(9600, ge=50, le=4_000_000)
    """The serial line's rate, in bits per second. Set the same in the instrument's menu."""
    data_bits: Literal[7, 8] = 8
    """The bits in each character, as in the instrument's menu."""
    parity: Literal["none", "even", "odd"] = "none"
    """The check bit after each character, as in the instrument's menu."""
    stop_bits: Literal[1, 2] = 1
    """The bits that end each character, as in the instrument's menu."""
    flow_control: Literal["none", "xon_xoff", "rts_cts"] = "none"
    """How either side asks the other to wait: by characters (xon_xoff) or by wires (rts_cts)."""

    @property
    def byte_s(self) -> float:
        """How long a byte takes on the wire."""
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud
