about: a 5% imbalance is prorated, and no meter is corrected
allocated: {W1: {2025-01-01: 475}, W3: {2025-01-01: 190}}
