about: a stock opens on the last month's close, with rows dated by the month's last day
allocated: {A: {2025-01-01: 600, 2025-02-01: 120, 2025-03-01: 765.217}}
