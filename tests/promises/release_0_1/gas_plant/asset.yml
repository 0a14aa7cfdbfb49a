# Simulated. FT-103 reads 4% high from 22 January, FT-102 fails on 8 and 9 February, GC-101 misses 15 to 17 January,
# FT-201 is 8% low on 18 January, and nothing is read on 12 February.
version: 1
name: gas_plant
unit: t
day: {starts: "06:00", timezone: Europe/London}
components: [CO2, C1, C2, C3]
sources: {readings: readings.csv, analyses: analyses.csv}
nodes:
  pipeline: {}
  plant: {}
streams:
  alpha: {field: Alpha, to: pipeline, meter: FT-101, analyser: GC-101}
  bravo: {field: Bravo, to: pipeline, meter: FT-102, analyser: GC-102}
  charlie: {field: Charlie, to: pipeline, meter: FT-103, analyser: GC-103}
  inlet: {from: pipeline, to: plant, meter: FT-201, analyser: GC-201}
  sales: {from: plant, meter: FT-301, analyser: GC-301}
  ngl: {from: plant, meter: FT-302, analyser: GC-302}
  vent: {from: plant, composition: {CO2: 100}}
meters:
  FT-101: &meter {uncertainty: 0.8%}
  FT-102: *meter
  FT-103: *meter
  FT-201: *meter
  FT-301: *meter
  FT-302: *meter
analysers:
  GC-101: &gc {basis: mole, uncertainty: {CO2: 3%, C1: 0.4%, C2: 1%, C3: 2%}}
  GC-102: *gc
  GC-103: *gc
  GC-201: *gc
  GC-301: *gc
  GC-302: *gc
owners:  # The companies are fictional.
  Alpha: {shares: {Example Petroleum: 60, Specimen Energy: 40}}
  Bravo: {shares: {Example Petroleum: 100}}
  Charlie:
    - {shares: {Placeholder Gas: 100}}
    - {from: 2025-02-05, shares: {Placeholder Gas: 67.5, Specimen Energy: 32.5}}
