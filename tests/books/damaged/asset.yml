# Made-up data. Release 0.1.0 wrote ledger.sql.xz from this asset, in the steps that test_released.py lists.
version: 1
name: plant
unit: t
components: [C1, C6+]
sources: {readings: readings.csv, analyses: analyses.csv}
nodes: {plant: {}}
streams:
  alpha: {to: plant, meter: FT-101, analyser: GC-101}
  bravo: {to: plant, meter: FT-102, composition: {C1: 50, C6+: 50}}
  export: {from: plant, meter: FT-301}
meters: {FT-101: {uncertainty: 2%}, FT-102: {uncertainty: 2%}, FT-301: {uncertainty: 2%}}
analysers: {GC-101: {basis: mass, uncertainty: 1%}}
allocation: {method: pro_rata}
gross_errors: {action: report}
energy: {calorific_values: {C1: 55, C6+: 48}}
