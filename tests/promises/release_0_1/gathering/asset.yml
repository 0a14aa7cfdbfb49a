# Simulated. FT-9 reads 6% low on 3 and 5 January, and a day with a gross error is held.
version: 1
name: gathering
unit: Sm3
sources: {readings: readings.csv}
allocation: {method: pro_rata, decimals: 1}
gross_errors: {action: hold}
nodes:
  manifold: {}
  station: {}
streams:
  golf: {field: Golf, to: manifold, meter: FT-7}
  hotel: {field: Hotel, to: manifold, meter: FT-8}
  trunk: {from: manifold, to: station, meter: FT-9}
  delivery: {from: station, meter: FT-10}
meters:
  FT-7: {uncertainty: 2%}
  FT-8: {uncertainty: 1%}
  FT-9: {uncertainty: 0.5%}
  FT-10: {uncertainty: 0.5%}
