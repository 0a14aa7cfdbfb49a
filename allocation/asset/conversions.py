"""The way from a meter's unit to the asset's, where no plain factor leads there.

A calorific value's tag turns energy into standard volume, or back. Whatever then remains goes through mass: each side
is weighed by a density's tag, or else by the stream's analysis.
"""

from dataclasses import replace
from typing import NamedTuple

from allocation.asset import units
from allocation.asset.model import Asset, Meter


class Route(NamedTuple):
    own: units.Unit
    common: units.Unit
    start: units.Unit  # `own`, or the standard volume that its energy is turned into
    end: units.Unit  # the same for `common`
    factor: float | None  # from `start` to `end`; None if they must be weighed
    tagged: units.Unit | None  # the volume whose density the meter's `density` gives

    @property
    def analysed(self) -> list[units.Unit]:
        """Those that only an analysis can weigh."""
        weighed = (self.start, self.end) if self.factor is None else ()
        return [unit for unit in weighed if unit.kind != "mass" and unit is not self.tagged]


def route_of(asset: Asset, meter: Meter) -> Route:
    own, common = replace(units.parse_unit(meter.unit or asset.unit), hours=None), units.parse_unit(asset.unit)
    start, end = own, common
    if meter.calorific_value and (own.kind == "energy") != (common.kind == "energy"):
        volume = next((unit for unit in (own, common) if unit.standard), units.parse_unit("Sm3"))
        start, end = (volume, common) if own.kind == "energy" else (own, volume)
    factor = units.factor(start, end, asset.reference_conditions)
    # Beside a pressure and a temperature, the density is the line's.
    volumes = [unit for unit in (start, end) if (unit.kind == "volume" if meter.bara else units.is_volume(unit))]
    return Route(own, common, start, end, factor, volumes[0] if meter.density and volumes and not factor else None)


def parse_calorific_value(text: str) -> tuple[units.Unit, units.Unit] | None:
    """The energy and the volume of a unit such as MJ/Sm3."""
    energy, _, volume = map(units.parse_unit, text.partition("/"))
    return (energy, volume) if energy.kind == "energy" and units.is_volume(volume) and not volume.hours else None


def needs_analysis(asset: Asset, meter: Meter) -> bool:
    return meter.bara is not None or (bool(meter.unit) and bool(route_of(asset, meter).analysed))
