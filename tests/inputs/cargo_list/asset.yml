version: 1
name: cargo
unit: Sm3
sources: {readings: readings.csv}
nodes: {tank: {stock: LT}}
streams:
  A: {to: tank, meter: A}
  B: {to: tank, meter: B}
  cargo: {from: tank, meter: CARGO}
meters: {A: {uncertainty: 1%}, B: {uncertainty: 1%}, CARGO: {uncertainty: 0.25%, missing: zero}, LT: {uncertainty: 20}}
