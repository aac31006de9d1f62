"""A field of the Manual panel."""

from PyQt5.QtWidgets import QLineEdit

from labctl.config.units import parse_quantity
from labctl.errors import InputError


class QuantityEntry(QLineEdit):
    def __init__(self, text: str, unit: str, tip: str) -> None:
        super().__init__(text)
        self._unit = unit
        self.setToolTip(f"{tip}, with its unit")
        self.setAccessibleName(tip)

    def value(self) -> float:
        try:
            return parse_quantity(self.text(), self._unit)
        except ValueError as error:
            raise InputError(f'"{self.text()}": {error}') from None
