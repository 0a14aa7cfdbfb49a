version: 1
name: case
unit: t
components: [N2, CO2, C1, C2, C3, C4]
sources:
  readings: readings.csv
  analyses: {path: analyses.csv, lump: {C4: [iC4, nC4]}}
nodes: {plant: {}}
streams:
  a: {field: A, to: plant, meter: FT-1, analyser: GC-1}
  out: {from: plant, meter: FT-3}
meters:
  FT-1: {uncertainty: 1%}
  FT-3: {uncertainty: 1%}
analysers:
  GC-1: {basis: mole, uncertainty: 2%}
