about: Stamps made by =A2+1/24 drift below the hour.
flags: [--from, 2025-05-20, --to, 2025-05-21]
allocated: {A: {2025-05-20: 2400, 2025-05-21: 1200}}
