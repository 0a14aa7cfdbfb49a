about: 1,800 is shared as 0.95 x 1,500 to 0.80 x 500
product: oil
allocated: {A: {2025-01-01: 1405.479}}
