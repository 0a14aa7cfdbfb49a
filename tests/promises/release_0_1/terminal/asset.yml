# Simulated. Oil takes 36 hours through the pipeline and then stands in a tank. FT-2 fails on 3 February.
version: 1
name: terminal
unit: t
sources: {readings: readings.csv}
nodes:
  pipeline: {lag: 36h}
  tank: {stock: LT-1}
streams:
  delta: {field: Delta, to: pipeline, meter: FT-1}
  echo: {field: Echo, to: pipeline, meter: FT-2}
  landing: {from: pipeline, to: tank, meter: FT-3}
  foxtrot: {field: Foxtrot, to: tank, meter: FT-4}
  export: {from: tank, meter: FT-5}
meters:
  FT-1: {uncertainty: 1%}
  FT-2: {uncertainty: 1%}
  FT-3: {uncertainty: 0.5%}
  FT-4: {uncertainty: 1%}
  FT-5: {uncertainty: 0.3%}
  LT-1: {uncertainty: 5}
