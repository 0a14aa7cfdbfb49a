version: 1
name: case
unit: kWh
day: {starts: "06:00", timezone: Europe/Brussels}
sources:
  readings: readings.csv
nodes: {plant: {}}
streams:
  a: {field: A, to: plant, meter: FT-1}
  out: {from: plant}
meters:
  FT-1: {uncertainty: 1%, reads: total, unit: kWh/d}
