"""The properties of each analysed gas stream, by ISO 6976."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np

from allocation.asset import Asset
from allocation.asset.components import short_name
from allocation.fluids.analyses import molar_masses_of, mole_fractions, properties_of
from allocation.fluids.gas import HEAVIEST_GAS
from allocation.measurements import Measurements, places
from allocation.results import StreamGas
from allocation.support.arrays import Floats, Mask

_OIL = 150  # g/mol
_MOST_OIL, _MOST_WATER = 0.001, 0.05  # mole fractions that stay in a gas at reference conditions, generously


def gas_rows(asset: Asset, measurements: Measurements, days: Sequence[date]) -> dict[date, tuple[StreamGas, ...]]:
    """From the analysis as it was measured: the day's own, or the last within the analyser's `max_age`."""
    streams = defaultdict(list)
    for name, stream in asset.streams.items():
        if stream.analyser and not asset.analysers[stream.analyser].partial:
            streams[stream.analyser].append(name)
    if not streams or np.isnan(molar_masses_of(asset)).any():
        return {}
    table = measurements.analyses
    found: dict[int, list[StreamGas]] = defaultdict(list)
    columns = places(table["component"], {name: i for i, name in enumerate(asset.components)})
    dates, values = table["day"].to_numpy(), table["value"].to_numpy(float)
    ordinals, wanted = (np.fromiter(map(date.toordinal, some), np.intp, len(some)) for some in (dates, days))
    for tag, rows in table.groupby("tag").indices.items():
        if tag not in streams or not len(rows := rows[columns[rows] >= 0]):
            continue
        analyser, (analysed, position) = asset.analysers[tag], np.unique(ordinals[rows], return_inverse=True)
        percent = np.zeros((len(analysed), len(asset.components)))
        percent[position, columns[rows]] = values[rows]
        with np.errstate(invalid="ignore", divide="ignore"):  # an analysis of zeros, if no check rejects it, is no gas
            fractions = mole_fractions(asset, percent, analyser.basis)
            figures = np.column_stack(properties_of(asset, fractions))
        cells = np.where(np.isnan(figures), np.array(None), figures).tolist()
        latest = np.searchsorted(analysed, wanted, side="right") - 1
        usable = (
            (latest >= 0) & (wanted - analysed[latest] <= analyser.max_age.days) & _is_gas(asset, fractions)[latest]
        )
        for day, at in zip(wanted[usable].tolist(), latest[usable].tolist(), strict=True):
            found[day] += [StreamGas(name, date.fromordinal(analysed[at]), *cells[at]) for name in streams[tag]]
    return {date.fromordinal(day): tuple(rows) for day, rows in found.items()}


def _is_gas(asset: Asset, fractions: Floats) -> Mask:
    molar_masses, names = molar_masses_of(asset), [short_name(name) for name in asset.components]
    return np.asarray(
        (fractions @ molar_masses <= HEAVIEST_GAS)
        & (fractions @ (molar_masses > _OIL) <= _MOST_OIL)
        & (fractions @ np.array([name == "H2O" for name in names]) <= _MOST_WATER)
        & (fractions @ np.array([name is not None for name in names]) > 0.5)
    )
