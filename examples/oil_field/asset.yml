# A simulated platform: ten wells with no meters, and one subsea well with a multiphase meter.
version: 2
name: oil_field
phases: {oil: Sm3, gas: Sm3, water: m3}
sources: {readings: readings.csv, well_tests: well_tests.csv}

nodes:
  separator: {}

streams:
  A-1: {field: Alpha, to: separator, well: {hours: A-1.hours, uncertainty: 5%, lift_gas: FT-LIFT}}
  A-2: {field: Alpha, to: separator, well: {hours: A-2.hours, uncertainty: 5%}}
  A-3: {field: Alpha, to: separator, well: {hours: A-3.hours, uncertainty: 5%}}
  A-4: {field: Alpha, to: separator, well: {hours: A-4.hours, uncertainty: 5%}}
  A-5: {field: Alpha, to: separator, well: {hours: A-5.hours, uncertainty: 5%}}
  A-6: {field: Alpha, to: separator, well: {hours: A-6.hours, uncertainty: 5%}}
  B-1: {field: Bravo, to: separator, well: {hours: B-1.hours, uncertainty: 5%}}
  B-2: {field: Bravo, to: separator, well: {hours: B-2.hours, uncertainty: 5%}}
  B-3: {field: Bravo, to: separator, well: {hours: B-3.hours, uncertainty: 5%}}
  B-4: {field: Bravo, to: separator, well: {hours: B-4.hours, uncertainty: 5%}}
  C-1:
    field: Charlie
    to: separator
    meter: {oil: MP-1.oil, gas: MP-1.gas, water: MP-1.water}
    well: {hours: C-1.hours, uncertainty: 5%}
  oil_export: {from: separator, phase: oil, meter: FT-OIL}
  gas_export: {from: separator, phase: gas, meter: FT-GAS}
  fuel: {from: separator, phase: gas, meter: FT-FUEL, charged: {like: oil_export}}
  flare: {from: separator, phase: gas, meter: FT-FLARE}
  overboard: {from: separator, phase: water, meter: FT-WATER}

meters:
  FT-OIL: {uncertainty: 0.25%}
  FT-GAS: {uncertainty: 1%}
  FT-FUEL: {uncertainty: 2%}
  FT-FLARE: {uncertainty: 5%}
  FT-WATER: {uncertainty: 2%}
  FT-LIFT: {uncertainty: 2%}
  MP-1.oil: {uncertainty: 4%}
  MP-1.gas: {uncertainty: 4%}
  MP-1.water: {uncertainty: 4%}

wells: {between_tests: last}

owners:
  Alpha: {shares: {Norland: 60, Westray: 40}}
  Bravo: {shares: {Norland: 100}}
  Charlie: {shares: {Westray: 75, Skerry: 25}}
