"""What fluids do in a plant, on arrays.

`equilibrium` splits a mixture into vapour and liquid by a cubic equation of state, `train` runs feeds through several
such stages and their recycles, and `filling` and `fitting` use them to supply what a reconciliation leaves open. Each
stage is taken to reach equilibrium at one pressure and temperature for the whole day, with no carry-over, and water
takes no part in it. `gas` gives the properties of a gas at reference conditions by ISO 6976, and its density in the
line by GERG-2008.

The libraries of the extra `fluids` are imported only when a flash or a line density is first asked for.
"""
