"""What an asset's tags and unit were before an edit, so that its corrections and its archived days carry over."""

from pydantic import Field

from allocation.asset.inputs import AssetInput, Names
from allocation.asset.units import factor, parse_unit
from allocation.asset.values import Section


class Formerly(Section):
    unit: Names = ()
    tags: dict[str, Names] = Field(default_factory=dict)  # today's tag: the ones that it had

    @property
    def renamed(self) -> dict[str, str]:
        """Today's tag by an earlier one."""
        return {old: new for new, olds in self.tags.items() for old in olds}

    def size_of(self, unit: str, asset: AssetInput) -> float | None:
        """What an amount that was stored in `unit` is multiplied by. None if the asset file does not own that unit."""
        if unit == asset.unit:
            return 1.0
        size = factor(parse_unit(unit), parse_unit(asset.unit), asset.reference_conditions)
        return size if unit in self.unit or size == 1 else None
