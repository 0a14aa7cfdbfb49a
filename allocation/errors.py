"""Mistakes that a user can mend. The command line prints them without a traceback."""


class AllocationError(Exception):
    """A mistake in the call, the asset file, a source or the warehouse. The message names the cause and the place."""


class AssetError(AllocationError):
    """The asset file is wrong. The message lists every mistake."""


class SourceError(AllocationError):
    """Readings or analyses cannot be read."""


class WarehouseError(AllocationError):
    """The warehouse cannot be opened or written."""


class InputError(AllocationError, ValueError):
    """The arguments of a Python call are wrong, or pose a problem that has no solution."""
