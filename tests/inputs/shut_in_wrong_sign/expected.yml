about: flow in the well that is shut in would only widen the gap
allocated: {W1: {2025-01-01: 352, 2025-01-02: 352}}
