about: Two junctions divide a mixture, and only the feeds are analysed.
product: e1
allocated: {a: {2025-01-01: 420}}
