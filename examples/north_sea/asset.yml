# Four platforms feed one pipeline and a gas plant. The data is simulated: see README.md.
version: 2
name: north_sea
unit: t
coverage: 2
day: {starts: "06:00", timezone: Europe/London}
components: [N2, CO2, C1, C2, C3, iC4, nC4, iC5, nC5, C6+]
molar_masses: {C6+: 90}
energy: {unit: GJ, combustion_celsius: 15, calorific_values: {C6+: 48.6}}  # MJ/kg, between hexane and heptane
sources: {readings: readings.csv, analyses: analyses.csv}

nodes:
  pipeline: {}
  plant: {}

streams:
  alpha: {field: Alpha, to: pipeline, meter: FT-101, analyser: GC-101}
  bravo: {field: Bravo, to: pipeline, meter: FT-102, analyser: GC-102}
  charlie: {field: Charlie, to: pipeline, meter: FT-103, analyser: GC-103}
  delta: {field: Delta, to: pipeline, meter: FT-104, analyser: GC-104}
  inlet_a: {from: pipeline, to: plant, meter: FT-201, analyser: GC-200}
  inlet_b: {from: pipeline, to: plant, meter: FT-202, analyser: GC-200}
  sales: {from: plant, meter: FT-301, analyser: GC-301}
  ngl_1: {from: plant, meter: FT-302, analyser: GC-302}
  ngl_2: {from: plant, meter: FT-303, analyser: GC-303}
  co2_vent: {from: plant, composition: {CO2: 100}}

meters:
  FT-101: &fiscal {uncertainty: 0.62%}
  FT-102: *fiscal
  FT-103: *fiscal
  FT-104: {<<: *fiscal, calibrated: [2025-03-02]}
  FT-201: *fiscal
  FT-202: *fiscal
  FT-301: *fiscal
  FT-302: *fiscal
  FT-303: *fiscal

analysers:
  GC-101: &chromatograph
    basis: mole
    uncertainty:
      {N2: 2%, CO2: 5%, C1: 0.34%, C2: 0.79%, C3: 1.98%, iC4: 3.76%, nC4: 3.44%, iC5: 7.12%, nC5: 8.27%, C6+: 25%}
  GC-102: *chromatograph
  GC-103: *chromatograph
  GC-104: *chromatograph
  GC-200: *chromatograph
  GC-301: *chromatograph
  GC-302: *chromatograph
  GC-303: *chromatograph

owners:  # The companies are fictional.
  Alpha: {shares: {Example Petroleum: 60, Specimen Energy: 40}}
  Bravo: {shares: {Example Petroleum: 100}}
  Charlie: {shares: {Specimen Energy: 45, Placeholder Gas: 32.5, Example Petroleum: 22.5}}
  Delta:
    - {shares: {Placeholder Gas: 100}}
    - {from: 2025-02-15, shares: {Placeholder Gas: 70, Specimen Energy: 30}}
