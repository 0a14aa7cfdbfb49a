about: A workbook's midnight closes the day before.
allocated: {A: {2025-03-14: 100, 2025-03-15: 200, 2025-03-16: 300}}
