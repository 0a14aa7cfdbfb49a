version: 1
name: f3
unit: Sm3
period: month
sources: {readings: readings.csv}
nodes: {sep: {}}
streams:
  A: {to: sep, meter: A}
  B: {to: sep, meter: B}
  oil: {from: sep, meter: S}
meters: {A: {uncertainty: 2%}, B: {uncertainty: 2%}, S: {uncertainty: 0.5%}}
owners:
  A: [{shares: {P: 100}}, {from: 2025-02-02, shares: {Q: 100}}]
  B: {shares: {P: 87.5, Crown: 12.5}}
