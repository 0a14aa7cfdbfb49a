about: One total a day in kWh/d, on a day of 23 hours.
allocated: {A: {2025-03-28: 2400, 2025-03-29: 2300, 2025-03-30: 2400}}
