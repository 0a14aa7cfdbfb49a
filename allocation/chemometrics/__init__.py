"""The feeds' shares of a mixture, from compositions alone. Arrays in, arrays out.

The methods are Stockton's: they fit the mixture's analysis as a blend of the feeds' analyses. They assume that no
component is gained or lost on the way, and they cannot separate feeds whose compositions are alike.
"""
