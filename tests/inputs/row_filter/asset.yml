version: 1
name: case
unit: kWh
day: {starts: "06:00", timezone: UTC}
sources:
  readings: {path: readings.csv, columns: {tag: point}, select: {direction: entry}}
nodes: {plant: {}}
streams:
  a: {field: A, to: plant, meter: FT-1}
  out: {from: plant}
meters:
  FT-1: {uncertainty: 1%}
