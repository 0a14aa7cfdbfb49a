version: 1
name: f4
unit: Sm3
period: month
sources: {readings: readings.csv}
nodes: {sep: {stock: LT}}
streams:
  A: {to: sep, meter: A}
  B: {to: sep, meter: B}
  oil: {from: sep, meter: S}
meters: {A: {uncertainty: 2%}, B: {uncertainty: 2%}, S: {uncertainty: 0.5%}, LT: {uncertainty: 2}}
