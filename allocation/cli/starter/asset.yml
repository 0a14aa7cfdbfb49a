# Two fields share a gas plant. The readings and analyses beside this file are made up: put your own in their place.
version: 2
name: NAME
unit: t                      # what is balanced and reported
coverage: 2                  # every uncertainty is this many standard deviations
day: {starts: "06:00", timezone: UTC}
components: [CO2, C1, C2, C3]   # leave these and the analysers out to balance totals alone
sources: {readings: readings.csv, analyses: analyses.csv}

nodes:
  plant: {}

streams:                     # no `from`: a feed. No `to`: a product.
  north: {field: North, to: plant, meter: FT-101, analyser: GC-101}
  south: {field: South, to: plant, meter: FT-102, analyser: GC-102}
  sales_gas: {from: plant, meter: FT-201, analyser: GC-201}
  ngl: {from: plant, meter: FT-202, analyser: GC-202}

meters:                      # with %, relative to the reading; without, in the asset's unit
  FT-101: {uncertainty: 1.5%}
  FT-102: {uncertainty: 1.5%}
  FT-201: {uncertainty: 0.5%}
  FT-202: {uncertainty: 0.5%}

analysers:
  GC-101: {basis: mass, uncertainty: 2%}
  GC-102: {basis: mass, uncertainty: 2%}
  GC-201: {basis: mass, uncertainty: 2%}
  GC-202: {basis: mass, uncertainty: 2%}
