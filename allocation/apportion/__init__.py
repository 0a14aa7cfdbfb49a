"""From reconciled flows to who gets what. Arrays in, arrays out.

Each field's share of each component is followed through the network, on the assumption that every node mixes
perfectly. Derivatives go along with the quantities, to give uncertainties, and rounding is by largest remainder, so
that the parts add up.
"""
