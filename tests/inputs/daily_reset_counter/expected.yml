about: A counter that resets every day does not lose its last hour.
flags: [--from, 2025-03-14, --to, 2025-03-15]
finding: if it resets every day, state the meter's `resets`
