version: 1
name: case
unit: t
day: {starts: "06:00", timezone: UTC}
sources:
  readings: {path: readings.csv, columns: {hour: Hour}}
nodes: {plant: {}}
streams:
  a: {field: A, to: plant, meter: FT-1}
  b: {field: B, to: plant, meter: FT-2}
  out: {from: plant, meter: FT-3}
meters:
  FT-1: {uncertainty: 1%}
  FT-2: {uncertainty: 1%}
  FT-3: {uncertainty: 1%}
